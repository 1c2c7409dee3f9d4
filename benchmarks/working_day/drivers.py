"""What stands between a user and the robot: its plain driver, or our guarded loop before that."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from benchmarks.working_day.commissioning import Setup
from mrgpr_ros import Controller, MrgprError, Stream, Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.course import REPLACED
from mrgpr_ros.model.base import Model
from mrgpr_ros.nodes.trajectories.intake import default_tolerances
from mrgpr_ros.supervision.goal import Goal, Outcome
from mrgpr_ros.supervision.loop import GuardedLoop
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking
from mrgpr_ros.supervision.window import DELAY, Window

_WATCHDOG = 0.5  # seconds, as diff_drive_controller has


class Driver(Protocol):
    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        """Pass one period, in which this reading came `late` seconds after the tick.

        Returns the newest command, if one was sent.
        """

    def stall(self, reading: Array) -> Array | None:
        """The same for a period in which our process does not run."""

    def enable(self, on: bool) -> None: ...

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None: ...

    def go_to(self, setpoint: Array) -> None: ...

    def troubles(self) -> list[str]:
        """Every fault, refusal, abort and dropped trajectory so far."""

    def warnings(self) -> set[str]:
        """All that it has said of its joints so far."""


class Start(NamedTuple):
    """How our loop is started.

    stream: the node's parameter of that name.
    heard: whether it hears the command under which the robot stands.
    """

    setup: Setup
    model: Model
    stream: bool
    heard: bool


class Plain:
    """Samples a trajectory as it is, and passes setpoints on. A base's driver has a watchdog.

    It runs beside the hardware, so no stall touches it, and it has no tolerances to abort by.
    """

    def __init__(self, setup: Setup) -> None:
        self._dt = setup.robot.scenario().dt
        self._timeout = math.inf if setup.robot.is_arm else _WATCHDOG
        self._path: Trajectory | None = None
        self._periods = 0

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        age, self._periods = self._periods * self._dt, self._periods + 1
        return None if self._path is None else self._path.at(age)[0] * (age <= self._timeout)

    def stall(self, reading: Array) -> Array | None:
        return self.exchange(reading)

    def enable(self, on: bool) -> None:
        """A servo keeps its last command."""

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        self._path, self._periods = trajectory, 0

    def go_to(self, setpoint: Array) -> None:
        self.follow(Trajectory([0.0], [setpoint]), False)

    def troubles(self) -> list[str]:
        return []

    def warnings(self) -> set[str]:
        return set()


class Guarded:
    """The controller node's loop in this process, enabled on a robot that receives `command`."""

    delay = 0

    def __init__(self, start: Start, command: Array, _reading: Array) -> None:
        self._settings, guards = start.setup.controller, start.setup.guards()
        setpoints = Setpoints(guards)
        setpoints.timeout = self._settings["setpoint_timeout"] or None
        setpoints.resume = self._settings["resume_setpoint"]
        controller = Controller(start.model, Stream() if start.stream else None)
        self.tracking = Tracking(controller, setpoints, self.delay)
        self.loop = GuardedLoop(self.tracking, guards, start.model.dt, self._send)
        self._now, self._channels, self._fault = 0.0, range(guards.channels), ""
        self._troubles, self._warnings = list[str](), set[str]()
        self._sent: Array | None = None
        if start.heard:
            self.loop.start.hear(self._channels, command.tolist(), 0.0)
        self.loop.enable()

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        self._now += self.loop.dt
        if late:
            self.loop.tick(self._now)
        if reading is not None:
            self.loop.measure(self._channels, reading.tolist(), self._now + late)
        if not late:
            self.loop.tick(self._now)
        self._take_notes()
        sent, self._sent = self._sent, None
        return sent

    def stall(self, reading: Array) -> Array | None:
        self._now += self.loop.dt
        return None

    def enable(self, on: bool) -> None:
        self.loop.enable() if on else self.loop.disable()

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        goal = Goal(self._ended) if as_goal else None
        try:
            self.tracking.submit(Request(trajectory, self._channels), goal)
        except MrgprError as error:
            self._troubles.append(f"Refused a trajectory. {error}")
            return
        if goal:
            tolerances = default_tolerances(self._settings, len(self._channels))
            for table in (tolerances.path, tolerances.goal):  # as the node's action does
                table[:, self.tracking.description.grippers] = math.inf
            model, servos = self.tracking.controller.model, self.tracking.description.servos
            goal.begin(tolerances, self.loop.guards.names, model, servos)

    def go_to(self, setpoint: Array) -> None:
        self.tracking.setpoints.receive(self._channels, setpoint.tolist(), self._now)

    def troubles(self) -> list[str]:
        return self._troubles

    def warnings(self) -> set[str]:
        return self._warnings

    def _take_notes(self) -> None:
        if self.loop.fault and not self._fault:
            self._troubles.append(f"Fault: {self.loop.fault}")
        if self.tracking.interruption not in ("", REPLACED):
            self._troubles.append(f"A trajectory was ended early. {self.tracking.interruption}")
        self._fault, self.tracking.interruption = self.loop.fault, ""
        self._warnings.update(self.tracking.doubts().values())

    def _ended(self, outcome: Outcome, reason: str) -> None:
        if outcome is not Outcome.SUCCESSFUL:
            self._troubles.append(f"Aborted a goal. {reason}")

    def _send(self, u: list[float], _: list[float] | None) -> None:
        self._sent = np.array(u)


class Windowed(Guarded):
    """The same behind a trajectory controller, which gets setup's `command_window`."""

    delay, scaling, own_scaling = DELAY, 1.0, 1.0

    def __init__(self, start: Start, command: Array, reading: Array) -> None:
        super().__init__(start, command, reading)
        self._playing, self._since, self._tells = Trajectory([0.0], [command]), 0.0, start.heard
        self._window = self.loop.window = Window(0.3, start.model.dt, self, lambda: self._now)

    def command(self, output: bool = False) -> list[float] | None:
        return self._played().tolist() if self._tells else None

    @property
    def told_at(self) -> float:
        return self._now

    def is_slowed(self) -> bool:
        return False

    def why_taken(self) -> None:
        """Nobody else wants the arm."""

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array:
        super().exchange(reading, late)
        return self._played()

    def stall(self, reading: Array) -> Array:
        super().stall(reading)
        return self._played()

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        super().follow(trajectory, as_goal)
        self._window.hint = trajectory.positions[0].tolist()

    def _played(self) -> Array:
        return self._playing.at(self._now - self._since)[0]

    def _send(self, u: list[float], _: list[float] | None) -> None:
        if self._window.news:
            (self._playing, self._since), self._window.news = self._window.news, None

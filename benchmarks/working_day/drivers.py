"""What stands between a user and the robot: its plain driver, or our guarded loop before that."""

import math
from typing import Protocol

import numpy as np

from benchmarks.working_day.robots import Robot
from mrgpr_ros import Controller, Stream, Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.model.base import Model
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking


class Driver(Protocol):
    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        """Pass one period, in which this reading came `late` seconds after the tick.

        Returns the newest command, if one was sent.
        """

    def stall(self) -> None:
        """Pass one period in which our process does not run."""

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None: ...

    def go_to(self, setpoint: Array) -> None: ...

    def troubles(self) -> list[str]:
        """Every fault, refusal, abort and dropped trajectory so far."""


class Plain:
    """Samples a trajectory as it is, and passes setpoints on. A base's driver has a watchdog."""

    def __init__(self, robot: Robot) -> None:
        self._dt, self._timeout = robot.scenario().dt, math.inf if robot.is_arm else 0.5
        self._path: Trajectory | None = None
        self._age = 0.0

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        age, self._age = self._age, self._age + self._dt
        return None if self._path is None else self._path.at(age)[0] * (age <= self._timeout)

    def stall(self) -> None:
        self._age += self._dt

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        self._path, self._age = trajectory, 0.0

    def go_to(self, setpoint: Array) -> None:
        self.follow(Trajectory([0.0], [setpoint]), False)

    def troubles(self) -> list[str]:
        return []


class Guarded:
    """The controller node's loop in this process, enabled on a robot that receives `command`."""

    def __init__(self, robot: Robot, model: Model, command: Array, stream: bool) -> None:
        settings, channels = robot.settings(), model.channels
        bounds = settings.pop("u_min"), settings.pop("u_max"), settings.pop("rate_limit") or None
        quantity = Quantity.POSITION if robot.is_arm else Quantity.TWIST
        self._guards = Guards(
            CommandLimits(channels, *bounds),
            quantities=[quantity] * channels,
            names=robot.scenario().joints,
            **settings,
        )
        self.tracking = Tracking(
            Controller(model, Stream() if stream else None), Setpoints(self._guards)
        )
        self.loop = GuardedLoop(self.tracking, self._guards, model.dt, self._send)
        self._now, self._channels, self._troubles = 0.0, range(channels), list[str]()
        self.loop.start.hear(self._channels, command.tolist(), 0.0)
        self.loop.enable()

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        self._now += self.loop.dt
        self._sent: Array | None = None
        if late:
            self.loop.tick(self._now)
        if reading is not None:
            self.loop.measure(self._channels, reading.tolist(), self._now + late)
        if not late:
            self.loop.tick(self._now)
        return self._sent

    def stall(self) -> None:
        self._now += self.loop.dt

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        self.tracking.submit(Request(trajectory, self._channels))

    def go_to(self, setpoint: Array) -> None:
        self.tracking.setpoints.receive(self._channels, setpoint.tolist(), self._now)

    def troubles(self) -> list[str]:
        return [
            each for each in (*self._troubles, self.loop.fault, self.tracking.interruption) if each
        ]

    def _send(self, u: list[float], _: list[float] | None) -> None:
        self._sent = np.array(u)

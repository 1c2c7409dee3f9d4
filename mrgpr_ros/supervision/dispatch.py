"""What a running controller follows: setpoints, a trajectory, or a stream of short ones.

The latest to arrive is in force.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrgpr_ros.control.controller import Controller, ReferenceChoice
from mrgpr_ros.control.references import timed as following
from mrgpr_ros.control.references.stream import Stream
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.supervision.goal import Goal, Outcome, RefusalError
from mrgpr_ros.supervision.guards.setpoints import Setpoints

# Trajectories that end within this many seconds, and follow each other as soon, are a stream.
_STREAM_TIME = 0.25
_LATENCY = 0.1  # seconds; a point that is stamped "now" has passed when it arrives
_LONGEST_WAIT = 600.0  # seconds; a later start is the stamp of another clock
_FINAL_SPEED = 0.1  # of the fastest in the data: from less, an abrupt stop does no harm


class Request(NamedTuple):
    """A trajectory for these `channels`. Its time 0 is `delay` seconds after the next step."""

    trajectory: Trajectory
    channels: Sequence[int]
    delay: float = 0.0


class Dispatcher:
    """Call `setpoint` before each step of `controller`, and `observe` after it."""

    _trajectory: Trajectory | None  # in force, or the last one to have ended
    _window: Trajectory | None  # of a stream, to be sampled at each step
    _guided: bool  # whether a trajectory or a stream came after the last setpoint
    _aborted: bool  # whether the next step is to start afresh, with the reference at rest
    _since_short: float  # seconds since the last trajectory, if it was short

    def __init__(self, controller: Controller, setpoints: Setpoints) -> None:
        self._controller, self._setpoints = controller, setpoints
        self._choice: ReferenceChoice = None
        self._envelope = np.outer([-np.inf, np.inf], np.ones(controller.model.channels))
        self._goal: Goal | None = None
        self._streaming = False
        self.halt("")

    @property
    def is_running(self) -> bool:
        return bool(self._y)

    def set_reference(self, choice: ReferenceChoice) -> None:
        """How setpoints are followed."""
        self._choice = choice
        self._controller.set_reference(Stream() if self._streaming else choice)

    def set_envelope(self, envelope: list[tuple[float, float]]) -> None:
        """Call it for new limits too. A trajectory that no longer fits them is cancelled."""
        self._envelope = np.transpose(self._setpoints.reach(envelope))
        self._controller.set_envelope(*self._envelope)
        if self._trajectory and self._controller.time_left:
            try:
                self._check_within(self._trajectory)
            except MrgprError as error:
                self.stop(f"The limits have changed. {error}")

    def submit(self, request: Request, goal: Goal | None = None) -> None:
        """Follow it in place of all else. MrgprError refuses it, and changes nothing."""
        controller = self._controller
        if not self.is_running:
            raise MrgprError("The controller is not running. Enable it, then send the trajectory.")
        if any(each.is_velocity for each in self._setpoints.quantities):
            raise MrgprError("This controller holds speeds, not positions. Send it setpoints.")
        trajectory = self._complete(_on_time(request), request.channels)
        short = goal is None and trajectory.duration <= _STREAM_TIME
        if short and self._since_short <= _STREAM_TIME:
            self._extend_stream(trajectory, sampled=len(request.trajectory.times) > 1)
        else:
            if trajectory.duration > _STREAM_TIME:
                self._require_rest(trajectory)
            self._check_within(trajectory)
            controller.follow(trajectory)
            self._replace("A new trajectory has replaced it.")
            self._trajectory, self._goal = trajectory, goal
            self._rest_at(controller.setpoint.tolist(), announced=True)
        self._since_short = 0.0 if short else math.inf

    def cancel(self, goal: Goal) -> None:
        """Slow down along the path. The goal ends once the plant is at rest."""
        if goal is self._goal and goal.active and not goal.cancelled:
            goal.cancelled, self._goal = True, None
            self.stop("")
            self._goal = goal

    def stop(self, reason: str) -> None:
        """Slow down along the path, and rest there."""
        if self.is_running:
            self._replace(reason)
            self._controller.cancel()
            self._rest_at(self._controller.setpoint.tolist(), announced=True)

    def halt(self, reason: str) -> None:
        """The loop has stopped, or starts afresh. No trajectory outlives that."""
        self._replace(reason)
        self._stream(False)
        self._y: list[float] = []  # the latest measurement of this run
        self._given: list[float] | None = None

    def setpoint(self) -> list[float] | None:
        """For this step; None if there is no news."""
        setpoints = self._setpoints
        if self._guided and not all(map(math.isnan, setpoints.wanted)):
            self._replace("A setpoint has replaced it.")
            self._stream(False)
            setpoints.rest_at(self._controller.reference_value.tolist())
            self._given = None
        elif self._aborted:
            self._controller.reset(self._controller.command)
            self._aborted, self._given = False, None
        elif self._window:
            self._rest_at(self._window.at(self._since_short)[0].tolist())
            if self._since_short >= self._window.duration:
                self._window = None
        if setpoints.in_force == self._given:
            return None
        self._given = setpoints.in_force.copy()
        return self._given

    def observe(self, y: list[float]) -> None:
        """The controller has answered `y`."""
        controller, goal = self._controller, self._goal
        self._y = y
        self.coast()
        if goal is None or not goal.active:
            return
        desired = controller.reference_value
        if goal.observe(desired.tolist(), y, not controller.time_left):
            # Something may be in the way, so do not press on towards the path.
            self._replace("")
            self._stream(False)
            self._aborted = True
            self._rest_at(np.where(controller.model.helped, y, desired).tolist())

    def coast(self) -> None:
        """A period has passed."""
        self._since_short += self._controller.model.dt

    def _replace(self, reason: str) -> None:
        """End the trajectory or the stream that is in force."""
        if self._goal:
            self._goal.end(Outcome.INVALID_GOAL, reason)
        self._goal, self._guided, self._since_short = None, False, math.inf
        self._trajectory = self._window = None
        self._aborted = False

    def _rest_at(self, place: list[float], announced: bool = False) -> None:
        """Drop the setpoints, for `place`. If `announced`, the controller is on its way there."""
        self._setpoints.forget()
        self._setpoints.rest_at(place)
        self._guided = True
        if announced:
            self._given = place

    def _stream(self, on: bool) -> None:
        if on != self._streaming:
            self._streaming, self._given = on, None
            self.set_reference(self._choice)

    def _extend_stream(self, trajectory: Trajectory, sampled: bool) -> None:
        """To replace a trajectory keeps the old path as far as the law looks ahead, which lags."""
        controller, times, positions = self._controller, trajectory.times, trajectory.positions
        self._check_within(Trajectory(times, positions))
        places = np.array([self._y, controller.reference_value, self._setpoints.in_force])
        time = max(times[0], self._since_short)
        following.require_near(positions[0], time, places, controller.model)
        if self._trajectory:
            self._trajectory = self._given = None
        self._stream(True)
        self._window = trajectory if sampled else None
        self._rest_at(positions[0].tolist())

    def _complete(self, trajectory: Trajectory, channels: Sequence[int]) -> Trajectory:
        """The same in the controller's order. Channels that it leaves out stay where they are."""
        controller = self._controller
        states = np.zeros((*trajectory.states.shape[:2], controller.model.channels))
        states[0] = self._setpoints.in_force if self._guided else controller.reference_value
        if self._trajectory and controller.time_left:
            states[0] = controller.reference_value
        states[:, :, channels] = trajectory.states
        return Trajectory(trajectory.times, *states)

    def _check_within(self, trajectory: Trajectory) -> None:
        controller = self._controller
        following.check_within(trajectory, self._envelope, "y_min and y_max, with a margin")
        if controller.model.servo:
            limits = np.array([controller.limits.low, controller.limits.high])
            following.check_within(trajectory, limits, "u_min and u_max")

    def _require_rest(self, trajectory: Trajectory) -> None:
        model = self._controller.model
        speeds = np.abs(trajectory.states[1:2, -1])
        if speeds.max(initial=0) > _FINAL_SPEED * model.y_step.max() / model.dt:
            raise MrgprError(
                f"The trajectory ends with channel {speeds.argmax() + 1} at a speed of "
                f"{speeds.max():.3g}, so it would stop with a jolt. End it at rest."
            )


def _on_time(request: Request) -> Trajectory:
    """The trajectory with the next step as its time 0, less what has passed by then."""
    trajectory, _, delay = request
    if delay + trajectory.duration < -_LATENCY:
        raise RefusalError(
            Outcome.OLD_HEADER_TIMESTAMP,
            f"By its stamp, the trajectory ended {-delay - trajectory.duration:.3g} s ago. Stamp "
            "it with 0, which means now, or check use_sim_time and the hosts' clocks.",
        )
    if delay > _LONGEST_WAIT:
        raise MrgprError(
            f"By its stamp, the trajectory starts in {delay:.3g} s. Stamp it with 0, which means "
            "now, or check use_sim_time and the hosts' clocks."
        )
    return trajectory.since(-delay) if delay else trajectory

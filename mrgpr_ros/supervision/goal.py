"""Judging a trajectory as it is followed, by the rules of the `FollowJointTrajectory` action."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.floor.servo import Servo
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model

QUANTITIES = ("position", "velocity", "acceleration")
_WINDOW, _FEWEST_SAMPLES = 0.1, 5  # seconds of errors, over which encoder steps even out


class Outcome(IntEnum):
    """The action's error codes."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1  # also for one that was replaced, or that the loop's stop has ended
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class RefusalError(MrgprError):
    """A trajectory is refused, for a reason that has a code of its own."""

    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome


class Tolerances(NamedTuple):
    """`path` and `goal` have a row for each of `QUANTITIES`. Infinity is no tolerance."""

    path: Array
    goal: Array
    goal_time: float  # seconds after the trajectory's end, in which to come within `goal`


class Goal:
    """One trajectory whose sender waits for the outcome. `on_end` is called exactly once."""

    def __init__(self, on_end: Callable[[Outcome, str], None]) -> None:
        self._on_end = on_end
        self.active, self.cancelled = True, False
        self.desired, self.actual, self.error = list[float](), list[float](), list[float]()
        self.elapsed = 0.0  # seconds

    def begin(
        self,
        tolerances: Tolerances,
        joints: Sequence[str],
        model: Model,
        servos: Sequence[Servo] = (),
    ) -> None:
        """The trajectory starts with the next step. With `servos`, the arm must be seen to move."""
        self._tolerances, self.joints, self._dt = tolerances, joints, model.dt
        self._servos, self._start, self._travel = servos, np.zeros(0), np.zeros((2, len(joints)))
        self._wrapping = np.flatnonzero(model.wrap).tolist()
        self._has_path = bool(np.isfinite(tolerances.path).any())
        count = max(round(_WINDOW / model.dt), _FEWEST_SAMPLES)
        self._errors: deque[list[float]] = deque(maxlen=count)
        times = model.dt * (np.arange(count) - (count - 1) / 2)
        self._parabola = np.linalg.pinv(np.vander(times, 3, increasing=True) / [1, 1, 2])
        self._overdue = -model.dt

    def observe(self, desired: list[float], actual: list[float], arrived: bool) -> bool:
        """Take one step. True if it violates a tolerance, which ends the goal."""
        self.desired, self.actual = desired, actual
        self.error = error = [r - y for r, y in zip(desired, actual, strict=True)]
        for i in self._wrapping:
            error[i] = math.remainder(error[i], math.tau)
        self._errors.append(error)
        self._start = self._start if self.elapsed else np.array([desired, actual])
        self._travel = np.maximum(self._travel, np.abs([desired, actual] - self._start))
        self.elapsed += self._dt
        self._overdue += self._dt * arrived
        if self.cancelled:
            if self._overdue >= self._dt * max((each.lag for each in self._servos), default=0):
                self.end(Outcome.SUCCESSFUL, "It was cancelled, and the plant is at rest.")
            return False
        if not arrived:
            if self._has_path and (why := self._violation(self._tolerances.path)):
                self.end(Outcome.PATH_TOLERANCE_VIOLATED, f"After {self.elapsed:.3g} s, {why}.")
            return not self.active
        if not (why := self._violation(self._tolerances.goal) or self._standstill()):
            self.end(Outcome.SUCCESSFUL, "The goal is reached.")
        elif self._overdue >= self._tolerances.goal_time:
            self.end(
                Outcome.GOAL_TOLERANCE_VIOLATED, f"{self._overdue:.3g} s after the end, {why}."
            )
            return True
        return False

    def end(self, outcome: Outcome, reason: str) -> None:
        if self.active:
            self.active = False
            self._on_end(outcome, reason)

    def _standstill(self) -> str | None:
        """Whatever the tolerances are: a joint had far to go, and none has left its place."""
        joints = list(zip(self._servos, *self._travel, strict=False))
        far = any(servo.bound and asked > 2 * servo.error for servo, asked, _ in joints)
        if far and all(moved <= servo.tolerance for servo, _, moved in joints if servo.bound):
            return "the arm has not moved. Check that its controller is active and its drives on"
        return None

    def _violation(self, allowed: Array) -> str | None:
        """Only positions are measured, so a parabola through their errors gives the rest."""
        errors = np.zeros(allowed.shape)
        if len(self._errors) == self._errors.maxlen and allowed[1:].min() < math.inf:
            errors = self._parabola @ np.array(self._errors)
        errors[0] = self.error
        for row, joint in np.argwhere(np.abs(errors) > allowed):
            return (
                f"the {QUANTITIES[row]} of {self.joints[joint]} is off by "
                f"{abs(errors[row, joint]):.3g}, and its tolerance is {allowed[row, joint]:g}"
            )
        return None

"""One corrected command for each action, whenever that comes."""

import numpy as np

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.clock import Clock
from mrgpr_ros import LearningController
from mrgpr_ros.arrays import Array


class Corrector:
    """The controller runs on its own period. Each action gets its latest correction added.

    So no action waits for a period, and with no correction the command is exactly the action.
    Arrays have one number for each joint of the `arm`, in its units.

    Args:
        controller: one for a `Stream`, with a period of `dt` seconds.
        reach: how far from its position the follower lets a command be; infinite for no limit.

    Attributes:
        plain: what the plain follower would have made of the latest action.
    """

    plain: Array

    def __init__(self, controller: LearningController, dt: float, arm: Arm, reach: Array) -> None:
        self.controller, self.clock = controller, Clock(dt)
        self._arm, self._reach = arm, reach
        self._correction, self._running = np.zeros(len(arm.joints)), False

    def interrupt(self) -> None:
        """The arm has had a command that is not ours, so start afresh with the next action."""
        self._running = False

    def command(self, now: float, action: Array, position: Array) -> Array:
        """What to send for `action` at `now` seconds. An unknown `position` is NaN."""
        near = position - self._reach, position + self._reach
        self.plain = np.fmin(np.fmax(action, near[0]), near[1])
        # The calibrated range, widened so that some of it is always within reach.
        low = np.fmin.reduce([self._arm.low, self.plain, position])
        high = np.fmax.reduce([self._arm.high, self.plain, position])
        self.controller.set_limits(np.fmax(low, near[0]), np.fmin(high, near[1]), None)
        periods = self.clock.periods(now)
        if periods is None or not self._running:
            self._running = bool(np.isfinite(position).all())
            self._correction[:] = 0.0
            if self._running:
                self.controller.reset()
                self.controller.step(position, self.plain)
        elif periods:
            for _ in range(periods - 1):
                self.controller.coast()
            command = self.controller.step(position, self.plain)
            self._correction = (command - self.plain) * self._arm.body
        ends = np.minimum(self._arm.low, action), np.maximum(self._arm.high, action)
        return np.clip(action + self._correction, *ends)

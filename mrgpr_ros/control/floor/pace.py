"""Keeping up with a setpoint that moves on.

A reference model takes each setpoint for the last, so a law begins to brake for it. When the
setpoint keeps moving, that would leave a quick servo further behind than its plain driver does.
"""

import math

from mrgpr_ros.control.floor.servo import Servo


class Pace:
    """`hurry` is added to the command. It is never more than the reference is behind."""

    def __init__(self, servo: Servo, setpoint: float) -> None:
        self._servo, self._setpoint, self.hurry = servo, setpoint, 0.0
        self._steady = self._before = math.inf  # periods since its last change, and the one before

    def keep(self, setpoint: float, r: float, u: float) -> float:
        """`u`, drawn towards a `setpoint` that has lately changed more than once."""
        self._steady, self._before = self._steady + 1, self._before + 1
        if setpoint != self._setpoint:
            self._setpoint, self._steady, self._before = setpoint, 0, self._steady
        most = self._servo.bound * (self._before < 2 * self._servo.lag + self._servo.dead_time)
        behind = min(max(setpoint - r, -most), most)
        self.hurry = min(max(setpoint - u, min(behind, 0.0)), max(behind, 0.0))
        return u + self.hurry

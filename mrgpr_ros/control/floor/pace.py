"""Keeping up with a setpoint that moves on.

A reference model takes each setpoint for the last, so a law begins to brake for it. When the
setpoint keeps moving, that would leave a quick servo further behind than its plain driver does.
"""

from mrgpr_ros.control.floor.servo import Servo


class Pace:
    """`hurry` is added to the command. It is never more than the reference is behind."""

    def __init__(self, servo: Servo, setpoint: float) -> None:
        self._lag, self._setpoint = servo.lag, setpoint
        self._steady, self.hurry = 0, 0.0  # periods since the setpoint changed

    def keep(self, setpoint: float, r: float, u: float) -> float:
        """`u`, drawn towards a `setpoint` that has changed lately."""
        self._steady = self._steady + 1 if setpoint == self._setpoint else 0
        self._setpoint, behind = setpoint, (setpoint - r) * (self._steady < self._lag)
        self.hurry = min(max(setpoint - u, min(behind, 0.0)), max(behind, 0.0))
        return u + self.hurry

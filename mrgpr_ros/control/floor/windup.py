"""Watching a law that has feedback of its own."""

from mrgpr_ros.control.floor.servo import Servo


class Windup:
    """Finds that a law's own feedback pushes hard, and the joint does not keep to its path.

    The sensor may have frozen, or the drive be off or at its top speed. `lasted` counts the periods
    since then, until the joint moves along its path again.
    """

    def __init__(self, servo: Servo, y: float, effort: float) -> None:
        self._servo, self._y, self._effort = servo, y, effort
        self._periods = self.lasted = 0

    def observe(self, r: float, y: float, effort: float, stepped: bool) -> None:
        """`effort` is how far the command lies beyond the reference and the plain command.

        After a step of the setpoint it is certain to come, so `stepped` counts at once.
        """
        servo = self._servo
        if abs(y - self._y) > servo.tolerance and abs(r - y) <= servo.error:
            self._y, self._effort, self.lasted = y, effort, 0
        pushing = abs(effort) - abs(self._effort) > servo.error / 2
        self._periods = self._periods + 1 if pushing else 0
        self.lasted += stepped or self.lasted > 0 or self._periods > servo.dead_time

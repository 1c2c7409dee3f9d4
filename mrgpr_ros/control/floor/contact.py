"""Telling an obstacle from a load, and giving way to the obstacle.

Both leave a joint off its reference. But a load moves the joint away, while at an obstacle it is
the reference that moves on. So each time the joint has moved, both are marked, and the next
stretch shows which of them went further.
"""

import math

from mrgpr_ros.control.floor.servo import Servo


class Contact:
    """Follows one joint.

    Attributes:
        still: periods since it was marked.
        blocked: for how many periods it has been left behind, without a break.
    """

    def __init__(self, servo: Servo, r: float, y: float) -> None:
        self._servo, self._fade = servo, math.exp(-1 / (2 * servo.lag))
        self._r, self._y, self._asked = r, y, 0  # the marks, and periods of the reference's lead
        self.still = self.blocked = 0
        self._side = self._given = 0.0  # towards the obstacle, and the command given up

    def observe(self, r: float, y: float) -> None:
        tolerance, side = self._servo.tolerance, math.copysign(1.0, r - y)
        asked, gained, off = side * (r - self._r), side * (y - self._y), abs(r - y) > tolerance
        self._asked = self._asked + 1 if asked > tolerance / 2 else 0
        left_behind = (
            asked - max(gained, 0) > self._servo.slip and self._asked > self._servo.dead_time
        )
        # Once it is blocked, only a move towards the reference shows that it is free.
        marked = (gained if self.blocked else abs(gained)) > tolerance
        blocked = off and not marked and (left_behind or self.blocked)
        self.blocked = self.blocked + 1 if blocked else 0
        self.still = 0 if marked else self.still + 1
        if blocked:
            self._side = side
        if marked:
            self._r, self._y, self._asked = r, y, 0

    def relieve(self, wanted: float, last: float, plain: float) -> float:
        """The command: `wanted`, but against an obstacle it fades from the `last` to the `plain`.

        What the correction does away from the obstacle is kept.
        """
        ahead = max(self._side * (wanted - plain), 0.0)
        if self.blocked:
            self._given = ahead - self._fade * max(self._side * (last - plain), 0.0)
        else:
            self._given *= self._fade
        self._given = min(max(self._given, 0.0), ahead)
        return wanted - self._side * self._given


class Windup:
    """Finds that a law's own feedback pushes hard, and the joint does not keep to its path.

    The sensor may have frozen, or the drive be off or at its top speed. `found` counts the periods
    since then, until the joint moves along its path again.
    """

    def __init__(self, servo: Servo, y: float, effort: float) -> None:
        self._servo, self._y, self._effort = servo, y, effort
        self._periods = self.found = 0

    def observe(self, r: float, y: float, effort: float, stepped: bool) -> None:
        """`effort` is how far the command lies beyond the reference and the plain command.

        After a step of the setpoint it is certain to come, so `stepped` counts at once.
        """
        servo = self._servo
        if abs(y - self._y) > servo.tolerance and abs(r - y) <= servo.error:
            self._y, self._effort, self.found = y, effort, 0
        pushing = abs(effort) - abs(self._effort) > servo.error / 2
        self._periods = self._periods + 1 if pushing else 0
        self.found += stepped or self.found > 0 or self._periods > servo.dead_time

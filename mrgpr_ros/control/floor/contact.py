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
        self._servo = servo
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
            self._given = ahead - self._servo.fade * max(self._side * (last - plain), 0.0)
        else:
            self._given *= self._servo.fade
        self._given = min(max(self._given, 0.0), ahead)
        return wanted - self._side * self._given

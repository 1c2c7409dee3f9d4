"""What a loop sends when it stops."""

import math
from collections.abc import Sequence

from mrgpr_ros.supervision.guards.settings import Guards

REPEATS = 3  # of the safe command on disable, for subscribers that may drop a message
_YIELD_TIME = 0.3  # seconds in which a hold gives way to a plant that does not answer


class Stop:
    """The safe command: a constant or, with `hold`, the place where the plant was stopped.

    A `reach` says, for each channel, how far from the measurement a held command may be. It is
    more than any load explains, or the hold would lower the joint, and infinite for a gripper.
    """

    _place: list[float] | None

    def __init__(self) -> None:
        self.clear()

    def command(self, guards: Guards) -> list[float] | None:
        """None if there is no place to hold, since the loop has not commanded the plant."""
        if not guards.hold:
            self._place = None
            return guards.safe_command
        return self._place and guards.clip(self._place)

    def clear(self) -> None:
        self.owed = 0  # repeats
        self.yields = False  # whether the hold moves with a plant whose drive is off
        self._place = None

    def settle(self, last: list[float], y: list[float] | None, reach: Sequence[float]) -> None:
        """Keep the `last` command, so nothing moves. If it ran ahead of `y`, draw it back."""
        self._place = _within(last, y, reach) if y and not self.yields else last

    def follow(self, y: list[float], guards: Guards, reach: Sequence[float], dt: float) -> None:
        """Stay near a limp plant, or it would leap back when its power returns.

        It is gradual, since the plant may be alive behind a sensor that has frozen.
        """
        pairs = zip(y, guards.envelope, strict=True)
        if self._place and all(low < each < high for each, (low, high) in pairs):
            share, near = -math.expm1(-dt / _YIELD_TIME), _within(self._place, y, reach)
            self._place = [a + share * (b - a) for a, b in zip(self._place, near, strict=True)]


def _within(u: list[float], y: list[float], reach: Sequence[float]) -> list[float]:
    return [min(max(a, b - most), b + most) for a, b, most in zip(u, y, reach, strict=True)]

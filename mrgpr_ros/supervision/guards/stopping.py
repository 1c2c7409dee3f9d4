"""What a loop sends when it stops."""

from collections.abc import Collection, Sequence

import numpy as np

from mrgpr_ros.supervision.guards.settings import Guards

REPEATS = 3  # of the safe command on disable, for subscribers that may drop a message
_YIELD = 0.025  # of the command range: how far behind a limp plant its hold stays, at most


class Stop:
    """The safe command: a constant or, with `hold`, the place where the plant was stopped.

    A `reach` says, for each channel, how far from the measurement a held command may be. It is
    more than any load explains, or the hold would lower the joint, and infinite for a gripper.
    """

    owed = 0  # repeats
    yielding: Collection[int] = ()  # the channels whose hold moves with a limp plant
    _place: list[float] | None = None

    def command(self, guards: Guards) -> list[float] | None:
        """None if there is no place to hold, since the loop has not commanded the plant."""
        if not guards.hold:
            self._place = None
            return guards.safe_command
        return self._place and guards.clip(self._place)

    def settle(self, last: list[float], y: list[float] | None, reach: Sequence[float]) -> None:
        """Keep the `last` command, so nothing moves. If it ran ahead of `y`, draw it back."""
        self._place = list(last)
        if y:
            self._place = np.clip(last, np.subtract(y, reach), np.add(y, reach)).tolist()

    def follow(self, y: list[float], guards: Guards, reach: Sequence[float], share: float) -> None:
        """Stay near a limp plant, or it would leap back when its power returns.

        The hold gives way by this `share` of the distance in each period.
        """
        for i in self.yielding if self._place else ():
            (low, high), (lowest, highest) = guards.envelope[i], guards.u_range[i]
            most = min(reach[i], _YIELD * (highest - lowest))
            if low < y[i] < high and self._place:
                near = min(max(self._place[i], y[i] - most), y[i] + most)
                self._place[i] += share * (near - self._place[i])

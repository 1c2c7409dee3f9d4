"""What a loop sends when it stops."""

from collections.abc import Callable, Sequence

from mrgpr_ros.supervision.guards.settings import SAG, Guards

REPEATS = 3  # of the safe command on disable, for subscribers that may drop a message
_YIELD = 0.025  # of the command range: more than a load explains, or a hold would creep down

# From a measurement to the position command that keeps the plant there.
Holding = Callable[[list[float]], list[float]]


class Stop:
    """The safe command: a constant or, with `hold`, the place where the plant was stopped."""

    def __init__(self) -> None:
        self.owed = 0  # repeats
        self.yields = False  # whether the hold moves with a plant whose drive is off
        self._place: list[float] | None = None
        self._pressing: Sequence[int] = ()

    def command(self, guards: Guards) -> list[float] | None:
        """None if there is no place to hold, since the loop has not commanded the plant."""
        if not guards.hold:
            self._place = None
            return guards.safe_command
        return self._place and guards.clip(self._place)

    def clear(self) -> None:
        self.owed, self.yields, self._place = 0, False, None

    def settle(
        self, last: list[float], held: list[float] | None, guards: Guards, pressing: Sequence[int]
    ) -> None:
        """Choose the place, from the `last` command and, if known, the one that would have `held`.

        At rest that is the last command, so nothing moves. A command that has run ahead of the
        plant is drawn back to it, but not on the `pressing` channels: a gripper would let go.
        """
        self._pressing = pressing
        self._place = (
            last if held is None else within_reach(last, keeping(held, last, pressing), guards)
        )

    def follow(self, y: list[float], guards: Guards, holding: Holding) -> None:
        """Stay near a limp plant, or it would leap back when its power returns."""
        inside = all(
            low < each < high for each, (low, high) in zip(y, guards.envelope, strict=True)
        )
        if inside and self._place:
            y = keeping(holding(y), self._place, self._pressing)
            if within_reach(self._place, y, guards, _YIELD) != self._place:
                self._place = y


def keeping(values: list[float], others: list[float], channels: Sequence[int]) -> list[float]:
    """`values`, except that those `channels` keep `others`."""
    return [others[i] if i in channels else value for i, value in enumerate(values)]


def within_reach(u: list[float], y: list[float], guards: Guards, share: float = SAG) -> list[float]:
    """The position command nearest to `u` that is within `share` of the command range of `y`."""
    return [
        min(max(command, place - share * (high - low)), place + share * (high - low))
        for command, place, (low, high) in zip(u, y, guards.u_range, strict=True)
    ]

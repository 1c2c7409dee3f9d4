"""Which setpoint is in force."""

import math


class Setpoints:
    """`wanted` holds the latest for each channel, or NaN. It outlives a stop."""

    def __init__(self, wanted: list[float]) -> None:
        self.wanted = wanted
        self.restart()

    def restart(self) -> None:
        self._given: list[float] | None = None
        self._start: list[float] = []

    def news(self, y: list[float]) -> list[float] | None:
        """The setpoint, if it has changed. A channel that has none stays where it started."""
        # Lists compare by identity first, so a NaN that is still the same one counts as equal.
        if self.wanted == self._given:
            return None
        self._given, self._start = self.wanted.copy(), self._start or y
        if all(map(math.isnan, self.wanted)):
            return None
        return [a if math.isnan(b) else b for a, b in zip(self._start, self.wanted, strict=True)]

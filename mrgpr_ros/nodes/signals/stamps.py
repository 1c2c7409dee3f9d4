"""Telling a new message from an old one that a driver keeps sending, by its header stamp."""

from collections.abc import Callable
from enum import Enum
from typing import Any

_WHOLE_SECOND = 1.5  # seconds for which a stamp with no fraction may stand, jitter included


class News(Enum):
    NEW = "a new reading"
    UNSURE = "a sign of life"
    OLD = "a repeat"


class Stamps:
    """Follows the stamps of one driver. `clock` gives the node's time in seconds."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._stamp: tuple[int, int] | None = None
        self._values: list[float] = []
        self._since = 0.0  # when a stamp of whole seconds last changed
        self._fine = self._alive = False  # whether it has had a fraction, or any change

    @property
    def latest(self) -> float:
        """In seconds; 0 if the driver does not stamp."""
        return self._stamp[0] + 1e-9 * self._stamp[1] if self._stamp else 0.0

    def judge(self, header_stamp: Any, values: list[float]) -> News:
        """The same stamp and values again are old, unless the stamps count only whole seconds."""
        stamp, before = (header_stamp.sec, header_stamp.nanosec), self._stamp
        same = stamp == before and values == self._values
        self._stamp, self._values, self._fine = stamp, values, self._fine or stamp[1] != 0
        if stamp != before and not self._fine:
            self._since = self._clock()
        if not same or stamp == (0, 0):
            self._alive = before is not None
            return News.NEW
        if self._fine or abs(self._clock() - self._since) > _WHOLE_SECOND:
            return News.OLD
        return News.NEW if self._alive else News.UNSURE

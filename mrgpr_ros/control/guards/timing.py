"""When readings came, and how many periods lie between those that were used."""

import math
from collections.abc import Sequence

_EARLY = 0.25  # of a period: a reading that is this early still counts as on time


class Inbox:
    """The newest reading of each channel. A measurement is complete when all are new."""

    def __init__(self, channels: int) -> None:
        self._values = [math.nan] * channels
        self.clear(-math.inf, -math.inf)

    def clear(self, now: float, not_before: float) -> None:
        """Count silence from `now`, and ignore what comes before `not_before`."""
        self.arrived, self.not_before = [now] * len(self._values), not_before
        self.awaited = set(range(len(self._values)))

    def put(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        for channel, value in zip(channels, values, strict=True):
            self._values[channel], self.arrived[channel] = value, now
            self.awaited.discard(channel)

    def touch(self, channels: Sequence[int], now: float) -> None:
        """The driver is alive, but has no news."""
        for channel in channels:
            self.arrived[channel] = now

    def take(self) -> list[float]:
        self.awaited.update(range(len(self._values)))
        return self._values.copy()


class Periods:
    """Counts a run's periods. With `keeps_time`, also those that passed with no tick."""

    def __init__(self, dt: float, keeps_time: bool) -> None:
        self.dt, self.keeps_time = dt, keeps_time
        self.step = self.missed = 0  # since the policy started
        self.coasted = 0  # since the last measurement that was used
        self.lateness = 0  # of that measurement
        self.used_at = -math.inf

    def since_used(self, arrived: float, started: bool) -> int:
        """Periods from the last measurement that was used to one that came at `arrived`."""
        by_clock = (arrived - self.used_at) / self.dt if self.keeps_time and started else 0
        return max(self.coasted + 1, int(by_clock + _EARLY))

    def count(self, answered: bool, unseen: int) -> None:
        """A command goes out, after `unseen` periods with none."""
        self.missed += unseen
        self.step += unseen + 1
        self.coasted = 0 if answered else self.coasted + 1

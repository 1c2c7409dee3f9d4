"""When readings came, and how many periods lie between those that were used."""

import math
from collections.abc import Sequence

_EARLY = 0.25  # of a period: a reading that is this early still counts as on time
_OLD_SHARE, _OLD_TIME = 0.125, 0.002  # of a period, and seconds: a shorter wait does not matter
_OLD_TICKS = 5  # in a row, which jitter does not explain
_UNASKED = 2  # measurements with no command between them, from a sensor with a clock of its own
_CENTRING = 0.02  # the share of a reading's lateness by which the grid moves towards it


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


class Phase:
    """Tells when a tick should pass over an old measurement, and wait for the next.

    Otherwise the dead time would depend on when the node happened to start. But some drivers speak
    only when spoken to, and for those there would be no next one.
    """

    def __init__(self, dt: float) -> None:
        self._old = max(_OLD_TIME, _OLD_SHARE * dt)
        self._old_ticks = self._unasked = 0
        self.free_running = False

    def heard(self) -> None:
        """A measurement has come."""
        self._unasked += 1
        self.free_running |= self._unasked >= _UNASKED

    def sent(self) -> None:
        self._unasked = 0

    def missed(self) -> None:
        """A period has passed with no measurement."""
        self.free_running = False

    def should_wait(self, age: float) -> bool:
        """Call at each tick with the age of the waiting measurement, or 0."""
        self._old_ticks = self._old_ticks + 1 if age > self._old else 0
        return self.free_running and self._old_ticks > _OLD_TICKS


class Periods:
    """Counts a run's periods. With `keeps_time`, also those that passed with no tick."""

    def __init__(self, dt: float) -> None:
        self.dt, self.keeps_time = dt, True
        self.step = self.missed = 0  # since the policy started
        self.coasted = 0  # since the last measurement that was used
        self.lateness = 0  # of that measurement
        self.used_at = -math.inf
        self.due_at = -math.inf  # of the next step, on an even grid near the arrivals

    def begin(self) -> None:
        """The measurement that was used last is the first of a run."""
        self.step, self.missed, self.due_at = -1, 0, self.used_at

    def since_used(self, arrived: float, started: bool) -> int:
        """Periods from the last measurement that was used to one that came at `arrived`."""
        by_clock = (arrived - self.used_at) / self.dt if self.keeps_time and started else 0
        return max(self.coasted + 1, int(by_clock + _EARLY))

    def unseen(self, arrived: float) -> int:
        """Periods that have passed with no step, by the time of a measurement's arrival.

        They are counted on the grid: rounding each gap alone would let a trajectory drift.
        """
        return max(0, int((arrived - self.due_at) / self.dt + _EARLY)) if self.keeps_time else 0

    def is_counted(self, arrived: float) -> bool:
        """Whether its period has had a step: one that was nearly a period late passed for it."""
        return self.keeps_time and arrived < self.due_at - (1 - _EARLY) * self.dt

    def count(self, answered: bool, unseen: int) -> None:
        """A command goes out, after `unseen` periods with none."""
        self.missed += unseen
        self.step += unseen + 1
        self.due_at += (unseen + 1) * self.dt
        if answered:
            self.due_at += _CENTRING * (self.used_at + self.dt - self.due_at)
        self.coasted = 0 if answered else self.coasted + 1

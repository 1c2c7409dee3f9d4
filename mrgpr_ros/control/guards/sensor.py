"""Telling a spike or a frozen reading from a plant that is merely fast, or at rest."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

_SPIKE_MARGIN = 3.0  # times the largest step that the plant is known to make
_NOISE_WINDOW = 32  # readings
_MIN_REPEATS = 3  # fewer happen by chance
_CALM = 20  # a reading whose changes have shrunk to its noise over this has come to rest
_SWEEP = 1 / 3  # of the trained commands: more than a dead zone or stiction swallows
_DYING = 3  # changes that shrink by this factor within a window are ringing, not noise
_ROUNDING = 1e-9  # of the reading: changes below this come from arithmetic


class Expectation(NamedTuple):
    """What training showed of one channel.

    largest_step: the most that the measurement changed in one period.
    u_low, u_high: the range of commands, across which the plant responded.
    response_time: periods within which a response is certain to show.
    wraps: whether the measurement is an angle that wraps at 2 pi.
    """

    largest_step: float
    u_low: float
    u_high: float
    response_time: int
    wraps: bool = False


class SensorWatch:
    """Follows the readings of one channel. With no `expectation` it finds only noise that stops.

    A constant reading alone proves nothing: a noise-free or quantised sensor gives one at rest.
    It counts as stuck only if the sensor was noisy until then, or if the command has meanwhile
    swept to the end of its range and stayed there.
    """

    def __init__(self, expectation: Expectation | None = None) -> None:
        self.expectation = expectation
        self._last = math.nan
        self._suspect = math.nan
        self._change = 0.0
        self._activity = 0.0  # size of the latest changes
        self._noise = 0.0  # typical change at rest; 0 unless the sensor has proved noisy
        self._window: list[float] = []
        self._repeats = 0
        self._changed_at = 0.0
        self._command_then = 0.0
        self._pushed = 0

    def spike(self, y: float, periods: int) -> str | None:
        """Why `y`, read `periods` after the last accepted reading, cannot be real, if it cannot.

        A jump that the next reading confirms was real after all.
        """
        if self.expectation is None:
            return None
        possible = _SPIKE_MARGIN * max(self.expectation.largest_step, self._change) * periods
        if not self._distance(y, self._last) > possible > 0:
            return None
        if self._distance(y, self._suspect) <= possible:
            return None
        self._suspect = y
        return f"jumped from {self._last:.6g} to {y:.6g}, more than the plausible {possible:.3g}"

    def accept(self, y: float, command: float, now: float) -> None:
        """Take `y` as real. `command` is what the plant is receiving."""
        confirmed, self._suspect = self._distance(y, self._suspect), math.nan
        if y == self._last:
            self._repeats += 1
            self._change = 0.0
            return
        if self._repeats:  # it repeats itself in good health
            self._noise, self._repeats, self._pushed = 0.0, 0, 0
            self._window.clear()
        if not math.isnan(self._last):
            self._change = self._distance(y, self._last)
        if confirmed < self._change:  # a jump that was let through says nothing of the speed
            self._change = confirmed
        self._activity = max(self._change, self._activity / 2)
        self._last, self._changed_at, self._command_then = y, now, command
        self._window.append(y)
        if len(self._window) == _NOISE_WINDOW:
            self._noise = self._noise or _noise_level(self._window)
            self._window.clear()

    def stuck(
        self, command: float, u_range: tuple[float, float], now: float, timeout: float
    ) -> str | None:
        """Why the reading just accepted is frozen, if it is. Call once for each reading."""
        if self._repeats < _MIN_REPEATS:
            return None
        frozen = f"has been exactly {self._last:.6g} for {now - self._changed_at:.3g} s"
        self._pushed = self._pushed + 1 if self._pushes_hard(command, u_range) else 0
        if now - self._changed_at < timeout:
            return None
        # Many a healthy driver reports exactly zero at a standstill.
        if self._last != 0 and 0 < self._noise < _CALM * self._activity:
            return f"{frozen}, though its noise was about {self._noise:.2g}"
        if self.expectation and self._pushed > self.expectation.response_time:
            return (
                f"{frozen}, while the command went from {self._command_then:.4g} to {command:.4g}"
            )
        return None

    def _pushes_hard(self, command: float, u_range: tuple[float, float]) -> bool:
        if self.expectation is None:
            return False
        low, high = self.expectation.u_low, self.expectation.u_high
        at_the_end = not max(low, u_range[0]) < command < min(high, u_range[1])
        return at_the_end and abs(command - self._command_then) > _SWEEP * (high - low)

    def _distance(self, a: float, b: float) -> float:
        if self.expectation and self.expectation.wraps:
            return abs(math.remainder(a - b, math.tau))
        return abs(a - b)


def _noise_level(readings: list[float]) -> float:
    """The typical change, if all readings differ, often turn round and do not die away; else 0."""
    if len(set(readings)) < len(readings):
        return 0.0
    changes = [b - a for a, b in pairwise(readings)]
    if sum(a * b < 0 for a, b in pairwise(changes)) < len(changes) / 2:
        return 0.0
    half = len(changes) // 2
    early, late = median(map(abs, changes[:half])), median(map(abs, changes[half:]))
    rounding = _ROUNDING * abs(readings[-1])
    return late if late > max(early / _DYING, rounding) else 0.0

"""Telling a spike or a frozen reading from a plant that is merely fast, or at rest."""

import math
from itertools import pairwise
from statistics import median

from mrgpr_ros.supervision.guards.settings import Quantity
from mrgpr_ros.supervision.policy import Expectation

SPIKE_MARGIN = 3.0  # times the largest step that the plant is known to make
_SPEED_GAIN = 1.5  # times that step: the most that a position's step grows, a fast servo's too
_NOISE_WINDOW = 32  # readings
_MIN_REPEATS = 3  # fewer happen by chance
_CALM = 20  # a reading whose changes have shrunk to its noise over this has come to rest
_DYING = 3  # changes that shrink by this factor within a window are ringing, not noise
_ROUNDING = 1e-9  # of the reading: changes below this come from arithmetic
_ABRUPT = 8  # times the latest changes: more than noise, or a speed at a change of command
_STANDSTILL = 0.25  # of the largest step: a driver may round a reading below this to zero


class SensorWatch:
    """Follows the readings of one channel. With no `expectation` it knows no spikes.

    A constant reading alone proves nothing: a noise-free or quantised sensor gives one at rest.
    It counts as frozen only if the sensor was noisy until then, or has leapt to exactly zero.
    """

    def __init__(
        self, expectation: Expectation | None = None, quantity: Quantity = Quantity.UNKNOWN
    ) -> None:
        self.expectation = expectation
        self.jumped = False  # whether the reading last accepted confirmed a jump
        self._quantity = quantity
        self._last = self._suspect = math.nan
        self._change = 0.0
        self._activity = 0.0  # size of the latest changes
        self._noise = 0.0  # typical change at rest; 0 unless the sensor has proved noisy
        self._window: list[float] = []
        self._repeats = 0
        self.abrupt = False  # whether the last change was
        self._changed_at = 0.0

    def is_ordinary(self, y: float) -> bool:
        """A quick test that most readings pass. Those are finite, no `spike` and not `frozen`."""
        step = self.expectation.largest_step if self.expectation else 0.0
        return 0 < abs(y - self._last) <= _SPEED_GAIN * step and y != 0 and y != self._suspect

    def spike(self, y: float, periods: int) -> str | None:
        """Why `y`, read `periods` after the last accepted reading, cannot be real, if it cannot.

        A jump that the next reading confirms was real after all.
        """
        step = self.expectation.largest_step if self.expectation else math.inf
        possible = SPIKE_MARGIN * max(step, self._change) * periods
        if self._quantity is Quantity.POSITION:  # a mass cannot gain its top speed in one period
            possible = min(possible, (_SPEED_GAIN * step + self._change) * periods)
        distance = self._distance(y, self._last)
        # Friction or a brake may bring a speed to zero at once.
        if (
            y == 0
            and self._suspect != 0
            and not self._quantity.is_velocity
            and self._is_abrupt(distance, periods)
        ):
            self._suspect = y
            return f"jumped from {self._last:.6g} to exactly 0, as a dead sensor does"
        if not distance > possible > 0 or self._distance(y, self._suspect) <= possible:
            return None
        self._suspect = y
        return f"jumped from {self._last:.6g} to {y:.6g}, more than the plausible {possible:.3g}"

    def frozen(self, y: float) -> str | None:
        """Why `y` is a repeat that a live sensor would not give, if it is."""
        if y == self._suspect and (self._noise or y == 0):
            return f"jumped from {self._last:.6g} and has been exactly {y:.6g} since"
        standstill = y == 0 and self._quantity is not Quantity.POSITION  # as many a driver has it
        if y == self._last and not standstill and 0 < self._noise < _CALM * self._activity:
            return f"has been exactly {y:.6g}, though its noise was about {self._noise:.2g}"
        return None

    def stuck(self, y: float, now: float, timeout: float) -> bool:
        """Whether a `frozen` reading has lasted too long. Call once for each."""
        self._repeats += 1
        leapt = self.abrupt and y == self._last  # the command that answered it is wrong, and on
        return self._repeats >= _MIN_REPEATS and (leapt or now - self._changed_at >= timeout)

    def accept(self, y: float, now: float) -> None:
        """Take `y` as real."""
        suspect, self._suspect, self.jumped = self._suspect, math.nan, False
        if y == self._last:
            self._repeats += 1
            self._change = 0.0
            return
        if self._repeats:  # it repeats itself in good health
            self._noise, self._repeats = 0.0, 0
            self._window.clear()
        if not math.isnan(self._last):
            self._change = self._distance(y, self._last)
        if not math.isnan(suspect) and (confirmed := self._distance(y, suspect)) < self._change:
            self._change, self.jumped = confirmed, True  # a jump says nothing of the speed
        change, fading = self._change, self._activity / 2
        self.abrupt = change > self._activity and self._is_abrupt(change, 1)
        self._activity = change if change > fading else fading
        self._last, self._changed_at = y, now
        self._window.append(y)
        if len(self._window) == _NOISE_WINDOW:
            self._noise = self._noise or _noise_level(self._window)
            self._window.clear()

    def _is_abrupt(self, change: float, periods: int) -> bool:
        if self.expectation and change <= _STANDSTILL * self.expectation.largest_step:
            return False
        growth = SPIKE_MARGIN if self._quantity is Quantity.POSITION else _ABRUPT
        usual = growth * max(self._activity, self._noise)
        if self.expectation is None:  # then only noise tells what is usual
            return self._noise > 0 and change > SPIKE_MARGIN * usual * periods
        step = self.expectation.largest_step
        possible = min(usual, self._activity + step)
        return self._activity > 0 and change > max(possible, _STANDSTILL * step) * periods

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

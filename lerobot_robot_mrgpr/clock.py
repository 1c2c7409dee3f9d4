"""From a loop of unknown and uneven rate to a controller's fixed periods."""

import math

_PAUSE, _PAUSE_PERIODS = 0.12, 2.5  # seconds, about a servo's lag; or periods, if that is longer
_EARLY = 0.3  # of a period: so much too soon still counts, so that jitter drops no period
_DRIFT = 0.05  # of a period: forgiven each time, so that a loop near the rate stays in step


class Clock:
    """Counts periods of `dt` seconds.

    Attributes:
        pause: the seconds of silence after which the loop counts as having stopped.
    """

    def __init__(self, dt: float) -> None:
        self._dt, self.pause = dt, max(_PAUSE, _PAUSE_PERIODS * dt)
        self._last, self._owed = -math.inf, 0.0

    def periods(self, now: float) -> int | None:
        """How many have begun since the last call. None for the first call, and after a pause."""
        elapsed, self._last = now - self._last, now
        if not 0 <= elapsed < self.pause:
            self._owed = 0.0
            return None
        self._owed += elapsed / self._dt
        periods = max(math.floor(self._owed + _EARLY), 0)
        self._owed -= periods
        self._owed -= math.copysign(min(abs(self._owed), _DRIFT * periods), self._owed)
        return periods

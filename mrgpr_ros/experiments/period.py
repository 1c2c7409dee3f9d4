"""Choosing the loop's period from the sensor's."""

from collections.abc import Iterable

import numpy as np

USUAL_PERIOD = 0.02  # seconds: quick enough for most machines, and easy for a desktop kernel

_LEAST_READINGS, _LEAST_TIME = 8, 3.0  # and seconds, before the sensor's period counts as known
_SPAN = 4  # readings
_ROUND_RATES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])  # times a power of ten
_UNCERTAINTY = 0.05  # of a measured rate: so near to a round one, the driver has that one


class PeriodFinder:
    """Listens to the readings of all channels."""

    def __init__(self, channels: int) -> None:
        self._times: list[list[float]] = [[] for _ in range(channels)]

    def heard(self, channels: Iterable[int], now: float) -> None:
        for channel in channels:
            times = self._times[channel]
            if not times or now > times[-1]:
                times.append(now)

    def period(self) -> float | None:
        """The slowest sensor's, or the usual one if that is twice as long. None until known."""
        if any(len(t) < _LEAST_READINGS or t[-1] - t[0] < _LEAST_TIME for t in self._times):
            return None
        gap = max(map(_typical_gap, self._times))
        # A period a little longer than the sensor's would skip a reading now and then.
        return gap if gap > USUAL_PERIOD / 2 else USUAL_PERIOD


def _typical_gap(times: list[float]) -> float:
    """Over several readings, to even out jitter. Stalls and losses only add: take a short one."""
    span = min(_SPAN, len(times) // 4)
    rate = span / float(np.percentile(np.subtract(times[span:], times[:-span]), 25))
    rounds = _ROUND_RATES * 10 ** np.floor(np.log10(rate))
    nearest = float(rounds[np.argmin(np.abs(rounds - rate))])
    return 1 / (nearest if abs(nearest - rate) < _UNCERTAINTY * rate else rate)

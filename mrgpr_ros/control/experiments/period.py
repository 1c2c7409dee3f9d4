"""Choosing the loop's period from the sensor's."""

from collections.abc import Iterable

import numpy as np

USUAL_PERIOD = 0.02  # seconds: quick enough for most machines, and easy for a desktop kernel

_LEAST_READINGS, _LEAST_TIME = 8, 2.0  # and seconds, before the sensor's period counts as known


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
        """The usual period, or the slowest sensor's if that is longer. None until it is known."""
        if any(len(t) < _LEAST_READINGS or t[-1] - t[0] < _LEAST_TIME for t in self._times):
            return None
        rate = float(f"{1 / max(map(_typical_gap, self._times)):.2g}")  # drivers have round rates
        return max(1 / rate, USUAL_PERIOD)


def _typical_gap(times: list[float]) -> float:
    """The mean, but for stalls and the bursts that follow them."""
    gaps = np.sort(np.diff(times))
    middle = gaps[len(gaps) // 2]
    return float(gaps[np.abs(gaps - middle) < middle / 2].mean())

"""How often a signal arrives: its period, whether it keeps to it, and where it pauses."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.logs.series import Track

GAP_PERIODS = 5.5  # a longer silence is a pause, not a few lost messages
_BURST = 4e-4  # seconds; messages this close, between frequent pauses, were delivered together
_CATCH_UP = 8  # a late message is told from a lost one by this many that follow


@dataclass(frozen=True)
class SampleTiming:
    """`period` and `gap`, the longest interval that is no pause, are in seconds."""

    period: float
    periodic: bool
    gap: float


def measure_timing(
    track: Track, tolerance: float = 0.4, lossy: bool = False
) -> SampleTiming | None:
    """A track is periodic if 4 in 5 intervals are within `tolerance` of a period of the median.

    If `lossy`, close multiples of the median count too, as messages that were lost.
    Returns None for a track with no two samples in one piece.
    """
    intervals = np.diff(track.t)
    inside = np.diff(track.piece) == 0
    if not inside.any():
        return None
    median = float(np.median(intervals[inside]))
    gap = GAP_PERIODS * median
    running = inside & (intervals <= gap)
    deviations = np.abs(intervals[running] - median)
    if lossy:
        remainders = np.abs((deviations + median / 2) % median - median / 2)
        deviations = np.where(remainders < 0.15 * median, remainders, deviations)
    in_bursts = running.sum() < (0.95 if median < _BURST else 0.7) * inside.sum()
    if np.mean(deviations <= tolerance * median) >= 0.8 and not in_bursts:
        span = float(intervals[running].sum())
        mean = span / max(1, count_steps(track.t, running, median)[running].sum())
        jitter = float(np.quantile(deviations, 0.8))
        doubt = max(min(jitter / mean * 5, 0.005), min(2 * jitter / span, 0.03), 1e-6)
        period = round_period(mean, doubt)
        return SampleTiming(period, True, GAP_PERIODS * period)
    gap = GAP_PERIODS * float(np.quantile(intervals[inside], 0.95))
    mean = float(intervals[inside & (intervals <= gap)].mean())
    return SampleTiming(round_period(mean, 0.02), False, gap)


def count_steps(t: Array, running: Mask, period: float) -> Index:
    """Periods from each sample to the next, shape (N - 1,): 0 to an extra one, 2 over a lost one.

    A late sample is followed by early ones, while a lost or extra one shifts all that follow. So
    only a change in the least delay of a few samples counts. Intervals not `running` count as 1.
    """
    excess = np.where(running, np.diff(t) / period - 1, 0.0)
    delay = np.append(0.0, np.cumsum(excess))
    extra = (excess < -0.45) & (delay[1:] < _least(delay, (_CATCH_UP, 0))[:-1] - 0.45)
    delay = np.append(0.0, np.cumsum(excess + extra))
    lost = np.maximum(np.rint(np.diff(_least(delay, (0, _CATCH_UP)))), 0)
    return (1 - extra + lost).astype(np.int64)


def _least(delay: Array, reach: tuple[int, int]) -> Array:
    """The least of each delay and the given numbers of them before and after."""
    return sliding_window_view(np.pad(delay, reach, "edge"), sum(reach) + 1).min(axis=1)


def round_period(period: float, doubt: float) -> float:
    """The roundest period or whole rate within the relative `doubt`: 0.020003 s is 0.02 s."""
    for digits in (1, 2, 3):
        rate = max(1, round(float(f"{1 / period:.{digits}g}")))
        candidates = (float(f"{period:.{digits}g}"), 1 / rate)
        nearest = min(candidates, key=lambda candidate: abs(candidate - period))
        if abs(nearest - period) <= doubt * period:
            return nearest
    return float(f"{period:.7g}")

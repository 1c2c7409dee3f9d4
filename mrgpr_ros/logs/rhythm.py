"""How often a signal arrives: its period, whether it keeps to it, and where it pauses."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrgpr_ros.arrays import Array
from mrgpr_ros.logs.series import Indices, Mask, Track

GAP_PERIODS = 5.5  # a longer silence is a pause, not a few lost messages
_CATCH_UP = 8  # a late message is told from a lost one by this many that follow


@dataclass(frozen=True)
class Rhythm:
    """`period` and `gap`, the longest interval that is no pause, are in seconds."""

    period: float
    periodic: bool
    gap: float


def measure_rhythm(track: Track, tolerance: float = 0.4) -> Rhythm | None:
    """A track is periodic if 4 in 5 intervals are within `tolerance` of a period of the median.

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
    if np.mean(deviations <= tolerance * median) >= 0.8 and running.sum() > 0.7 * inside.sum():
        steps = count_steps(track.t, running, median)[running].sum()
        span = intervals[running].sum()
        exact = np.quantile(deviations, 0.8) < 1e-6 * median
        if not exact or deviations.max() < 1e-6 * median:
            median = span / steps
        doubt = 0.0 if exact else max(0.005, min(0.03, 4 * float(np.median(deviations)) / span))
        period = _round_period(median, doubt)
        return Rhythm(period, True, GAP_PERIODS * period)
    gap = GAP_PERIODS * float(np.quantile(intervals[inside], 0.95))
    mean = float(intervals[inside & (intervals <= gap)].mean())
    return Rhythm(_round_period(mean, 0.02), False, gap)


def count_steps(t: Array, running: Mask, period: float) -> Indices:
    """Periods from each sample to the next, shape (N - 1,): 1, or more where some were lost.

    A late sample is followed by early ones, while a lost one delays all that follow. So only a
    rise in the least delay of the next few samples counts. Intervals not `running` count as 1.
    """
    delay = np.concatenate([[0.0], np.cumsum(np.where(running, np.diff(t) / period - 1, 0.0))])
    least = sliding_window_view(np.pad(delay, (0, _CATCH_UP), "edge"), _CATCH_UP + 1).min(axis=1)
    return 1 + np.maximum(np.rint(np.diff(least)), 0).astype(np.int64)


def _round_period(period: float, doubt: float) -> float:
    """The roundest period or rate within the relative `doubt`: 0.020003 s is 0.02 s."""
    for digits in (1, 2, 3):
        candidates = (float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}"))
        nearest = min(candidates, key=lambda candidate: abs(candidate - period))
        if abs(nearest - period) <= max(doubt, 1e-7) * period:
            return nearest
    return float(f"{period:.7g}")

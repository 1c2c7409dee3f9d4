"""Auxiliary signals follow the loop's samples. They never set the period, however slow they are."""

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.series import Track
from mrgpr_ros.logs.sizes import FEWEST_SAMPLES
from mrgpr_ros.logs.timing import GAP_PERIODS, measure_timing


def held(track: Track, newest: Index, t: Array, dt: float, notes: list[str]) -> Array:
    """The track's sample `newest` at each time `t`, or NaN where the value is unknown.

    That is where `newest` is -1, and where a signal with a steady rate has fallen silent.
    """
    known = newest >= 0
    timing = measure_timing(track, lossy=True) if len(track.t) >= FEWEST_SAMPLES else None
    if known.any() and timing and timing.periodic:
        known &= t - track.t[newest] <= GAP_PERIODS * max(timing.period, dt)
        if timing.period > 2 * dt:
            notes.append(f"{track.name} comes every {timing.period:.4g} s; held in between.")
    if not known.any():
        raise MrgprError(
            f"{track.name} has no value while the loop runs. Check that it was recorded together "
            "with the measurements, on one clock."
        )
    if not known.all():
        notes.append(
            f"{track.name} had not come yet, or had fallen silent, at {np.count_nonzero(~known)} "
            "sample(s)."
        )
    return np.where(known, track.values[newest], np.nan)

"""An arm's driver runs much faster than a controller needs to, and seldom on the beat."""

from dataclasses import replace

import numpy as np

from mrgpr_ros.logs.series import Timeline, Track
from mrgpr_ros.logs.timing import GAP_PERIODS, measure_timing

_PERIOD = 0.01  # seconds: short beside a servo's lag, and long enough for a node on any computer


def thinned(timeline: Timeline, dt: float | None, notes: list[str]) -> Timeline | None:
    """Positions that come at 100 Hz or more, interpolated every `dt` seconds, or else at 100 Hz.

    None if they come slower than that, or than `dt`. The controller will hold each command for a
    period, so it gets the one from the middle of that period, which moves a servo just as far.
    """
    timings = [measure_timing(each) for each in (*timeline.commands, *timeline.measurements)]
    own, period = max(each.period if each else np.inf for each in timings), dt or _PERIOD
    if own > 1.2 * min(_PERIOD, period):
        return None
    notes.append(
        f"The joints come at about {1 / own:.3g} Hz. Interpolated them every {period:g} s, which "
        "becomes the controller's period. --dt sets another."
    )
    t = np.arange(0, max(each.t[-1] for each in timeline.measurements), period)

    def sampled(track: Track, ahead: float) -> Track:
        track = track.where(np.isfinite(track.values))
        bridged = (np.diff(track.t) <= GAP_PERIODS * _PERIOD) & (np.diff(track.piece) == 0)
        before = np.searchsorted(track.t, t + ahead, "right") - 1
        values = np.interp(t + ahead, track.t, track.values)
        return Track(track.name, t, values, track.piece[before]).where(
            np.append(bridged, False)[before]
        )

    return replace(
        timeline,
        commands=[sampled(each, max(period - own, 0) / 2) for each in timeline.commands],
        measurements=[sampled(each, 0) for each in timeline.measurements],
    )

"""The control period, and the moments at which a controller on that period would have acted."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.series import Track
from mrgpr_ros.logs.timing import SampleTiming, count_steps, measure_timing


@dataclass(frozen=True)
class Ticks:
    """Times `t` about `dt` apart within each `run`, following the samples of `anchor`."""

    t: Array
    piece: Index
    run: Index
    dt: float
    anchor: Track
    on_commands: bool


def measurement_timing(track: Track) -> SampleTiming:
    timing = measure_timing(track, lossy=True)
    if timing is None:
        raise MrgprError(
            f"{track.name} has no two samples in a row. Check the signal and the time or episode "
            "column, or record for longer."
        )
    return timing


def command_timing(track: Track, measurement_period: float) -> SampleTiming:
    """Only a steady stream counts as periodic: occasional steps are held for any time."""
    timing = measure_timing(track)
    if timing and timing.period > max(0.06, 4 * measurement_period):
        timing = measure_timing(track, tolerance=0.2)
    if timing is None:
        return SampleTiming(np.inf, False, np.inf)
    occasional = timing.period > max(0.4, 8 * measurement_period)
    return (
        replace(timing, periodic=False, gap=np.inf) if occasional or not timing.periodic else timing
    )


def place_ticks(
    commands: list[tuple[Track, SampleTiming]],
    measurements: list[tuple[Track, SampleTiming]],
    dt: float | None,
) -> Ticks:
    """Tick with the commands if they are periodic, or else with the slowest measurement.

    A measurement slower than the commands also sets the pace, since a controller does not act
    twice on one measurement. Following real messages keeps jitter and drift from adding up.
    """
    track, timing = max(measurements, key=lambda pair: pair[1].period)
    periodic = [pair for pair in commands if pair[1].periodic]
    if periodic:
        command, pace = min(periodic, key=lambda pair: pair[1].period)
        slower = pace.period < 0.9 * timing.period and (dt is None or dt > 0.9 * timing.period)
        if not slower and (dt is None or _whole_ratio(pace.period, dt)):
            return _follow(command, pace, dt or pace.period, on_commands=True)
    return _follow(track, timing, dt or timing.period, on_commands=False)


def _whole_ratio(period: float, dt: float) -> tuple[int, int] | None:
    """(ticks, messages) that take the same time, if one of them is 1."""
    ratio = max(period / dt, dt / period)
    if ratio > sizes.MAX_SAMPLES or abs(ratio - round(ratio)) > 0.03 + 0.002 * ratio:
        return None
    return (round(ratio), 1) if period > dt else (1, round(ratio))


def _follow(track: Track, timing: SampleTiming, dt: float, on_commands: bool) -> Ticks:
    intervals = np.diff(track.t)
    running = (np.diff(track.piece) == 0) & (intervals <= max(timing.gap, dt))
    firsts = np.flatnonzero(np.append(True, ~running))
    lengths = np.diff(np.append(firsts, len(track.t)))
    ratio = _whole_ratio(timing.period, dt) if timing.periodic else None

    # `position` counts ticks from the start of each sample's run.
    if ratio:
        slots = np.append(0, np.cumsum(count_steps(track.t, running, timing.period)))
        position = (slots - np.repeat(slots[firsts], lengths)) * ratio[0] / ratio[1]
    else:
        position = (track.t - np.repeat(track.t[firsts], lengths)) / dt
    counts = np.floor(position[firsts + lengths - 1]) + 1
    sizes.check_size(
        counts.sum(), sizes.MAX_SAMPLES, f"samples at a period of {dt:g} s", "Give a longer --dt."
    )
    if counts.sum() > sizes.MAX_UPSAMPLING * len(track.t):
        raise MrgprError(
            f"A period of {dt:g} s would make {counts.sum():,.0f} samples out of {len(track.t):,}, "
            f"which are {timing.period:g} s apart. Give a longer --dt, in seconds."
        )
    counts = counts.astype(np.int64)
    position = position + np.repeat(np.cumsum(counts) - counts, lengths)
    t = np.interp(np.arange(counts.sum()), position, track.t)
    run = np.repeat(np.arange(len(firsts)), counts)
    return Ticks(t, track.piece[firsts][run], run, dt, track, on_commands)

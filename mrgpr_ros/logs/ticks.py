"""The control period, and the moments at which a controller on that period would have acted."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.series import Timeline, Track
from mrgpr_ros.logs.timing import GAP_PERIODS, SampleTiming, count_steps, measure_timing

_SERVO_PERIOD = 0.01  # seconds: short beside a servo's lag, and long enough for any computer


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
    # Commands that are far apart are steps to be held, however even their pace.
    occasional = timing.period > max(0.4, 8 * measurement_period)
    return (
        replace(timing, periodic=False, gap=np.inf) if occasional or not timing.periodic else timing
    )


def thinned(
    timeline: Timeline, dt: float | None, notes: list[str]
) -> tuple[Timeline | None, float]:
    """Positions that come at 100 Hz or more, interpolated every `dt` seconds, or else at 100 Hz.

    An arm's driver runs faster than a controller needs to, and seldom on the beat. The result is
    None if they come slower than that, or than `dt`. The controller will hold each command for a
    period, so it gets the one from the middle of that period, which moves a servo just as far.
    The second result says by how many seconds that is early.
    """
    timings = [measure_timing(each) for each in (*timeline.commands, *timeline.measurements)]
    own, period = max(each.period if each else np.inf for each in timings), dt or _SERVO_PERIOD
    if own > 1.2 * min(_SERVO_PERIOD, period):
        return None, 0.0
    notes.append(
        f"The joints come at about {1 / own:.3g} Hz. Interpolated them every {period:g} s. "
        "--dt sets another period."
    )
    t = np.arange(0, max(each.t[-1] for each in timeline.measurements), period)

    def sampled(track: Track, ahead: float) -> Track:
        bridged = (np.diff(track.t) <= GAP_PERIODS * _SERVO_PERIOD) & (np.diff(track.piece) == 0)
        before = np.searchsorted(track.t, t + ahead, "right") - 1
        values = np.interp(t + ahead, track.t, track.values)
        return Track(track.name, t, values, track.piece[before]).where(
            np.append(bridged, False)[before]
        )

    early = max(period - own, 0) / 2
    return replace(
        timeline,
        commands=[sampled(each.finite(), early) for each in timeline.commands],
        measurements=[sampled(each.finite(), 0) for each in timeline.measurements],
    ), early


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

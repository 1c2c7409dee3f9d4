"""Pairs commands with measurements on the control period, as a live controller sees them."""

from typing import NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.cleaning import clean
from mrgpr_ros.logs.series import Recording, Timeline, Track, lay_out
from mrgpr_ros.logs.sizes import FEWEST_SAMPLES
from mrgpr_ros.logs.ticks import Ticks, command_timing, measurement_timing, place_ticks, thinned
from mrgpr_ros.logs.timing import GAP_PERIODS, SampleTiming, measure_timing

_BRIDGED_PERIODS = 2.5  # one lost measurement is ridden through, as in the live loop
_CLOSE = 0.25  # of a period: messages this near to a tick belong to it
_ROUNDING = 1e-6  # of a period


class _Picked(NamedTuple):
    """One signal at each tick: its value, whether that may be used, and whether it is old."""

    values: Array
    valid: Mask
    repeated: Mask


def align(recording: Recording, dt: float | None, notes: list[str]) -> list[Episode]:
    """Return episodes of period `dt`, or of the recording's own period if that is None."""
    timeline = clean(lay_out(recording, notes), not recording.resets_marked, notes)
    even, early = thinned(timeline, dt, notes) if recording.of_servos else (None, 0.0)
    timeline = even or timeline
    measurements = [(track, measurement_timing(track)) for track in timeline.measurements]
    slowest = max(timing.period for _, timing in measurements)
    commands = [(track, command_timing(track, slowest)) for track in timeline.commands]
    ticks = place_ticks(commands, measurements, dt)
    steady_rows = (recording.in_rows or even) and measurements[0][1].periodic
    if not steady_rows or abs(ticks.dt - slowest) > 0.005 * slowest:
        notes.append(_describe_period(ticks.dt, dt is None, [*commands, *measurements]))

    sent = ticks.t.copy()
    by_row = recording.in_rows and not steady_rows
    u = [_pick_command(track.finite(), timing, ticks, sent, by_row) for track, timing in commands]
    y = [
        _pick_measurement(track.finite(), timing, ticks, sent, recording.by_arrival, notes)
        for track, timing in measurements
    ]
    valid = np.all([picked.valid for picked in (*u, *y)], axis=0)
    if steady_rows and ticks.dt > 0.9 * slowest:
        valid &= ~np.any([picked.repeated for picked in (*u, *y)], axis=0)
    held = np.array([picked.repeated & valid for picked in y])
    if count := held.any(axis=0).sum():
        names = ", ".join(timeline.measurements[i].name for i in np.flatnonzero(held.any(axis=1)))
        notes.append(f"{names}: {count} sample(s) had no new measurement; held the last.")
    for (track, timing), picked in zip(commands, u, strict=True):
        if timing.period < 0.6 * ticks.dt:
            _note_skipped_changes(track, picked, notes)
    if not valid.any():
        raise MrgprError(
            "The commands and the measurements never overlap in time. "
            "Check that both were recorded together, on one clock."
        )
    aux = [
        _pick_auxiliary(track.finite(), timeline, ticks, sent, recording.by_arrival, notes)
        for track in timeline.auxiliaries
    ]
    values = np.column_stack([*(picked.values for picked in (*u, *y)), *aux])
    valid &= np.isfinite(values).all(axis=1)
    if not valid.any():
        raise MrgprError("No sample has all the auxiliary signals. Record them together.")
    episodes = _episodes(timeline, ticks, valid, values, notes)
    for episode in episodes:
        episode._early = early
    return episodes


def _describe_period(dt: float, inferred: bool, signals: list[tuple[Track, SampleTiming]]) -> str:
    by_rate: dict[str, list[str]] = {}
    for track, timing in signals:
        steady = f"every {timing.period:.4g} s"
        rate = steady if timing.periodic else "at uneven times, held between them"
        by_rate.setdefault(rate, []).append(track.name)
    rates = "; ".join(
        f"{names[0]} and {len(names) - 1} more {rate}"
        if names[2:]
        else f"{' and '.join(names)} {rate}"
        for rate, names in by_rate.items()
    )
    period = f"{dt:.6g} s ({rates})."
    return (
        f"Inferred a period of {period} --dt sets another."
        if inferred
        else f"Sampled every {period}"
    )


def _pick_command(
    track: Track, timing: SampleTiming, ticks: Ticks, sent: Array, by_row: bool
) -> _Picked:
    """The first command sent in each tick's period, or else the one still held.

    Moves `sent` back where this command went out a little before the tick's own. In a table
    of uneven rows, `by_row` moves it to the command's row. The measurement of the row before would
    make the plant seem a period slower.
    """
    in_step = ticks.on_commands and timing.periodic and timing.period > 0.9 * ticks.dt
    early = in_step and not np.isin(track.t, ticks.anchor.t).all()
    lead = (_CLOSE if early else _ROUNDING) * ticks.dt
    goes_on = np.append(np.diff(ticks.run) == 0, False)
    ends = np.where(goes_on, np.roll(ticks.t, -1), ticks.t + ticks.dt)
    first = np.searchsorted(track.t, ticks.t - lead)
    end = np.minimum(
        np.searchsorted(track.t, ends - lead), np.searchsorted(track.piece, ticks.piece, "right")
    )
    new = first < end
    sent[new] = np.minimum(sent[new], track.t[first[new]])
    # A command that will be held must show in its own period, not after the next measurement.
    replaced = new & (np.roll(new, -1) | ~goes_on)
    index = np.where(replaced, first, end - 1)
    if by_row:
        sent[new] = track.t[index[new]]
    return _at(track, index, ticks, timing.period, timing.gap)._replace(repeated=~new)


def _pick_measurement(
    track: Track,
    timing: SampleTiming,
    ticks: Ticks,
    sent: Array,
    by_arrival: bool,
    notes: list[str],
) -> _Picked:
    index = _newest(track, timing, ticks, sent, by_arrival, notes)
    limit = _BRIDGED_PERIODS * max(timing.period, ticks.dt) if timing.periodic else timing.gap
    return _at(track, index, ticks, timing.period, limit)


def _pick_auxiliary(
    track: Track, timeline: Timeline, ticks: Ticks, sent: Array, by_arrival: bool, notes: list[str]
) -> Array:
    index = _newest(track, measure_timing(track, lossy=True), ticks, sent, by_arrival, notes)
    index[track.piece[index] != timeline.recorded_piece(ticks.t)] = -1
    return held(track, index, ticks.t, ticks.dt, notes)


def held(track: Track, newest: Index, t: Array, dt: float, notes: list[str]) -> Array:
    """The track's sample `newest` at each time `t`, or NaN where the value is unknown.

    That is where `newest` is -1, and where a signal with a steady rate has fallen silent. An
    auxiliary signal follows the loop's samples so, and never sets the period.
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


def _newest(
    track: Track,
    timing: SampleTiming | None,
    ticks: Ticks,
    sent: Array,
    by_arrival: bool,
    notes: list[str],
) -> Index:
    """The newest sample from before each tick's command; -1 if there is none.

    Jitter must not flip the pairs where each command and a measurement nearly coincide.
    """
    index, dt = np.searchsorted(track.t, sent + _ROUNDING * ticks.dt) - 1, ticks.dt
    if not (
        ticks.on_commands and timing and timing.periodic and abs(timing.period / dt - 1) < 0.03
    ):
        return index
    later = np.minimum(index + 1, len(track.t) - 1)
    age, wait = sent - track.t[np.maximum(index, 0)], track.t[later] - sent
    before = (index >= 0) & (age < _CLOSE * dt) & ((age <= wait) | (later == index))
    after = (later > index) & (wait < _CLOSE * dt) & ~before
    if not (before.any() and after.any()) or np.mean(before | after) < 0.9:
        return index
    # If 3 in 4 came just before, the recorder swapped the rest, and a later one is taken.
    if before.sum() < 3 * after.sum():
        notes.append(
            f"{track.name} arrives together with the commands, in either order. "
            "Each command is paired with the measurement of the period before."
        )
        return index - before
    if by_arrival:
        notes.append(
            f"{track.name} arrives just before each command, but was recorded just after "
            f"{after.sum()} of them. Assumed that the recorder swapped those."
        )
        return index + after
    return index


def _at(track: Track, index: Index, ticks: Ticks, period: float, limit: float) -> _Picked:
    """Sample `index` of the track, which goes stale after a period if a long silence follows."""
    known = np.maximum(index, 0)
    silence = np.append(np.where(np.diff(track.piece) == 0, np.diff(track.t), np.inf), np.inf)
    current = (silence[known] <= limit) | (ticks.t - track.t[known] < period * (1 - 1e-3))
    valid = (index >= 0) & (track.piece[known] == ticks.piece) & current
    return _Picked(track.values[known], valid, np.append(False, np.diff(index) == 0))


def _note_skipped_changes(track: Track, picked: _Picked, notes: list[str]) -> None:
    """A smooth command goes as far on a longer period, and so loses nothing."""
    steps = [np.abs(np.diff(v)) for v in (track.finite().values, picked.values)]
    made, seen = map(np.count_nonzero, steps)
    if made > 1.1 * seen and steps[0].sum() > 1.1 * steps[1].sum():
        notes.append(
            f"{track.name} changes {made} times, but only {seen} of them show on this period. "
            "A recording whose commands hold for a whole period trains a better model."
        )


def _episodes(
    timeline: Timeline, ticks: Ticks, valid: Mask, values: Array, notes: list[str]
) -> list[Episode]:
    kept = np.flatnonzero(valid)
    breaks = np.flatnonzero((np.diff(kept) > 1) | (np.diff(ticks.run[kept]) != 0)) + 1
    gaps = breaks[ticks.piece[kept[breaks]] == ticks.piece[kept[breaks - 1]]]
    if gaps.size:
        before, after = ticks.t[kept[gaps - 1]], ticks.t[kept[gaps]]
        notes.append(
            f"Split at {gaps.size} gap(s) {timeline.moments(before)}, "
            f"the longest {(after - before).max():.4g} s."
        )
    if not valid.all():
        notes.append(
            f"Left out {len(valid) - len(kept)} of {len(valid)} samples that lack a command "
            "or a measurement."
        )
    edges = np.concatenate([[0], breaks, [len(kept)]])
    starts = timeline.recorded_time(ticks.t[kept[edges[:-1]]])
    u, y, aux = np.hsplit(
        values[kept], np.cumsum([len(timeline.commands), len(timeline.measurements)])
    )
    return [
        Episode(u[first:end], y[first:end], ticks.dt, round(start, 9), aux[first:end])
        for first, end, start in zip(
            edges[:-1], edges[1:], (starts - starts[0]).tolist(), strict=True
        )
    ]

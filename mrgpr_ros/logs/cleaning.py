"""Finds what no plant did: non-finite values, isolated wild spikes, and resets."""

from dataclasses import replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.series import Timeline, Track, typical_step
from mrgpr_ros.logs.sizes import FEWEST_SAMPLES
from mrgpr_ros.logs.timing import GAP_PERIODS

_WILD = 8.0  # times both the neighbours' spread and the signal's usual step
_WILD_COMMAND = 20.0  # times the range of all other commands, since a pulse may be meant
_REACH = 3  # neighbours on each side
_RESPONSE = 10  # measurement periods in which a spike may be the answer to a command pulse


def clean(timeline: Timeline, find_resets: bool, notes: list[str]) -> Timeline:
    """Turn every value to be dropped into NaN, and start a new piece at each reset."""
    commands = [_clean_input(track, timeline, notes) for track in timeline.commands]
    auxiliaries = [_clean_input(track, timeline, notes) for track in timeline.auxiliaries]
    pulse_times = np.sort(np.concatenate([pulses for _, pulses in commands + auxiliaries]))

    measurements, resets = [], [np.empty(0)]
    for track in timeline.measurements:
        finite = _finite(track, timeline, notes)
        smooth = _unwrapped(finite, notes)
        spikes = _spikes(smooth, floor=_resolution(smooth.values))
        spikes = spikes[~_answers_pulse(smooth, spikes, pulse_times)]
        measurements.append(_without(track, finite.where(spikes), timeline, notes))
        if find_resets:
            kept = np.delete(np.arange(len(finite.t)), spikes)
            resets.append(_resets(finite.where(kept), smooth.values[kept], timeline, notes))
    reset_times = np.unique(np.concatenate(resets))
    return replace(
        timeline,
        commands=[track.split_at(reset_times) for track, _ in commands],
        measurements=[track.split_at(reset_times) for track in measurements],
        auxiliaries=[track for track, _ in auxiliaries],  # they hold across a reset
    )


def _clean_input(track: Track, timeline: Timeline, notes: list[str]) -> tuple[Track, Array]:
    """A command or an auxiliary signal without its wildest spikes, and the times of its pulses."""
    finite = _finite(track, timeline, notes)
    suspects = _spikes(finite, floor=0.0)
    rest = np.delete(finite.values, suspects)
    excess = np.abs(finite.values[suspects] - np.median(rest))
    wild = (excess > _WILD_COMMAND * np.ptp(rest)) & (np.ptp(rest) > 0)
    return _without(track, finite.where(suspects[wild]), timeline, notes), finite.t[suspects[~wild]]


def _finite(track: Track, timeline: Timeline, notes: list[str]) -> Track:
    good = np.abs(track.values) < 1e150  # beyond that, a square overflows
    if not good.any():
        raise MrgprError(f"{track.name} never holds a finite number. Choose another signal.")
    if not good.all():
        notes.append(
            f"{track.name}: dropped {np.count_nonzero(~good)} missing or non-finite value(s) "
            f"{timeline.moments(track.t[~good])}."
        )
    return track.where(good)


def _without(track: Track, spikes: Track, timeline: Timeline, notes: list[str]) -> Track:
    kept = (np.abs(track.values) < 1e150) & ~np.isin(track.t, spikes.t)
    if spikes.t.size:
        wildest = spikes.values[np.argmax(np.abs(spikes.values))]
        notes.append(
            f"{track.name}: dropped {spikes.t.size} isolated spike(s) "
            f"{timeline.moments(spikes.t)}, reaching {wildest:.4g}."
        )
    return replace(track, values=np.where(kept, track.values, np.nan))


def _unwrapped(track: Track, notes: list[str]) -> Track:
    """The track without its wraps, if it is an angle. Only the search for faults uses this."""
    values, steps = track.values, np.diff(track.values)
    for turn, middle in ((2 * np.pi, 0.0), (2 * np.pi, np.pi), (360.0, 0.0), (360.0, 180.0)):
        inside = np.abs(values - middle) <= 0.501 * turn
        wraps = inside[1:] & inside[:-1] & (np.abs(steps) > 0.75 * turn)
        wraps &= np.diff(track.piece) == 0
        if wraps.any() and inside.mean() > 0.95:
            notes.append(f"{track.name} wraps like an angle {wraps.sum()} time(s); left as it is.")
            turns = np.concatenate([[0.0], np.cumsum(np.sign(steps) * wraps)])
            return replace(track, values=values - turn * turns)
    return track


def _resolution(values: Array) -> float:
    """The smallest step, so that a coarse sensor's flicker is not taken for a spike."""
    steps = np.abs(np.diff(values))
    return float(steps[steps > 0].min()) if steps.any() else 0.0


def _runs(track: Track) -> tuple[Index, Index]:
    """For each sample, the first and the last index of its uninterrupted run."""
    breaks = (np.diff(track.piece) != 0) | (np.diff(track.t) > GAP_PERIODS * typical_step(track.t))
    edges = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(track.t)]])
    lengths = np.diff(edges)
    return np.repeat(edges[:-1], lengths), np.repeat(edges[1:] - 1, lengths)


def _usual_step(values: Array, floor: float) -> float:
    return max(float(np.quantile(np.abs(np.diff(values)), 0.9)), floor)


def _spikes(track: Track, floor: float) -> Index:
    """Samples, alone or in twos, far from neighbours that agree with each other.

    A real step leaves half of the neighbours on each side, and growth spreads them out.
    """
    values = track.values
    if len(values) < FEWEST_SAMPLES:
        return np.empty(0, np.int64)
    usual = _usual_step(values, floor)
    sudden = np.abs(np.diff(values)) > _WILD * usual / 2
    first, last = _runs(track)
    suspects = np.flatnonzero(
        (np.append(sudden, False) | np.append(False, sudden)) & (last - first >= FEWEST_SAMPLES - 1)
    )
    # At the end of a run the window stops sliding, and the suspect moves off its centre.
    centre = np.clip(suspects, first[suspects] + _REACH, last[suspects] - _REACH)
    window = values[centre[:, None] + np.arange(-_REACH, _REACH + 1)]
    level = np.median(window, axis=1)
    spread = np.sort(np.abs(window - level[:, None]), axis=1)[:, -3]
    scale = np.maximum(spread, usual)
    wild = np.abs(values[suspects] - level) > _WILD * scale

    found = suspects[wild]
    steps = np.diff(values[np.maximum(found[:, None] + np.arange(-3, 1), 0)]).T
    steps *= np.sign(steps[-1])
    if np.count_nonzero((steps[1] > 3 * steps[0]) & (steps[0] > 0)) >= max(3, len(found) / 2):
        return np.empty(0, np.int64)  # most come after a run-up: this plant blows up

    # Growth or decay by orders of magnitude a step: a neighbour is on its way there as well.
    beside = np.clip(found[:, None] + np.array([-1, 1]), first[found, None], last[found, None])
    offset = np.abs(values[beside] - level[wild, None])
    height = np.abs(values[found] - level[wild])[:, None]
    growing = ((offset > 3 * scale[wild, None]) & (offset < height / 2)).any(axis=1)
    return found[
        ~(growing | np.isin(found + 1, found[growing]) | np.isin(found - 1, found[growing]))
    ]


def _answers_pulse(track: Track, spikes: Index, pulse_times: Array) -> Mask:
    """A fast plant answers a command pulse with its own, of a size seen elsewhere or every time."""
    t = track.t[spikes]
    since = t - _RESPONSE * typical_step(track.t)
    follows = np.searchsorted(pulse_times, t) > np.searchsorted(pulse_times, since)
    rest = np.delete(track.values, spikes)
    plausible = np.abs(track.values[spikes] - np.median(rest)) <= _WILD_COMMAND * np.ptp(rest)
    return follows & (plausible | (2 * follows.sum() >= len(pulse_times)))


def _resets(track: Track, unwrapped: Array, timeline: Timeline, notes: list[str]) -> Array:
    """Times at which the plant was put back: it jumps, and only ever to where it started."""
    if len(track.t) < FEWEST_SAMPLES:
        return np.empty(0)
    steps = np.abs(np.diff(unwrapped))
    usual = _usual_step(unwrapped, _resolution(unwrapped))
    first, _ = _runs(track)
    jumps = np.flatnonzero((steps > _WILD * usual) & (first[1:] == first[:-1]))
    around = np.clip(jumps[:, None] + np.array([-2, -1, 1, 2]), 0, len(steps) - 1)
    jumps = jumps[steps[jumps] > _WILD * steps[around].max(axis=1)]
    times = track.t[jumps + 1]
    home = np.abs(track.values[jumps + 1] - track.values[0]) <= np.maximum(
        2 * usual, steps[jumps] / 20
    )
    if jumps.size:
        notes.append(
            f"{track.name} jumps back to its first value {timeline.moments(times)}; "
            f"split at {jumps.size} reset(s)."
            if home.all()
            else f"{track.name} jumps {timeline.moments(times)}; kept as {jumps.size} real "
            "step(s). If these are resets, mark them in an episode column or record each run on "
            "its own."
        )
    return times if home.all() else np.empty(0)

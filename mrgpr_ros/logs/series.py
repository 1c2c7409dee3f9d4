"""Signals as they were recorded, and their move onto one time axis that only runs forward."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask

S = TypeVar("S", bound="Samples")


@dataclass(frozen=True)
class Samples:
    """One signal: times `t` in seconds and `values`. These, and a subclass's arrays, are (N,)."""

    name: str
    t: Array
    values: Array

    def where(self: S, keep: Mask | Index) -> S:
        arrays: dict[str, Any] = {
            key: each[keep] for key, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)

    def finite(self: S) -> S:
        return self.where(np.isfinite(self.values))


@dataclass(frozen=True)
class Series(Samples):
    """A signal as it was recorded.

    `order` is each sample's place in the file, which still tells before from after when the
    clock jumps.
    """

    order: Index


@dataclass(frozen=True)
class Recording:
    """The chosen signals of one bag or table, on one clock."""

    commands: list[Series]
    measurements: list[Series]
    borders: Index = field(default_factory=lambda: np.empty(0, int))  # orders that start anew
    in_rows: bool = False  # each row holds every signal, so a missing value cannot be bridged
    by_arrival: bool = False  # times are the recorder's, which may see two topics out of order
    resets_marked: bool = False  # the borders come from an episode column
    auxiliaries: list[Series] = field(default_factory=list)
    of_servos: bool = False  # the commands are the positions of a trajectory controller


@dataclass(frozen=True)
class Track(Samples):
    """A signal on a rising time axis. Nothing is held from one `piece` into the next."""

    piece: Index

    def split_at(self, times: Array) -> "Track":
        """Start a new piece at each of the sorted `times`."""
        return replace(self, piece=self.piece + np.searchsorted(times, self.t, "right"))


@dataclass(frozen=True)
class Timeline:
    """A recording's pieces laid end to end, so that all are processed at once."""

    commands: list[Track]
    measurements: list[Track]
    auxiliaries: list[Track]
    starts: Array  # of each piece, on the tracks' axis
    shifts: Array  # from there back to the recording's own time

    def recorded_piece(self, t: Array) -> Index:
        """The piece that each of the times `t` lay in before any `split_at`."""
        return np.maximum(np.searchsorted(self.starts, t, side="right") - 1, 0)

    def recorded_time(self, t: Array) -> Array:
        """Seconds from the recording's first sample, by its own clock."""
        return t + self.shifts[self.recorded_piece(t)]

    def moments(self, t: Array) -> str:
        """The first few of the times `t`, for a note."""
        listed = ", ".join(f"{time:.6g} s" for time in self.recorded_time(t[:3]).round(3))
        return f"at {listed}" + (", ..." if len(t) > 3 else "")


def typical_step(t: Array) -> float:
    """The median of the forward steps in `t`; 0 if there are none."""
    steps = np.diff(t)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def backward_jumps(t: Array) -> Mask:
    """Shape (N - 1,): where the clock goes back by more than two swapped samples would explain."""
    return np.diff(t) < -1.5 * typical_step(t)


def common_borders(breaks: list[tuple[Index, Mask]]) -> Index:
    """The fewest borders that cut each series, given by its orders, wherever its mask says.

    Several series see one jump of the clock, each between two of its own samples.
    """
    spans = [
        span for order, at in breaks for span in zip(order[1:][at], order[:-1][at], strict=True)
    ]
    borders: list[int] = []
    for after, before in sorted(spans):
        if not borders or borders[-1] <= before:
            borders.append(after)
    return np.array(borders, np.int64)


def lay_out(recording: Recording, notes: list[str]) -> Timeline:
    """Cut the recording at its borders and wherever its clock jumps back or far ahead."""
    everything = [*recording.commands, *recording.measurements]
    jumps = common_borders([(s.order, _unmarked_jumps(s, recording.borders)) for s in everything])
    if jumps.size:
        notes.append(f"The clock jumps {jumps.size} time(s); split there.")
    borders = np.union1d(recording.borders, jumps)

    first, last = np.full(len(borders) + 1, np.inf), np.full(len(borders) + 1, -np.inf)
    for series in everything:
        piece = np.searchsorted(borders, series.order, side="right")
        np.minimum.at(first, piece, series.t)
        np.maximum.at(last, piece, series.t)
    used = np.isfinite(first)
    origin = first[used][0]
    first, last = np.where(used, first, 0.0), np.where(used, last, 0.0)
    spacing = max(typical_step(series.t) for series in everything) or 1.0
    starts = np.concatenate([[0.0], np.cumsum(last - first + spacing)[:-1]])

    def placed(series: Series) -> Track:
        piece = np.searchsorted(borders, series.order, side="right")
        # An auxiliary signal has no say in the pieces, and must fit into them.
        t = np.clip(series.t - first[piece], -spacing / 2, (last - first)[piece] + spacing / 4)
        return Track(series.name, t + starts[piece], series.values, piece)

    return Timeline(
        commands=[_rising(placed(series), notes) for series in recording.commands],
        measurements=[_rising(placed(series), notes) for series in recording.measurements],
        auxiliaries=[_rising(placed(series), []) for series in recording.auxiliaries],
        starts=starts,
        shifts=first - starts - origin,
    )


def _unmarked_jumps(series: Series, borders: Index) -> Mask:
    same_piece = np.diff(np.searchsorted(borders, series.order, side="right")) == 0
    leaps = np.diff(series.t) > max(3600.0, 1e6 * typical_step(series.t))
    return (backward_jumps(series.t) | leaps) & same_piece


def _rising(track: Track, notes: list[str]) -> Track:
    if swapped := np.count_nonzero(np.diff(track.t) < 0):
        notes.append(f"{track.name}: sorted {swapped} sample(s) that were out of order.")
        track = track.where(np.argsort(track.t, kind="stable"))
    newest = np.append(np.diff(track.t) > 0, True)
    if repeated := np.count_nonzero(~newest):
        notes.append(f"{track.name}: dropped {repeated} sample(s) with the same time as the next.")
    return track.where(newest)

"""Collects the loop's own samples from a bag, and gives them back exactly as they were."""

from array import array
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.alignment import held
from mrgpr_ros.logs.episodes import Log, resampled
from mrgpr_ros.logs.series import Series, Track
from mrgpr_ros.logs.signals import Signal


class LoopLog:
    """The samples on one `loop_samples` topic that name the same signals."""

    def __init__(self, topic: str, names: Sequence[str]) -> None:
        self.topic = topic
        self.commands, self.measurements, auxiliaries = loop.parse_names(names)
        self._signals = (*self.commands, *self.measurements, *auxiliaries)
        self.aux_columns = range(len(self._signals) - len(auxiliaries), len(self._signals))
        self._width = len(names)
        self._stamps = array("q")
        self._rows = array("d")  # a message's order, its receive time, and its `position`

    def __str__(self) -> str:
        sides = (("-u", self.commands), ("-y", self.measurements))
        return " ".join(f"{flag} {self._resolved(name)}" for flag, names in sides for name in names)

    def add(self, stamp: int, position: Sequence[float], order: int, received: float) -> None:
        """Take a message. One of the wrong length is left out, and so becomes a hole."""
        if len(position) == self._width:
            self._stamps.append(stamp)
            self._rows.extend([order, received, *position])

    def columns(
        self, commands: Sequence[Signal], measurements: Sequence[Signal]
    ) -> list[int] | None:
        """Where these signals are among the sample's values, or None if one is not there."""
        u, y = range(len(self.commands)), range(len(self.commands), self.aux_columns.start)
        if not commands and not measurements:
            return [*u, *y]
        found = [self.find(s, u) for s in commands] + [self.find(s, y) for s in measurements]
        return [column for each in found for column in each] if all(found) else None

    def find(self, signal: Signal, among: range | None = None) -> list[int]:
        """The columns that `signal` names."""
        return [
            column
            for column, name in enumerate(self._signals)
            if (among is None or column in among)
            and any(signal.covers(Signal.parse(own)) for own in (name, self._resolved(name)))
        ]

    def _resolved(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.topic.rpartition('/')[0]}/{name}"

    def read(
        self, columns: list[int], aux: list[int | Series], dt: float | None, notes: list[str]
    ) -> Log:
        """The chosen `columns`, split at holes, and resampled only if `dt` is another period.

        Each of `aux` is a column too, or a signal that was recorded beside the loop.
        """
        chosen = [*columns, *aux]
        names = [self._signals[each] if isinstance(each, int) else each.name for each in chosen]
        if unused := [self._signals[k] for k in self.aux_columns if self._signals[k] not in names]:
            notes.append(
                f"Left out {', '.join(unused)}, which the loop measured too. --aux adds it."
            )
        table = np.frombuffer(self._rows).reshape(-1, 2 + self._width)
        counters, own = np.hsplit(table[:, 2:], [3])
        values = [
            own[:, each] if isinstance(each, int) else _held(each, table, notes) for each in chosen
        ]
        rows = np.column_stack([counters, *values])
        finite = np.isfinite(rows).all(axis=1)
        if not finite.any():
            raise MrgprError(
                f"{self.topic} holds no finite sample. Check the sensor, and record again."
            )
        if not finite.all():
            notes.append(f"Dropped {np.count_nonzero(~finite)} loop sample(s) that are not finite.")
        rows, stamps = rows[finite], np.array(self._stamps)[finite]
        episode, step, period = rows[:, :3].T
        same = (np.diff(episode) == 0) & (np.diff(period) == 0)
        holes = same & (np.diff(step) != 1)
        if holes.any():
            notes.append(f"Split at {holes.sum()} hole(s) in the loop's steps.")
        edges = [0, *(np.flatnonzero(~same | holes) + 1), len(rows)]
        i, k = sum(column < len(self.commands) for column in columns), len(columns)
        u, y, others = np.hsplit(rows[:, 3:], [i, k])
        episodes = [
            Episode(u[a:b], y[a:b], period[a], (stamps[a] - stamps[0]) / 1e9, others[a:b])
            for a, b in pairwise(edges)
        ]
        episodes = resampled(episodes, names, dt, notes)
        return Log(episodes, notes, tuple(names[:i]), tuple(names[i:k]), tuple(names[k:]))


def _held(series: Series, table: Array, notes: list[str]) -> Array:
    """The newest value that was recorded before each sample."""
    order, received, _, _, period = table[:, :5].T
    series = series.finite()
    newest = np.searchsorted(series.order, order) - 1
    track = Track(series.name, series.t, series.values, 0 * series.order)
    return held(track, newest, received, period.max(initial=0), notes)

"""Collects the loop's own samples from a bag, and gives them back exactly as they were."""

from array import array
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.episodes import resampled
from mrgpr_ros.logs.signals import Signal


class LoopLog:
    """The samples on one `loop_samples` topic that name the same signals."""

    def __init__(self, topic: str, names: Sequence[str]) -> None:
        self.topic = topic
        self.commands, self.measurements = loop.parse_names(names)
        self._width = len(names)
        self._stamps = array("q")
        self._rows = array("d")

    def __str__(self) -> str:
        sides = (("-u", self.commands), ("-y", self.measurements))
        return " ".join(f"{flag} {self._resolved(name)}" for flag, names in sides for name in names)

    def add(self, stamp: int, position: Sequence[float]) -> None:
        """Take a message. One of the wrong length is left out, and so becomes a hole."""
        if len(position) == self._width:
            self._stamps.append(stamp)
            self._rows.frombytes(np.asarray(position, dtype=float).tobytes())

    def columns(
        self, commands: Sequence[Signal], measurements: Sequence[Signal]
    ) -> list[int] | None:
        """Where these signals are among the sample's values, or None if one is not there."""
        if not commands and not measurements:
            return list(range(len(self.commands) + len(self.measurements)))
        found = [self._find(signal, self.commands, 0) for signal in commands]
        found += [self._find(s, self.measurements, len(self.commands)) for s in measurements]
        return [column for each in found for column in each] if all(found) else None

    def _find(self, signal: Signal, names: Sequence[str], offset: int) -> list[int]:
        return [
            offset + index
            for index, name in enumerate(names)
            if any(signal.covers(Signal.parse(own)) for own in (name, self._resolved(name)))
        ]

    def _resolved(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.topic.rpartition('/')[0]}/{name}"

    def episodes(self, columns: list[int], dt: float | None, notes: list[str]) -> list[Episode]:
        """The chosen `columns`, split at holes, and resampled only if `dt` is another period."""
        rows = np.frombuffer(self._rows).reshape(-1, self._width)
        rows = rows[:, [0, 1, 2, *(len(loop.COUNTERS) + column for column in columns)]]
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
        split = 3 + sum(column < len(self.commands) for column in columns)
        episodes = [
            Episode(rows[a:b, 3:split], rows[a:b, split:], period[a], (stamps[a] - stamps[0]) / 1e9)
            for a, b in pairwise(edges)
        ]
        signals = (*self.commands, *self.measurements)
        return resampled(episodes, [signals[column] for column in columns], dt, notes)

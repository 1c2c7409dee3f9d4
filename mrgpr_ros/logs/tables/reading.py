"""From a table to episodes. In a row, the measurement was taken before the command was sent."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.log import Log
from mrgpr_ros.logs.series import Indices, Recording, Series
from mrgpr_ros.logs.tables import times
from mrgpr_ros.logs.tables.table import Table, bare_name
from mrgpr_ros.logs.timing import round_period

_EPISODE_NAME = re.compile(r"(episode|run|trial|experiment)( ?(id|no\.?|number|index))?")


def read_table(
    path: Path,
    commands: Sequence[str],
    measurements: Sequence[str],
    dt: float | None,
    time_column: str | None,
) -> Log:
    notes: list[str] = []
    table = Table(path, notes)
    u = [table.find(name) for name in commands] or _default_columns(table, "u")
    y = [table.find(name) for name in measurements] or _default_columns(table, "y")
    if twice := [column for column in u + y if (u + y).count(column) > 1]:
        raise MrgprError(f"{table.label(twice[0])} is chosen twice. Each column can be used once.")
    episode = find_episode_column(table, u + y)
    taken = u + y + ([] if episode is None else [episode])
    time, unit = times.parse_choice(table, time_column) if time_column else (None, None)
    candidates = times.time_candidates(table, taken) if time is None else [time]
    table.read({*taken, *candidates})

    values = np.column_stack([table.numbers(column) for column in u + y])
    present = np.isfinite(values)
    in_rows = bool(present.all(axis=1).sum() >= 0.75 * present.any(axis=1).sum())
    if time is None:
        time = times.find_time(table, candidates, notes)

    borders = _borders(table, episode, time is None, notes)
    t = _row_times(table, time, unit, candidates, in_rows, dt, notes)

    rows = np.flatnonzero(np.isfinite(t))
    if len(rows) < len(t):
        notes.append(f"Dropped {len(t) - len(rows)} row(s) with no time.")

    if _newest_first(t[rows], np.searchsorted(borders, rows, side="right")):
        notes.append("The newest row comes first; read from the bottom up.")
        t, values, rows, borders = (
            t[::-1],
            values[::-1],
            len(t) - 1 - rows[::-1],
            len(t) - borders[::-1],
        )
    series = [
        _series(table.label(column), t, values[:, k], rows, in_rows)
        for k, column in enumerate(u + y)
    ]
    recording = Recording(
        series[: len(u)], series[len(u) :], borders, in_rows, resets_marked=episode is not None
    )
    names = [each.name for each in series]
    return Log(align(recording, dt, notes), notes, tuple(names[: len(u)]), tuple(names[len(u) :]))


def find_episode_column(table: Table, signals: Sequence[int] = ()) -> int | None:
    named = (k for k, name in enumerate(table.names) if _EPISODE_NAME.fullmatch(bare_name(name)))
    return next((column for column in named if column not in signals), None)


def _default_columns(table: Table, letter: str) -> list[int]:
    found = [
        k for k, name in enumerate(table.names) if re.fullmatch(rf"{letter}\d*", bare_name(name))
    ]
    if not found:
        raise MrgprError(
            "Name the command's column with -u and the measurement's with -y. "
            f"The columns: {', '.join(table.listing())}."
        )
    return found


def _row_times(
    table: Table,
    time: int | None,
    unit: str | None,
    candidates: list[int],
    in_rows: bool,
    dt: float | None,
    notes: list[str],
) -> Array:
    """Seconds for each row, from the time column or else from the period."""
    rows = np.arange(len(table.lines), dtype=float)
    if time is not None:
        t = times.read_seconds(table, time, unit, dt, notes)
        if not in_rows or len(t) < 2:
            return t
        if np.mean(np.diff(t) == 0) < 0.25:
            return _steadied(t, notes)
        problem = f"{table.label(time)} is too coarse: many rows share one time."
        if dt is None:
            raise MrgprError(f"{problem} Give the time between rows with --dt.")
        notes.append(f"{problem} Assumed that rows are {dt:g} s apart.")
    elif stated := times.stated_period(table, candidates):
        column, dt = stated
        notes.append(f"Took the time between rows, {dt:g} s, from {table.label(column)}.")
    elif dt is None:
        notes.append("Found no time column; assumed a period of 1 s. Give --dt, or --time COLUMN.")
    else:
        notes.append(f"Found no time column; assumed that rows are {dt:g} s apart.")
    return rows * (dt or 1.0)


def _steadied(t: Array, notes: list[str]) -> Array:
    """Rows on a fixed period keep to it, however coarsely a clock such as Windows' notes them."""
    if len(t) < 20 or not np.isfinite(t).all():
        return t
    rows = np.arange(len(t), dtype=float)
    period = float(np.polyfit(rows, t, 1)[0])
    if not 0.4 * period < np.ptp(t - period * rows) < 0.95 * period:
        return t
    if np.mean(np.abs(np.diff(t) - period) > 0.3 * period) < 0.1:
        return t
    notes.append("The times scatter by less than a period; took the rows as evenly spaced.")
    return round_period(period, 0.005) * rows


def _newest_first(t: Array, episode: Indices) -> bool:
    steps = np.diff(t)[np.diff(episode) == 0]
    back, forth = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if forth / 2 < back <= 2 * forth:
        raise MrgprError("The rows are not in order of time. Sort them by episode and by time.")
    return bool(back > forth)


def _borders(table: Table, episode: int | None, untimed: bool, notes: list[str]) -> Indices:
    """Rows that start an episode. With no time to tell, a line of text may hide a pause."""
    borders = [row for row in table.restarts if untimed and row < len(table.lines)]
    if borders:
        notes.append(f"Split at {len(borders)} line(s) of text among the rows.")
    if episode is not None:
        labels = [(row, cell) for row, cell in enumerate(table.cells[episode].split("\n")) if cell]
        changes = [row for (_, old), (row, new) in pairwise(labels) if old != new]
        if len(changes) > max(len(labels) / 2, len({cell for _, cell in labels})):
            raise MrgprError(f"The episodes' rows are mixed. Sort them by {table.label(episode)}.")
        if changes:
            notes.append(f"Split into {len(changes) + 1} episodes by {table.label(episode)}.")
        borders += changes
    return np.unique(np.array(borders, np.int64))


def _series(name: str, t: Array, values: Array, rows: Indices, in_rows: bool) -> Series:
    """In a sparse table an empty cell is no sample at all; in a full one it is a lost sample."""
    if not in_rows:
        rows = rows[~np.isnan(values[rows])]
    if not rows.size:
        raise MrgprError(f"{name} holds no numbers. Choose another column.")
    return Series(name, t[rows], values[rows], rows)

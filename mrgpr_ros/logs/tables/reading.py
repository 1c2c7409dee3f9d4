"""From tables to episodes. In a row, the measurement was taken before the command was sent."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.episodes import Log, resampled, shifted
from mrgpr_ros.logs.series import Recording, Series, backward_jumps
from mrgpr_ros.logs.tables import times
from mrgpr_ros.logs.tables.choice import Choice, choose
from mrgpr_ros.logs.tables.table import Table, bare_name
from mrgpr_ros.logs.timing import round_period

_EPISODE_NAME = re.compile(r"(episode|run|trial|experiment)( ?(id|no\.?|number|index))?")


@dataclass(frozen=True)
class _Part:
    """What one table gives. Its times count from `origin`, which is None if it has no clock."""

    table: Table
    series: dict[Choice, Series]
    t: Array  # of each row
    origin: float | None
    borders: Index
    in_rows: bool
    marked: bool


def read_tables(
    tables: Sequence[Table],
    commands: Sequence[str],
    measurements: Sequence[str],
    auxiliaries: Sequence[str],
    dt: float | None,
    time_column: str | None,
    shift: int,
) -> Log:
    """One recording. Signals from several of the tables are joined by time."""
    notes: list[str] = []
    u, y, aux = choose(tables, commands, measurements, auxiliaries, notes)
    used = list(dict.fromkeys(each.table for each in u + y + aux))
    parts: list[_Part] = []
    for table in used:
        prefix = f"{table.name}: " * (len(used) > 1)
        try:
            loop, others = ([c for c in side if c.table is table] for side in (u + y, aux))
            if not loop:  # its rate says nothing about its unit of time, but it shares the clock
                table.time_scale = used[0].time_scale
            parts.append(_read(table, loop, others, dt, time_column))
        except MrgprError as error:
            raise MrgprError(f"{prefix}{error}") from error
        notes += [prefix + note for note in table.notes]
    part = parts[0] if len(parts) == 1 else _join(parts, {c.table for c in u + y}, notes)
    sent, measured, beside = ([part.series[each] for each in side] for side in (u, y, aux))
    recording = Recording(sent, measured, part.borders, part.in_rows, False, part.marked, beside)
    names = [each.name for each in u + y + aux]
    if shift and part.in_rows:  # by rows, whatever the period
        episodes = resampled(shifted(align(recording, None, notes), shift), names, dt, notes)
    else:
        episodes = shifted(align(recording, dt, notes), shift)
    return Log(episodes, notes, *(tuple(each.name for each in side) for side in (u, y, aux)))


def _read(
    table: Table, loop: list[Choice], aux: list[Choice], dt: float | None, time_column: str | None
) -> _Part:
    chosen = loop + aux
    notes, signals = table.notes, [each.column for each in chosen]
    episode = find_episode_column(table, signals)
    taken = signals + ([] if episode is None else [episode])
    time, unit = times.parse_choice(table, time_column) if time_column else (None, None)
    candidates = times.time_candidates(table, taken) if time is None else [time]
    fractions = (times.fraction_of(table, column) for column in candidates)
    table.read({*taken, *candidates, *(column for column in fractions if column is not None)})

    values = np.column_stack([table.numbers(column) for column in signals])
    present = np.isfinite(values[:, : len(loop) or None])
    in_rows = bool(present.all(axis=1).sum() >= 0.75 * present.any(axis=1).sum())
    if time is None:
        time = times.find_time(table, candidates, notes)

    borders = _borders(table, episode, time is None, notes)
    t, origin = _row_times(table, time, unit, candidates, in_rows, dt)

    rows = np.flatnonzero(np.isfinite(t))
    if len(rows) < len(t):
        notes.append(f"Dropped {len(t) - len(rows)} row(s) with no time.")

    if _newest_first(t[rows], np.searchsorted(borders, rows, side="right")):
        notes.append("The newest row comes first; read from the bottom up.")
        t, values = t[::-1], values[::-1]
        rows, borders = len(t) - 1 - rows[::-1], len(t) - borders[::-1]
    filled = np.isfinite(values[rows])
    own = rows[filled[:, : len(loop)].any(axis=1) | ~filled.any(axis=1)]  # not just aux
    series = {
        c: _series(c.name, t, values[:, k], *((own, in_rows) if c in loop else (rows, False)))
        for k, c in enumerate(chosen)
    }
    return _Part(table, series, t, origin, borders, in_rows, episode is not None)


def _join(parts: list[_Part], of_loop: set[Table], notes: list[str]) -> _Part:
    """Tables with the same times are one table. Others are streams on a clock that they share."""
    first, names = parts[0], " and ".join(part.table.name for part in parts)
    series = {choice: each for part in parts for choice, each in part.series.items()}
    alike = [p.origin == first.origin and np.array_equal(p.t, first.t, True) for p in parts]
    in_rows = all(a and p.in_rows for a, p in zip(alike, parts, strict=True) if p.table in of_loop)
    if all(alike):
        notes.append(f"Joined {names} row by row.")
        return replace(
            first,
            series=series,
            borders=np.unique(np.concatenate([part.borders for part in parts])),
            in_rows=in_rows,
            marked=any(part.marked for part in parts),
        )
    clocks, starts = [], []
    for part in parts:
        if part.origin is None or first.origin is None:
            raise MrgprError(
                f"{names} cannot be joined: their rows differ, and {part.table.name} has no "
                "usable time. Give each a time column, or as many rows."
            )
        if backward_jumps(part.t[np.isfinite(part.t)]).any():
            raise MrgprError(
                f"{names} cannot be joined: the time in {part.table.name} starts again. "
                "Save each run in a folder of its own."
            )
        offset = part.origin - first.origin
        series |= {choice: replace(each, t=each.t + offset) for choice, each in part.series.items()}
        clocks.append(part.t + offset)
        starts.append(clocks[-1][part.borders])
    notes.append(f"Joined {names} by time.")
    t = np.unique(np.concatenate(clocks))
    series = {c: replace(each, order=np.searchsorted(t, each.t)) for c, each in series.items()}
    borders = np.searchsorted(t, max(starts, key=len))
    return _Part(first.table, series, t, first.origin, borders, in_rows, bool(borders.size))


def find_episode_column(table: Table, signals: Sequence[int] = ()) -> int | None:
    named = (k for k, name in enumerate(table.names) if _EPISODE_NAME.fullmatch(bare_name(name)))
    return next((column for column in named if column not in signals), None)


def _row_times(
    table: Table,
    time: int | None,
    unit: str | None,
    candidates: list[int],
    in_rows: bool,
    dt: float | None,
) -> tuple[Array, float | None]:
    """Seconds for each row and their origin, from the time column or else from the period."""
    notes, rows = table.notes, np.arange(table.rows, dtype=float)
    if time is not None:
        t, origin = times.read_seconds(table, time, unit, dt, notes)
        if not in_rows or len(t) < 2:
            return t, origin
        if np.mean(np.diff(t) == 0) < 0.25:
            return _steadied(t, notes), origin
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
    return rows * (dt or 1.0), None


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


def _newest_first(t: Array, episode: Index) -> bool:
    steps = np.diff(t)[np.diff(episode) == 0]
    back, forth = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if forth / 2 < back <= 2 * forth:
        raise MrgprError("The rows are not in order of time. Sort them by episode and by time.")
    return bool(back > forth)


def _borders(table: Table, episode: int | None, untimed: bool, notes: list[str]) -> Index:
    """Rows that start an episode. With no time to tell, a line of text may hide a pause."""
    borders = [row for row in table.restarts if untimed and row < table.rows]
    if borders:
        notes.append(f"Split at {len(borders)} line(s) of text among the rows.")
    if episode is not None:
        labels = [(row, cell) for row, cell in enumerate(table.text(episode).split("\n")) if cell]
        changes = [row for (_, old), (row, new) in pairwise(labels) if old != new]
        if len(changes) > max(len(labels) / 2, len({cell for _, cell in labels})):
            raise MrgprError(f"The episodes' rows are mixed. Sort them by {table.label(episode)}.")
        if changes:
            notes.append(f"Split into {len(changes) + 1} episodes by {table.label(episode)}.")
        borders += changes
    return np.unique(np.array(borders, np.int64))


def _series(name: str, t: Array, values: Array, rows: Index, in_rows: bool) -> Series:
    """In a sparse table an empty cell is no sample at all; in a full one it is a lost sample."""
    if not in_rows:
        rows = rows[~np.isnan(values[rows])]
    if not rows.size:
        raise MrgprError(f"{name} holds no numbers. Choose another column.")
    return Series(name, t[rows], values[rows], rows)

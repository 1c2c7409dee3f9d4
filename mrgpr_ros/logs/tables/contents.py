"""What a table holds: its columns with their ranges, and its period."""

from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.series import Track
from mrgpr_ros.logs.tables import times
from mrgpr_ros.logs.tables.formats import open_tables
from mrgpr_ros.logs.tables.reading import find_episode_column
from mrgpr_ros.logs.tables.table import Table
from mrgpr_ros.logs.timing import measure_timing


def describe_tables(path: Path) -> dict[str, Any]:
    """A column or a time that cannot be read is described, not refused."""
    tables = [_describe(table) for table in open_tables(path)]
    return tables[0] if len(tables) == 1 else {"kind": "tables", "tables": tables}


def _describe(table: Table) -> dict[str, Any]:
    notes = table.notes
    table.read(range(len(table.names)))
    episode = find_episode_column(table)
    candidates = times.time_candidates(table, [] if episode is None else [episode])
    time, period = None, None
    try:
        if (time := times.find_time(table, candidates, notes)) is not None:
            t, _ = times.read_seconds(table, time, None, None, notes)
            t = np.unique(t[np.isfinite(t)])
            timing = measure_timing(Track("", t, t, np.zeros(len(t), np.int64)))
            period = timing.period if timing else None
        elif stated := times.stated_period(table, candidates):
            period = stated[1]
    except MrgprError as error:
        notes.append(str(error))
    roles = {time: "time", episode: "episode"}
    roles |= {k: "lists" for k, name in enumerate(table.names) if name in table.arrays}
    return {
        "kind": "table",
        "name": table.name,
        "rows": table.rows,
        "period": period,
        "columns": [_describe_column(table, k, roles.get(k)) for k in range(len(table.names))],
        "notes": notes,
    }


def _describe_column(table: Table, column: int, role: str | None) -> dict[str, Any]:
    try:
        values, problem = table.numbers(column), None
    except MrgprError as error:
        values, problem = np.empty(0), None if role else str(error)
    values = values[np.isfinite(values)]
    return {
        "number": column + 1,
        "name": table.label(column) if column in table.joints else table.names[column],
        "role": role,
        "values": len(values),
        "min": float(values.min()) if values.size else None,
        "max": float(values.max()) if values.size else None,
        "problem": problem,
    }

"""Parquet files, and the LeRobot datasets (v2 and v3) that are made of them."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables.foreign import SIGNATURES, optional, parsing, refuse_foreign
from mrgpr_ros.logs.tables.table import Table
from mrgpr_ros.logs.timing import GAP_PERIODS

SENT = "mrgpr_sent_*.csv"  # our LeRobot plugin's log
_INFO = Path("meta", "info.json")
_NEEDED = re.compile(r"actions?|(observation\.)?state|episode_index")


def lerobot_folder(path: Path) -> Path | None:
    """The dataset that `path` is, or whose info.json it is."""
    folder = path.absolute().parents[1] if path.absolute().match(str(_INFO)) else path
    return folder if (folder / _INFO).is_file() else None


def read_lerobot(folder: Path) -> Table:
    """All episodes. Version 2 has a file for each, and version 3 many in a file."""
    try:
        info = json.loads((folder / _INFO).read_bytes())
        rate = float(info["fps"])
        joints = {key: _names(feature.get("names")) for key, feature in info["features"].items()}
        if not 0 < rate < np.inf:
            raise ValueError(f"fps is {rate}")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise MrgprError(
            f"{_INFO} does not give a LeRobot dataset's fps and features ({error!r}). "
            "Download it again."
        ) from error
    if str(info.get("robot_type")).startswith("mrgpr_"):
        raise MrgprError(
            f"Its actions were corrected before they were sent, and meta/{SENT}, the log of what "
            "was sent, is missing. Name the dataset as it was recorded, before any edit or merge, "
            "or the log in --robot.log_dir."
        )
    files = sorted(folder.glob("data/**/[!.]*.parquet"))
    if not files:
        raise MrgprError("This LeRobot dataset has no Parquet file under data/. Download them too.")
    columns = read_columns(files, joints)
    if "frame_index" in columns:  # exact, which the 32-bit timestamp is not
        columns.pop("timestamp", None)
        columns = {"time [s]": columns["frame_index"] / rate, **columns}
    table = Table(folder.name, columns)
    for key, names in joints.items():
        table.name_entries(names, only=key)
    if isinstance(total := info.get("total_frames"), int) and total != table.rows:
        table.notes.append(f"Warning: read {table.rows:,} frames, but {_INFO} declares {total:,}.")
    return table


def even_sent(log: Table) -> Table:
    """Our plugin's `log`, interpolated to its mean period. A pause stays a gap.

    LeRobot's loop is uneven. Other tables are held between their rows, since a command may be a
    step. These are known to be smooth positions, to which holding would only add jitter.
    """
    log.read(columns := range(len(log.names)))
    rows = np.column_stack([log.numbers(column) for column in columns])
    gaps = np.diff(rows[:, 0])
    if not (gaps > 0).any():
        return log
    running = (gaps > 0) & (gaps < GAP_PERIODS * np.median(gaps[gaps > 0]))
    dt, parts = gaps[running].mean(), []
    for run in np.split(rows, 1 + np.flatnonzero(~running)):
        times = run[0, 0] + dt * np.arange(1 + round(np.nan_to_num(np.ptp(run[:, 0])) / dt))
        parts.append([times, *(np.interp(times, run[:, 0], each) for each in run.T[1:])])
    return Table(log.name, dict(zip(log.names, np.hstack(parts), strict=True)))


def _names(names: Any) -> list[str]:
    """A feature's names are a list, or lists under a heading such as `motors`."""
    if isinstance(names, dict):
        indexed = all(isinstance(each, int) for each in names.values())
        names = sorted(names, key=names.__getitem__) if indexed else list(names.values())
    if isinstance(names, list):
        return [name for each in names for name in _names(each)]
    return [] if names is None else [str(names)]


def read_columns(files: Sequence[Path], features: Collection[str] = ()) -> dict[str, NDArray[Any]]:
    """The columns that all of `files` have, end to end. Images are never loaded.

    `features` are the columns that the dataset declares.
    """
    arrow, reader = optional("pyarrow", "parquet"), optional("pyarrow.parquet", "parquet")
    parts, rows, size = {}, 0, 0
    for path in files:
        with parsing(f"Parquet file, {path.name},"), path.open("rb") as raw:
            refuse_foreign(SIGNATURES, raw.read(512))
            file = reader.ParquetFile(raw)
            sizes.check_columns(file.metadata.num_columns)
            sizes.check_rows(rows := rows + file.metadata.num_rows)
            names = list(_signals(arrow, file.schema_arrow))
            sizes.check_table_bytes(size := size + 8 * len(names) * file.metadata.num_rows)
            content = file.read(names, use_threads=False)
            while any(map(arrow.types.is_struct, content.schema.types)):
                content = content.flatten()
            if content.num_rows:
                parts[path] = dict(_column(arrow, name, content[name]) for name in names)
    if not parts:
        raise MrgprError("The table has no row. Check that it was saved whole.")
    return {
        name: np.concatenate([part[name] for part in parts.values()])
        for name in _common_columns(parts, features)
    }


def _common_columns(
    parts: dict[Path, dict[str, NDArray[Any]]], features: Collection[str]
) -> list[str]:
    """A file is refused if it lacks what the usual file has to tell an episode or an arm by."""
    shapes = {
        path: tuple((name, each.shape[1:]) for name, each in part.items() if each.size)
        for path, part in parts.items()
    }
    counts = Counter(shapes.values())
    usual = max(counts, key=lambda each: (sum(name in features for name, _ in each), counts[each]))
    for path, own in shapes.items():
        if lacks := [each[0] for each in usual if each not in own and _NEEDED.fullmatch(each[0])]:
            raise MrgprError(
                f"{path.parent.name}/{path.name} does not belong to this dataset: it lacks "
                f"{', '.join(lacks)}, or has another number of joints. Move it out of data/."
            )
    return [each[0] for each in usual if all(each in own for own in counts)]


def _signals(arrow: Any, fields: Iterable[Any]) -> Iterator[str]:
    """The fields of a struct are named as in `odom.speed`."""
    for field in fields:
        if arrow.types.is_struct(field.type):
            yield from _signals(arrow, field.flatten())
        elif _is_signal(arrow, field.type):
            yield field.name


def _is_signal(arrow: Any, kind: Any) -> bool:
    types, entry = arrow.types, getattr(kind, "value_type", kind)
    number = types.is_integer(entry) or types.is_floating(entry) or types.is_boolean(entry)
    text = types.is_string(entry) or types.is_large_string(entry)
    plain = text or types.is_temporal(kind) or types.is_decimal(kind)
    return bool(number or (plain and not types.is_nested(kind)))


def _column(arrow: Any, name: str, column: Any) -> tuple[str, NDArray[Any]]:
    if arrow.types.is_nested(column.type):
        column = column.combine_chunks()
        lengths = column.value_lengths().fill_null(0).to_numpy()
        width = lengths.max() if lengths.max() <= sizes.MAX_ENTRIES else 0
        values = np.full((len(column), width), np.nan)  # a row with a short list has a gap
        if width:
            entries = column.flatten().to_numpy(zero_copy_only=False)
            whole = lengths == width
            values[whole] = entries[np.repeat(whole, lengths)].reshape(-1, width)
        return name, values
    if arrow.types.is_timestamp(column.type) or arrow.types.is_duration(column.type):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
        name = "time" if name.startswith("__index_level") else name  # pandas' index
        return f"{name} [s]", column.cast("int64").to_numpy() / per_second
    values = column.to_numpy()
    if values.dtype.kind not in "biuf":
        values = np.array(["" if each is None else str(each) for each in column.to_pylist()])
    return name, values

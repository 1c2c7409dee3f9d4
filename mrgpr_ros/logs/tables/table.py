"""The one table type: columns, found by name or number, whichever format they came from."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from numpy.typing import NDArray

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.signals import expand, format_key, parse_key
from mrgpr_ros.logs.tables.cells import to_numbers

_LISTED_COLUMNS = 60  # in an error
JOINER = r"[ ./-]+"  # between the words of a bare name

Entries = list[tuple[int, str | None]]  # columns, each with its joint if that is known


class Table:
    """Columns of one length. Several may be the entries of an array, such as `positions`."""

    def __init__(self, name: str, columns: Mapping[str, NDArray[Any]]) -> None:
        """Each of `columns` is numbers, shape (N,) or (N, entries), or text, shape (N,)."""
        self.name = name
        self.notes: list[str] = []
        self.names: list[str] = []
        self.arrays: dict[str, list[int]] = {}
        self.joints: dict[int, str] = {}  # of the entries that have a name
        self.cells: dict[int, str | Array] = {}  # text is one string, with a cell on each line
        self.rows = max(map(len, columns.values()), default=0)
        self.restarts: list[int] = []  # rows that follow a line of text, such as a second header
        self.time_scale: float | None = None  # seconds for each count of its time, once known
        self._marks = {"."}  # decimal ones
        for key, values in columns.items():
            if values.ndim == 2:
                entries = self.add_array(key, values.shape[1])
                self.cells.update(zip(entries, values.astype(float).T, strict=True))
            else:
                text = values.dtype.kind == "U"
                self.cells[len(self.names)] = _lines(values) if text else values.astype(float)
                self.names.append(key)

    def add_array(self, name: str, size: int) -> list[int]:
        """Append a column for each entry."""
        sizes.check_columns(len(self.names) + size)
        self.arrays[name] = list(range(len(self.names), len(self.names) + size))
        self.names += [f"{name}[{index}]" for index in range(size)]
        return self.arrays[name]

    def name_entries(self, joints: Sequence[str], only: str | None = None) -> None:
        """Give these names to the entries of each unnamed array that has as many."""
        for array, columns in self.arrays.items():
            fits = len(columns) == len(joints) == len(set(joints)) and only in (None, array)
            if fits and columns[0] not in self.joints:
                self.joints.update(zip(columns, joints, strict=True))

    def label(self, column: int) -> str:
        if column in self.joints:
            array = next(name for name, columns in self.arrays.items() if column in columns)
            return f"{array}[{format_key(self.joints[column])}]"
        return self.names[column] or f"column {column + 1}"

    def select(self, wanted: str) -> tuple[Entries, bool]:
        """The columns that `wanted` names, and whether they are a whole array."""
        if whole := self.entries(wanted):
            return whole, True
        plain = _folded(wanted) in map(_folded, self.names)
        columns = [self.find(text) for text in ([wanted] if plain else expand([wanted]))]
        if self.names[columns[0]] in self.arrays:  # a column of lists, by its number
            return self.entries(self.names[columns[0]]), True
        joints = self.joints | dict(self.entries(wanted.partition("[")[0]))
        return [(column, joints.get(column)) for column in columns], False

    def find(self, wanted: str) -> int:
        """The column with this name, or this number from 1. Case and units may be left out."""
        entry = re.fullmatch(r"(.+)\[(.+)\]", wanted)
        if entry and wanted not in self.names and (entries := self.entries(entry[1])):
            for index, (column, joint) in enumerate(entries):
                if parse_key(entry[2]) in (index, joint or index):
                    return column
            raise NotFoundError("entry", wanted, (self.label(k) for k, _ in entries))
        if wanted.strip().isdecimal() and wanted not in self.names:
            if 1 <= int(wanted) <= len(self.names):
                return int(wanted) - 1
        else:
            for form in (str, _folded, bare_name, _path_parts):
                found = [
                    k for k, name in enumerate(self.names) if name and form(name) == form(wanted)
                ]
                if len(found) == 1:
                    return found[0]
                if found:
                    numbers = " and ".join(str(k + 1) for k in found)
                    raise MrgprError(
                        f"'{wanted}' fits columns {numbers}. Give the column's number."
                    )
        raise NotFoundError("column", wanted, self.listing())

    def entries(self, wanted: str) -> Entries:
        """Those of the array `wanted`; none if that is one column, or nothing.

        Where no column has that name, two or more that begin or end with it are an array too, and
        the rest of each name is its joint: `target_q_0` is in `target_q`, and `hip_cmd` in `cmd`.
        """
        for form, key in ((str, wanted), (_folded, _folded(wanted)), (bare_name, _folded(wanted))):
            for name in (*self.arrays, *self.names):
                if form(name) == key:
                    return [(k, self.joints.get(k)) for k in self.arrays.get(name, ())]
        stem = re.escape(_folded(wanted))
        member = re.compile(rf"{stem}(?:{JOINER}|(?=\d))(.+)|(.+?){JOINER}{stem}")
        found: Entries = [
            (column, (match[1] or match[2]).replace(" ", "_"))
            for column, name in enumerate(self.names)
            if name not in self.arrays and (match := member.fullmatch(bare_name(name)))
        ]
        return found if found[1:] and not wanted.strip().isdecimal() else []

    def listing(self) -> list[str]:
        """The columns, for an error. An array stands once."""
        entries = {column for columns in self.arrays.values() for column in columns}
        listed = [
            f"{k + 1} '{name}'" if name else str(k + 1)
            for k, name in enumerate(self.names)
            if k not in entries and name not in self.arrays
        ]
        for name, columns in self.arrays.items():
            joints = ",".join(self.joints[k] for k in columns if k in self.joints)
            listed.append(f"'{name}[{joints or f'0..{len(columns) - 1}'}]'")
        return listed[:_LISTED_COLUMNS] + ["..."] * (len(listed) > _LISTED_COLUMNS)

    def read(self, columns: Collection[int]) -> None:
        """Fill `cells` for these columns, in a format that does not load them all at once."""

    def numbers(self, column: int) -> Array:
        """A column that has been read; NaN where a value is missing."""
        if isinstance(cells := self.cells[column], str):
            return to_numbers(cells, self._marks, partial(self.locate, column))
        return cells

    def text(self, column: int) -> str:
        """A column that has been read, with a cell on each line."""
        cells = self.cells[column]
        return cells if isinstance(cells, str) else _lines(cells).replace("nan", "")

    def locate(self, column: int, row: int) -> str:
        return f"Row {row + 1}, {self.label(column)}"


def _lines(values: NDArray[Any]) -> str:
    return "\n".join(str(each).strip().replace("\n", " ") for each in values.tolist())


@lru_cache(sizes.MAX_COLUMNS)
def _folded(name: str) -> str:
    name = name.removeprefix("field.")  # as `rostopic echo -p` begins each name
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@lru_cache(sizes.MAX_COLUMNS)
def bare_name(name: str) -> str:
    """The name in lower case, without a unit in brackets."""
    return re.sub(r" ?[(\[][^\d()\[\]][^()\[\]]*[)\]]$", "", _folded(name))


def _path_parts(name: str) -> object:
    """PlotJuggler calls /joint_states:position[elbow] /joint_states/elbow/position."""
    return sorted(re.findall(r"\w+", name)) if "/" in name else name

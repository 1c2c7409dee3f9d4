"""A table's columns by name or number, and their cells with the lines that they came from."""

import re
import unicodedata
from collections.abc import Collection
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs.tables.layout import (
    find_layout,
)
from mrgpr_ros.logs.tables.numerals import decimal_marks, to_numbers
from mrgpr_ros.logs.tables.rows import Rows
from mrgpr_ros.logs.tables.text import check_table_size, read_lines

_HEAD_LINES = 1000
_BATCH_CELLS = 200_000


class Table:
    """Opening reads only the first lines; `read` then keeps the columns that are asked for."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._path, self._notes = path, notes
        check_table_size(path)
        head = list(islice(read_lines(path, []), _HEAD_LINES))
        self.layout = layout = find_layout(head)
        self.names = layout.names
        top = layout.first_line if layout.header_line is None else layout.header_line
        if skipped := sum(bool(line.strip()) for line in head[:top]):
            notes.append(f"Skipped {skipped} line(s) above the table.")
        self.cells: dict[int, str] = {}  # a column is one string with a cell on each line
        self.lines = np.empty(0, np.int64)  # of each row, from 1
        self._marks: set[str] = set()
        self.restarts: list[int] = []  # rows that follow a line of text, such as a second header

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def find(self, wanted: str) -> int:
        """The column with this name, or this number from 1. Case and units may be left out."""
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

    def listing(self) -> list[str]:
        return [f"{k + 1} '{name}'" if name else str(k + 1) for k, name in enumerate(self.names)]

    def read(self, columns: Collection[int]) -> None:
        """Fill `cells` for these columns, and `lines`."""
        rows = Rows(self.layout)
        remaining = rows.read(read_lines(self._path, self._notes), self._notes)
        parts: dict[int, list[str]] = {column: [] for column in columns}
        while batch := list(islice(remaining, 1 + _BATCH_CELLS // len(self.names))):
            for column, texts in parts.items():
                texts.append("\n".join([row[column].strip() for row in batch]))
        if not rows.lines:
            raise MrgprError("The table has no complete row. Check that the file is whole.")
        self.cells = {column: "\n".join(texts) for column, texts in parts.items()}
        self.lines, self.restarts = np.array(rows.lines), rows.restarts
        self._marks = self._decimal_marks([texts[0] for texts in parts.values()])

    def _decimal_marks(self, columns: list[str]) -> set[str]:
        marks = {mark for column in columns for mark in decimal_marks(column)}
        if not marks and self.layout.delimiter == ";" and any("," in each for each in columns):
            self._notes.append("Assumed that commas are decimal marks, as usual with semicolons.")
            return {","}
        return marks

    def numbers(self, column: int) -> Array:
        """A column that has been read; NaN where a value is missing."""
        return to_numbers(self.cells[column], self._marks, partial(self.locate, column))

    def locate(self, column: int, row: int) -> str:
        return f"Line {self.lines[row]}, {self.label(column)}"


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def bare_name(name: str) -> str:
    """The name in lower case, without a unit in brackets."""
    return re.sub(r" ?[(\[][^\d()\[\]][^()\[\]]*[)\]]$", "", _folded(name))


def _path_parts(name: str) -> object:
    """PlotJuggler calls /joint_states:position[elbow] /joint_states/elbow/position."""
    return sorted(re.findall(r"\w+", name)) if "/" in name else name

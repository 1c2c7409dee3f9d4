"""A table's columns by name or number, and their cells with the lines that they came from."""

import re
import unicodedata
from array import array
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables.layout import (
    WHITESPACE,
    find_layout,
    is_comment,
    is_text,
    is_value,
    split,
)
from mrgpr_ros.logs.tables.numerals import decimal_marks, to_numbers
from mrgpr_ros.logs.tables.text import open_text

_HEAD_LINES = 1000
_LONGEST_LINE = 2**22
_BATCH_CELLS = 200_000
_DIGITS = frozenset("0123456789")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|std)\b:?", re.IGNORECASE)


class Table:
    """Opening reads only the first lines; `read` then keeps the columns that are asked for."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._path, self._notes = path, notes
        with open_text(path, notes) as file:
            head = list(islice(_lines(file), _HEAD_LINES))
        self.layout = layout = find_layout(head)
        self.names = layout.names
        top = layout.first_line if layout.header_line is None else layout.header_line
        if skipped := sum(bool(line.strip()) for line in head[:top]):
            notes.append(f"Skipped {skipped} line(s) above the table.")
        self.cells: dict[int, str] = {}  # a column is one string with a cell on each line
        self.lines = np.empty(0, np.int64)  # of each row, from 1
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
        lines = array("q")
        parts: dict[int, list[str]] = {column: [] for column in columns}
        with open_text(self._path, []) as file:
            rows = self._rows(file, lines)
            while batch := list(islice(rows, 1 + _BATCH_CELLS // len(self.names))):
                fix = "Keep the part that excites the plant."
                sizes.check_size(len(lines), sizes.MAX_SAMPLES, "rows", fix)
                for column, texts in parts.items():
                    texts.append("\n".join([row[column].strip() for row in batch]))
        if not lines:
            raise MrgprError("The table has no complete row. Check that the file is whole.")
        self.cells = {column: "\n".join(texts) for column, texts in parts.items()}
        self.lines = np.array(lines)
        self._marks = {
            mark
            for text in self.cells.values()
            for mark in decimal_marks(text[:100_000].rpartition("\n")[0])
        }
        if (
            not self._marks
            and self.layout.delimiter == ";"
            and any("," in text for text in self.cells.values())
        ):
            self._notes.append("Assumed that commas are decimal marks, as usual with semicolons.")
            self._marks = {","}

    def numbers(self, column: int) -> Array:
        """A column that has been read; NaN where a value is missing."""
        return to_numbers(self.cells[column], self._marks, partial(self.locate, column))

    def locate(self, column: int, row: int) -> str:
        return f"Line {self.lines[row]}, {self.label(column)}"

    def _rows(self, file: TextIO, lines: "array[int]") -> Iterator[list[str]]:
        """Rows of data, each as wide as the header. Their line numbers go into `lines`."""
        width, probe = len(self.names), self.layout.numeric[0]
        odd: dict[str, list[int]] = {"text": [], "short": []}
        held: tuple[int, list[str]] | None = None  # a short row, which is cut off if it is the last
        for number, row in self._split_lines(file):
            if len(row) > width and not "".join(row[width:]).strip():
                del row[width:]
            plain = (
                len(row) == width
                and probe == 0
                and row[0].strip()[-1:] in _DIGITS
                and row[0].lstrip()[:1] not in "#%/"
            )
            if not plain:
                if not "".join(row).strip() or is_comment(row[0]):
                    continue
                if self._is_remark(row):
                    odd["text"].append(number)
                    self.restarts.append(len(lines) + bool(held))
                    continue
                if len(row) > width:
                    row = self._without_comment(row, number)
            if held:
                odd["short"].append(held[0])
                lines.append(held[0])
                yield self._padded(*held)
                held = None
            if len(row) < width:
                held = number, row
            else:
                lines.append(number)
                yield row
        if held and odd["short"]:
            lines.append(held[0])
            yield self._padded(*held)
        elif held:
            self._notes.append(f"Dropped the last row, line {held[0]}, which is cut short.")
        if found := odd["text"]:
            self._notes.append(f"Skipped {len(found)} line(s) of text, first line {found[0]}.")
        if found := odd["short"]:
            self._notes.append(
                f"{len(found)} row(s) are short, first line {found[0]}; took the rest as empty."
            )

    def _split_lines(self, file: TextIO) -> Iterator[tuple[int, list[str]]]:
        delimiter, first = self.layout.delimiter, self.layout.first_line
        numbered = enumerate(islice(_lines(file), first, None), first + 1)
        for number, line in numbered:
            if '"' not in line or is_comment(line):
                yield number, line.split() if delimiter == WHITESPACE else line.split(delimiter)
                continue
            if _open_quote(line, delimiter):  # a cell with line breaks
                for _, more in islice(numbered, 100):
                    line = f"{line.rstrip()} {more}"
                    if not line.count('"') % 2:
                        break
                else:
                    raise MrgprError(f"Line {number} opens a quote that is never closed. Close it.")
            yield number, split(line, delimiter)

    def _is_remark(self, row: list[str]) -> bool:
        """A repeated header, a message, or a row of totals."""
        if _SUMMARY.fullmatch(row[0].strip()) and 0 in self.layout.numeric:
            return True
        cells = [row[k].strip() for k in self.layout.numeric if k < len(row)]
        if len(row) != len(self.names) and is_text(row[0].strip()) and 0 in self.layout.numeric:
            return True
        return not any(map(is_value, cells)) and any(map(is_text, cells or row))

    def _without_comment(self, row: list[str], number: int) -> list[str]:
        width = len(self.names)
        if not is_comment(row[width]):
            raise MrgprError(
                f"Line {number} has {len(row)} cells, but the table has {width} columns. Name every "
                "column; with decimal commas, separate the cells by semicolons."
            )
        return row[:width]

    def _padded(self, number: int, row: list[str]) -> list[str]:
        if self.layout.delimiter == WHITESPACE:
            raise MrgprError(
                f"Line {number} has {len(row)} of {len(self.names)} cells, and spaces do not show "
                "which are missing. Write nan for a missing value."
            )
        return row + [""] * (len(self.names) - len(row))


def _lines(file: TextIO) -> Iterator[str]:
    for line in iter(partial(file.readline, _LONGEST_LINE), ""):
        if len(line) == _LONGEST_LINE:
            raise MrgprError(f"A line is over {_LONGEST_LINE:,} characters. Give a row a sample.")
        yield line.strip("\0\x1a")  # what a power cut and DOS leave at the end


def _open_quote(line: str, delimiter: str) -> bool:
    return line.count('"') % 2 == 1 and bool(re.search(rf'(^|[{delimiter}]) *"([^"]|"")*$', line))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def bare_name(name: str) -> str:
    """The name in lower case, without a unit in brackets."""
    return re.sub(r" ?[(\[][^\d()\[\]][^()\[\]]*[)\]]$", "", _folded(name))


def _path_parts(name: str) -> object:
    """PlotJuggler calls /joint_states:position[elbow] /joint_states/elbow/position."""
    return sorted(re.findall(r"\w+", name)) if "/" in name else name

"""Picks the rows of data out of a table's lines, and says what else it met there."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.tables.layout import WHITESPACE, Layout, is_comment, is_text, is_value, split

_STARTS_WITH_NUMBER = re.compile(r'[ "]*-?\d')
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|std):?", re.IGNORECASE)


class Rows:
    """`lines` has the line of each row read so far; `restarts` the rows that follow text."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._width = len(layout.names)
        self._remarks: list[int] = []
        self.lines = array("q")
        self.restarts: list[int] = []

    def read(self, lines: Iterable[str], notes: list[str]) -> Iterator[list[str]]:
        """Rows as wide as the header. A last row that alone is short was cut off by a crash."""
        short: list[int] = []
        held: list[str] | None = None
        for number, row in self._data(lines):
            if held is not None:
                yield self._padded(short[-1], held)
                held = None
            self.lines.append(number)
            if len(row) < self._width:
                held = row
                short.append(number)
            else:
                yield row
        if held is not None and len(short) > 1:
            yield self._padded(short[-1], held)
        elif held is not None:
            notes.append(f"Dropped the last row, line {short.pop()}, which is cut short.")
            self.lines.pop()
        if self._remarks:
            notes.append(
                f"Skipped {len(self._remarks)} line(s) of text, first line {self._remarks[0]}."
            )
        if short:
            notes.append(
                f"{len(short)} row(s) are short, first line {short[0]}; took the rest as empty."
            )

    def _data(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        delimiter, first, width = self._layout.delimiter, self._layout.first_line, self._width
        separator = None if delimiter == WHITESPACE else delimiter
        leads = self._layout.numeric[0] == 0
        for number, line in enumerate(islice(lines, first, None), first + 1):
            row = split(line, delimiter) if '"' in line or "[" in line else line.split(separator)
            if len(row) > width and not "".join(row[width:]).strip():
                del row[width:]
            if len(row) == width and leads and _STARTS_WITH_NUMBER.match(line):
                yield number, row
            elif is_comment(line) or not "".join(row).strip():
                continue
            elif self._is_remark(row):
                names, cells = self._layout.names, [cell.strip() for cell in row]
                if cells != names and len(set(cells) & set(names) - {""}) > 1:
                    raise MrgprError(
                        f"Line {number} starts a table with other columns. "
                        "Save each in a file of its own."
                    )
                self._remarks.append(number)
                self.restarts.append(len(self.lines))
            elif len(row) > width and not is_comment(row[width]):
                raise MrgprError(
                    f"Line {number} has {len(row)} cells, but there are {width} columns. "
                    "Name every column; with decimal commas, separate the cells by semicolons."
                )
            else:
                yield number, row[:width]

    def _is_remark(self, row: list[str]) -> bool:
        """A repeated header, a message, or a row of totals."""
        first, numeric = row[0].strip(), self._layout.numeric
        if (
            numeric[0] == 0
            and is_text(first)
            and (len(row) != self._width or _SUMMARY.fullmatch(first))
        ):
            return True
        cells = [row[k].strip() for k in numeric if k < len(row)]
        return not any(map(is_value, cells)) and any(map(is_text, cells or row))

    def _padded(self, number: int, row: list[str]) -> list[str]:
        if self._layout.delimiter == WHITESPACE:
            raise MrgprError(
                f"Line {number} has {len(row)} of {self._width} cells, and spaces do not show "
                "which are missing. Write nan for a missing value."
            )
        return row + [""] * (self._width - len(row))

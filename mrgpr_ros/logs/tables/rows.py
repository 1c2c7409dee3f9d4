"""Picks the rows of data out of a table's lines, and says what else it met there."""

import re
from collections.abc import Iterable, Iterator, MutableSequence
from itertools import chain, islice, pairwise

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.tables.cells import is_text, is_value
from mrgpr_ros.logs.tables.layout import WHITESPACE, Layout, is_comment, split

_STARTS_WITH_NUMBER = re.compile(r'[ "]*-?\d')
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|std):?", re.IGNORECASE)

_Row = tuple[int, list[str]]  # the number of a line, from 1, and its cells


def read_rows(
    lines: Iterable[str],
    layout: Layout,
    numbers: MutableSequence[int],
    remarks: list[int],
    notes: list[str],
) -> Iterator[list[str]]:
    """Rows as wide as the header. A last row that alone is short was cut off by a crash.

    Each row's line number is added to `numbers`, and that of each line of text to `remarks`.
    """
    width = len(layout.names)
    short: list[int] = []
    end: _Row = (0, [])
    for (number, row), following in pairwise(chain(_data(lines, layout, remarks), [end])):
        if len(row) < width:
            if following is end and not short:
                notes.append(f"Dropped the last row, line {number}, which is cut short.")
                break
            if layout.delimiter == WHITESPACE:
                raise MrgprError(
                    f"Line {number} has {len(row)} of {width} cells, and spaces do not show "
                    "which are missing. Write nan for a missing value."
                )
            short.append(number)
            row += [""] * (width - len(row))
        numbers.append(number)
        yield row
    if remarks:
        notes.append(f"Skipped {len(remarks)} line(s) of text, first line {remarks[0]}.")
    if short:
        notes.append(
            f"{len(short)} row(s) are short, first line {short[0]}; took the rest as empty."
        )


def _data(lines: Iterable[str], layout: Layout, remarks: list[int]) -> Iterator[_Row]:
    delimiter, first, width = layout.delimiter, layout.first_line, len(layout.names)
    separator = None if delimiter == WHITESPACE else delimiter
    leads = layout.numeric[0] == 0
    for number, line in enumerate(islice(lines, first, None), first + 1):
        row = split(line, delimiter) if '"' in line or "[" in line else line.split(separator)
        if len(row) > width and not "".join(row[width:]).strip():
            del row[width:]
        if len(row) == width and leads and _STARTS_WITH_NUMBER.match(line):
            yield number, row
        elif is_comment(line) or not "".join(row).strip():
            continue
        elif _is_remark(row, layout):
            cells = [cell.strip() for cell in row]
            if cells != layout.names and len(set(cells) & set(layout.names) - {""}) > 1:
                raise MrgprError(
                    f"Line {number} starts a table with other columns. "
                    "Save each in a file of its own."
                )
            remarks.append(number)
        elif len(row) > width and not is_comment(row[width]):
            raise MrgprError(
                f"Line {number} has {len(row)} cells, but there are {width} columns. "
                "Name every column; with decimal commas, separate the cells by semicolons."
            )
        else:
            yield number, row[:width]


def _is_remark(row: list[str], layout: Layout) -> bool:
    """A repeated header, a message, or a row of totals."""
    first, numeric = row[0].strip(), layout.numeric
    if (
        numeric[0] == 0
        and is_text(first)
        and (len(row) != len(layout.names) or _SUMMARY.fullmatch(first))
    ):
        return True
    cells = [row[k].strip() for k in numeric if k < len(row)]
    return not any(map(is_value, cells)) and any(map(is_text, cells or row))

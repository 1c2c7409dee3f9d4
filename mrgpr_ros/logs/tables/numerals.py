"""Cells to numbers: decimal commas, grouped thousands, and the many ways to write "missing"."""

import re
from collections.abc import Callable

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError

MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|nan\(\w*\)|na|n/a|<na>|nat|ovf|null|none|-+|\?|#[\w/]+[!?]?|-?1\.#\w+",
    re.IGNORECASE,
)
NUMBER = re.compile(
    r"'?[-+\u2212\u2013]?(\d[\d.,'\u2019\u00a0\u202f]*|\d{1,3}( \d{3})+[.,]?\d*|[.,]\d+)(?<!,)"
    r"([ed][-+\u2212]?\d+)?|true|false",
    re.IGNORECASE,
)
# A list of numbers in one cell, as Python, NumPy, rclpy and MATLAB print it.
LIST = re.compile(
    r"(array\(('\w', )?)?(\[|\((?=.*,))\s*([-+.]{0,2}\d|-?nan\b|np\.)[-+\w\s.,;()]*[\])]\)?"
)
_AROUND_ENTRIES = re.compile(r"array\(('\w',)?|np\.\w+\(|[][(),;]")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " "})
_WORDS = {"true": 1.0, "false": 0.0}


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def list_entries(column: str) -> list[list[str]]:
    """The entries of one list a line."""
    return [line.split() for line in _AROUND_ENTRIES.sub(" ", column).split("\n")]


def decimal_marks(column: str) -> set[str]:
    """The marks that the cells of `column`, one a line, prove to be decimal: 0,5 but not 1,234."""
    return {
        mark
        for mark in ".,"
        if mark in column
        and re.search(
            rf"(?m)^(?!{_grouped(mark)}$)[^\n:/{mark}]*[{mark}]\d+(?:[eEdD].?\d+)?$", column
        )
    }


def to_numbers(column: str, table_marks: set[str], locate: Callable[[int], str]) -> Array:
    """Parse one cell a line; NaN where it is empty or says so. `locate` names a row in errors.

    The decimal mark is the one that the column proves, or else the one that the table does.
    """
    column = column if column.isascii() else column.translate(_SIGNS)
    marks = decimal_marks(column) or table_marks
    if len(marks) != 1 and ("," in column or marks):
        _refuse_ambiguous(column, ".," if marks else ",", locate)
        column = column.replace(",", ".")
    elif marks == {","}:
        column = _ungroup(column, ".").replace(",", ".")
    else:
        column = _ungroup(column, ",")
    cells = column.split("\n")
    try:
        if "_" not in column:
            return np.array([float(cell) if cell else np.nan for cell in cells])
    except ValueError:
        pass
    return np.array([_parse(cell, row, locate) for row, cell in enumerate(cells)])


def _ungroup(column: str, mark: str) -> str:
    if mark not in column:
        return column
    return re.sub(rf"(?m)^{_grouped(mark)}(?!\d)", lambda match: match[0].replace(mark, ""), column)


def _refuse_ambiguous(column: str, marks: str, locate: Callable[[int], str]) -> None:
    if match := re.search(rf"(?m)^{_grouped(marks)}$", column):
        raise MrgprError(
            f"{locate(column.count(chr(10), 0, match.start()))}: the mark in '{match[0]}' may be "
            "decimal or group thousands. Save the table with decimal points and no grouping."
        )


def _parse(cell: str, row: int, locate: Callable[[int], str]) -> float:
    if MISSING.fullmatch(cell):
        return np.nan
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    plain = re.sub(r"^'|(?<=\d)[ '](?=\d{3}(?!\d))", "", cell)
    try:
        return float(re.sub(r"(?<=\d)[dD](?=[-+]?\d)", "e", plain).replace("_", "?"))
    except ValueError:
        raise MrgprError(
            f"{locate(row)}: '{cell[:40]}' is not a number. Correct or empty that cell, "
            "or choose another column."
        ) from None

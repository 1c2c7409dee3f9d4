"""What the text in a cell means: a number, a list of numbers, a date or time, or nothing.

Numbers come with decimal commas and grouped thousands, and there are many ways to write "missing".
"""

import re
from collections.abc import Callable
from datetime import datetime

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError

_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|nan\(\w*\)|na|n/a|<na>|nat|ovf|null|none|-+|\?|#[\w/]+[!?]?|-?1\.#\w+",
    re.IGNORECASE,
)
_NUMBER = re.compile(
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
_DAY = 86400.0
_CLOCK = re.compile(
    r"(?P<date>.*?)[T_, ]*(?<![\d:])(?P<a>\d{1,3}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?"
    r"(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)? ?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d\d|\d{4})")
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%a %d %b %Y"),
)


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, with or without a date."""
    return ":" in cell and len(cell) < 50 and bool(_CLOCK.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a list of numbers, a date or a time."""
    return bool(
        _NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or LIST.fullmatch(cell) or is_clock(cell)
    )


def is_text(cell: str) -> bool:
    return not (is_value(cell) or _MISSING.fullmatch(cell))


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
    if _MISSING.fullmatch(cell):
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


def to_seconds(column: str, locate: Callable[[int], str], notes: list[str]) -> tuple[Array, float]:
    """Parse one date or time a line: seconds from the first (NaN if missing), and the first.

    That counts from 1970, or from midnight if there is no date.
    """
    cells = column.split("\n")
    seconds, day_of = np.full(len(cells), np.nan), np.zeros(len(cells), np.int64)
    dates: dict[str, int] = {}
    for row, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(cell):
            date, seconds[row] = match["date"], _time_of_day(match, row, locate)
        elif DATE.fullmatch(cell):
            date, seconds[row] = cell, 0.0
        elif _MISSING.fullmatch(cell):
            continue
        else:
            raise MrgprError(
                f"{locate(row)}: '{cell[:40]}' is not a time. "
                "Write seconds, or dates as 2024-01-31 12:00:00.5."
            )
        day_of[row] = dates.setdefault(date, len(dates))
    known = np.isfinite(seconds)
    if list(dates) == [""]:  # times of day start again at midnight
        seconds[known] += _DAY * np.append(0, np.cumsum(np.diff(seconds[known]) < -_DAY / 2))
    days = _days(list(dates), notes)
    seconds += _DAY * (days - days[0])[day_of]
    return np.round(seconds - seconds[known][0], 9), seconds[known][0] + _DAY * days[0]


def _time_of_day(match: re.Match[str], row: int, locate: Callable[[int], str]) -> float:
    date, a, b, c, part, half, zone, zone_minutes = match.groups()
    if c is not None or date or half:
        hours, minutes, seconds = int(a), int(b), int(c or 0)
    elif part:
        hours, minutes, seconds = 0, int(a), int(b)
    else:
        raise MrgprError(
            f"{locate(row)}: '{match[0]}' may be hours:minutes or minutes:seconds. "
            "Write hours:minutes:seconds."
        )
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    if zone:
        hours -= int(zone)
        minutes -= int(zone[0] + (zone_minutes or "0"))
    return 3600 * hours + 60 * minutes + seconds + (float(f"0.{part}") if part else 0.0)


def _days(dates: list[str], notes: list[str]) -> Array:
    """Day numbers. If day and month can swap, the reading that spans the least time is taken."""
    if all(re.fullmatch(r"\d+ days?", date) for date in dates):  # a duration, as pandas writes it
        return np.array([float(date.split()[0]) for date in dates])
    readings = {}
    for pattern in _DATE_FORMATS:
        try:
            parsed = [
                datetime.strptime(re.sub(r"[-/., ]+", " ", d).strip(), pattern) for d in dates
            ]
        except ValueError:
            continue
        readings[pattern] = np.array([float((each - datetime(1970, 1, 1)).days) for each in parsed])
    if not readings and len(dates) == 1:  # all on one day, whichever that is
        return np.zeros(1)
    if not readings:
        raise MrgprError(
            f"The dates '{dates[0]}' to '{dates[-1]}' follow no one known format. "
            "Write them as 2024-01-31."
        )
    best = min(readings, key=lambda pattern: np.ptp(readings[pattern]))
    if any(np.ptp(days - readings[best]) for days in readings.values()):
        order = "day" if best.startswith("%d") else "month"
        notes.append(f"Assumed that dates such as {dates[0]} have the {order} first.")
    return readings[best]

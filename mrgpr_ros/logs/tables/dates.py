"""Dates and times of day to seconds."""

import re
from collections.abc import Callable
from datetime import datetime

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.tables.numerals import MISSING

_DAY = 86400.0
CLOCK = re.compile(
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


def to_seconds(column: str, locate: Callable[[int], str], notes: list[str]) -> tuple[Array, float]:
    """Parse one date or time a line: seconds from the first (NaN if missing), and the first.

    That counts from 1970, or from midnight if there is no date.
    """
    cells = column.split("\n")
    seconds, day_of = np.full(len(cells), np.nan), np.zeros(len(cells), np.int64)
    dates: dict[str, int] = {}
    for row, cell in enumerate(cells):
        if match := CLOCK.fullmatch(cell):
            date, seconds[row] = match["date"], _time_of_day(match, row, locate)
        elif DATE.fullmatch(cell):
            date, seconds[row] = cell, 0.0
        elif MISSING.fullmatch(cell):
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
    try:
        days = _days(list(dates), notes)
    except MrgprError:
        if len(dates) > 1:
            raise
        days = np.zeros(1)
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

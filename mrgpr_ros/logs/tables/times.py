"""Finds a table's time column, and the unit that it counts in."""

import math
import re
from functools import partial

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs.series import typical_step
from mrgpr_ros.logs.tables.dates import CLOCK, DATE, to_seconds
from mrgpr_ros.logs.tables.table import Table, bare_name

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "s": r"s|secs?|seconds?|sek",
    "ms": r"ms|msecs?|millis|millisec(ond)?s?",
    "us": r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?",
    "ns": r"ns|nsecs?|nanos|nanosec(ond)?s?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"days?",
}
_TIME_WORDS = {
    "t",
    "ts",
    "time",
    "times",
    "timestamp",
    "stamp",
    "datetime",
    "date",
    "elapsed",
    "tout",
}
_PERIOD_NAMES = {"ts", "dt", "period", "sample time", "sampling time", "sample period"}
_LONGEST_PLAIN_STEP = 5.0  # a longer step with no unit is as likely in ms as in s


def time_candidates(table: Table, signals: list[int]) -> list[int]:
    """Columns that may hold the time or the period, the likeliest first."""

    def rank(column: int) -> int | None:
        words = _words(table.names[column])
        plain = [word for word in words if not _unit_of(word)]
        if (
            words
            and len(plain) <= 1
            and (set(plain) <= _TIME_WORDS)
            and (plain or len(words[0]) > 1)
        ):
            return 1 if plain == ["date"] else 0
        if (
            _TIME_WORDS.difference(["t", "ts"]) & set(words)
            or bare_name(table.names[column]) in _PERIOD_NAMES
        ):
            return 2
        return 3 if column == 0 else None

    ranks = {k: rank(k) for k in range(len(table.names)) if k not in signals}
    return sorted((k for k in ranks if ranks[k] is not None), key=lambda k: ranks[k] or 0)[:8]


def parse_choice(table: Table, text: str) -> tuple[int, str | None]:
    """Read `COLUMN` or `COLUMN:UNIT`."""
    name, colon, unit = text.rpartition(":")
    if not colon or text in table.names:
        return table.find(text), None
    if unit not in UNITS:
        raise NotFoundError("unit of time", unit, UNITS)
    return table.find(name), unit


def find_time(table: Table, candidates: list[int], notes: list[str]) -> int | None:
    """The first candidate that moves like a clock. An unnamed one must also keep a steady pace."""
    stalled = None
    for column in candidates:
        named = bool(
            _TIME_WORDS & set(_words(table.names[column])) or _named_unit(table.names[column])
        )
        try:
            values = _values(table, column, [])
        except MrgprError:
            if named and column in table.layout.numeric:
                raise
            continue
        steps = np.diff(values[np.isfinite(values)])
        moving = steps[steps != 0]
        if not moving.size or 0.3 < np.mean(moving > 0) < 0.7:
            continue
        if named and moving.size > 0.1 * steps.size:
            return column
        if named or _holds_dates(table, column):
            stalled = column if stalled is None else stalled
        elif (
            np.mean(np.abs(steps / (np.median(steps) or np.inf) - 1) < 0.5) >= 0.75
            and np.median(steps) > 0
        ):
            counter = np.median(steps) == 1
            if counter and stalled is not None:
                break
            if not counter:
                notes.append(
                    f"Took {table.label(column)} as the time. --time names another column."
                )
            return column
    return stalled


def stated_period(table: Table, candidates: list[int]) -> tuple[int, float] | None:
    """A column such as `Ts` that gives the period, once or in every row."""
    for column in candidates:
        if bare_name(table.names[column]) in _PERIOD_NAMES:
            values = table.numbers(column)
            values = np.unique(values[np.isfinite(values)])
            if values.size == 1 and values[0] > 0:
                return column, values[0] * UNITS[_named_unit(table.names[column]) or "s"]
    return None


def read_seconds(
    table: Table, column: int, unit: str | None, dt: float | None, notes: list[str]
) -> Array:
    """The column in seconds from its first value; NaN where it is missing."""
    values = _values(table, column, notes)
    known = values[np.isfinite(values)]
    if not known.size:
        raise MrgprError(f"{table.label(column)} is empty. Name the time column with --time.")
    seconds = np.where(np.isfinite(values), values - known[0], np.nan)
    if _holds_dates(table, column):
        return seconds
    if (fraction := _nanoseconds_beside(table, column)) is not None:
        return seconds + table.numbers(fraction) * 1e-9
    exported = table.names[: column + 1] == ["episode", "t"]
    unit = unit or ("s" if exported else _named_unit(table.names[column]))
    return seconds * (
        UNITS[unit] if unit else _guess_scale(table.label(column), column, known, dt, notes)
    )


def _guess_scale(
    label: str, column: int, values: Array, dt: float | None, notes: list[str]
) -> float:
    """Seconds for each count of a time column that does not say."""
    step = typical_step(values) or typical_step(-values)
    middle = float(np.median(values))
    for unit in ("s", "ms", "us", "ns"):
        if 9e8 < middle * UNITS[unit] < 4e9 and step * UNITS[unit] < (100 if unit == "s" else 1e5):
            if unit != "s":
                notes.append(f"Took {label} as {unit} since 1970.")
            return UNITS[unit]
    if step == 1 and (dt is None or dt < 1 or not _TIME_WORDS & set(_words(label))):
        notes.append(
            f"{label} counts in ones; assumed a period of {dt or 1:g} s."
            + (f" If it is in ms, give --time {column + 1}:ms." if dt else " --dt sets another.")
        )
        return dt or 1.0
    spreadsheet_date = 30_000 < middle < 60_000 and step < 2e-4
    if step < _LONGEST_PLAIN_STEP and not spreadsheet_date and (dt is None or dt > step / 100):
        if step >= 1:
            notes.append(f"{label} names no unit; assumed seconds.")
        return 1.0
    if dt is None or spreadsheet_date:
        raise MrgprError(
            f"{label} goes up by {step:.6g} a row and names no unit. Say which with "
            f"--time {column + 1}:UNIT ({', '.join(UNITS)})."
        )
    unit = min(("s", "ms", "us", "ns"), key=lambda u: abs(math.log(dt / (3 * step * UNITS[u]))))
    notes.append(f"{label} names no unit; assumed {unit}, which fits a period of {dt:g} s.")
    return UNITS[unit]


def _values(table: Table, column: int, notes: list[str]) -> Array:
    if _holds_dates(table, column):
        return to_seconds(table.cells[column], partial(table.locate, column), notes)
    return table.numbers(column)


def _holds_dates(table: Table, column: int) -> bool:
    first = table.cells[column][:10_000].lstrip().partition("\n")[0]
    return bool(CLOCK.fullmatch(first) or DATE.fullmatch(first))


def _nanoseconds_beside(table: Table, column: int) -> int | None:
    """A ROS stamp takes two columns, `sec` and `nanosec`."""
    pair = [_words(name)[-1:] for name in table.names[column : column + 2]]
    whole_and_part = pair in ([["sec"], ["nanosec"]], [["sec"], ["nsec"]], [["secs"], ["nsecs"]])
    return column + 1 if whole_and_part and column + 1 in table.cells else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def _unit_of(word: str) -> str | None:
    return next((unit for unit, words in _SPELLINGS.items() if re.fullmatch(words, word)), None)


def _named_unit(name: str) -> str | None:
    words = _words(name)
    return _unit_of(re.sub(r"^time(stamp)?(?=.{2})", "", words[-1])) if words else None

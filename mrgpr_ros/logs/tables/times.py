"""Finds a table's time column, and the unit that it counts in."""

import math
import re
from enum import IntEnum
from functools import partial

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs.series import typical_step
from mrgpr_ros.logs.tables.cells import DATE, is_clock, to_seconds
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
_TIME_WORD = re.compile(
    r"t|ts|times?|(time|date)?stamp|(date|up)time|date|elapsed|clock|tout"
    r"|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간"
)
_AXIS = re.compile(r"(?i)|x.?(value|axis)|k|i|n|step|index|sample|row|unnamed: 0|.*\[0\]|arr_0")
PERIOD_NAMES = {"ts", "dt", "period", "sample time", "sampling time", "sample period"}
_LONGEST_PLAIN_STEP = 5.0  # a longer step with no unit is as likely in ms as in s
_SHORTEST_PERIOD = 1e-4  # seconds; a shorter --dt may be a slip, so it says little about the unit
_JOINT_PERIODS = (0.9e-3, 0.9)  # seconds: joints are logged at 1 Hz to 1 kHz, a span of one unit


class _Hint(IntEnum):
    """What a column's name says about it, the strongest first."""

    TIME = 0  # time, t [ms]
    PART = 1  # sim_time, millis, date, Ts
    AXIS = 2  # an index, or a first column with no name; T or t_oil, which may be temperatures
    NONE = 3


def _hint(table: Table, column: int) -> _Hint:
    name = table.names[column]
    words = _words(name)
    plain = [word for word in words if not _unit_of(word)]
    if name == "T" or (len(plain) > 1 and name.startswith("t_")):
        return _Hint.AXIS
    if bare_name(name) in PERIOD_NAMES or words == ["date"]:
        return _Hint.PART
    if len(plain) == 1 and _TIME_WORD.fullmatch(plain[0]):
        return _Hint.TIME
    if any(len(word) > 1 and _TIME_WORD.fullmatch(word) for word in plain):
        return _Hint.PART
    if words and not plain:
        return _Hint.PART if len(words[0]) > 1 else _Hint.NONE
    return _Hint.AXIS if column == 0 and _AXIS.fullmatch(name) else _Hint.NONE


def time_candidates(table: Table, signals: list[int]) -> list[int]:
    """Columns that may hold the time or the period, the likeliest first."""
    hints = {k: _hint(table, k) for k in range(len(table.names)) if k not in signals}
    fractions = {fraction_of(table, k) for k in hints if hints[k] < _Hint.NONE}
    ranked = sorted(hints, key=lambda column: (hints[column], column in fractions))
    return [column for column in ranked if hints[column] < _Hint.NONE or column == 0][:8]


def parse_choice(table: Table, text: str) -> tuple[int, str | None]:
    """Read `COLUMN` or `COLUMN:UNIT`."""
    name, colon, unit = text.rpartition(":")
    if not colon or text in table.names:
        return table.find(text), None
    if unit not in UNITS:
        raise NotFoundError("unit of time", unit, UNITS)
    return table.find(name), unit


def find_time(table: Table, candidates: list[int], notes: list[str]) -> int | None:
    """The first candidate that moves like a clock; the weaker its name, the more is asked."""
    stalled = None  # surely a time, but not a usable one
    for column in candidates:
        hint = _Hint.TIME if is_clock(_first_cell(table, column)) else _hint(table, column)
        try:
            values, _ = _values(table, column, [])
        except MrgprError:
            if hint == _Hint.TIME and re.search(r"\d", table.text(column)):
                raise
            continue
        steps = np.diff(values[np.isfinite(values)])
        if hint == _Hint.TIME and table.rows == 1:
            return column
        if not steps.size or hint == _Hint.NONE:
            continue
        one_way = abs(np.sign(steps).sum()) > max(0.4 * np.count_nonzero(steps), 0.1 * len(steps))
        if hint < _Hint.AXIS and one_way:
            if hint == _Hint.PART and fraction_of(table, column) is None:
                notes.append(f"Took {table.label(column)} as the time. --time names another.")
            return column
        if hint == _Hint.TIME and stalled is None:
            stalled = column
        step = np.median(steps)
        if hint == _Hint.AXIS and np.mean(np.abs(steps - step) < step / 4) >= 0.75:
            if step != 1:
                notes.append(f"Took {table.label(column)} as the time. --time names another.")
            elif stated_period(table, candidates):
                break
            return column if stalled is None else stalled
    return stalled


def stated_period(table: Table, candidates: list[int]) -> tuple[int, float] | None:
    """A column such as `Ts` that gives the period, once or in every row."""
    for column in candidates:
        if bare_name(table.names[column]) in PERIOD_NAMES:
            values = table.numbers(column)
            values = np.unique(values[np.isfinite(values)])
            if values.size == 1 and values[0] > 0:
                return column, values[0] * UNITS[_named_unit(table.names[column]) or "s"]
    return None


def read_seconds(
    table: Table, column: int, unit: str | None, dt: float | None, notes: list[str]
) -> tuple[Array, float]:
    """The column in seconds from its first value (NaN where it is missing), and that value."""
    values, origin = _values(table, column, notes)
    known = values[np.isfinite(values)]
    if not known.size:
        raise MrgprError(f"{table.label(column)} is empty. Name the time column with --time.")
    elapsed = np.where(np.isfinite(values), values - known[0], np.nan)
    if origin is not None:
        return elapsed, origin + known[0]
    exported = table.names[: column + 1] == ["episode", "t"]
    unit = unit or ("s" if exported else _named_unit(table.names[column]))
    scale = UNITS[unit] if unit else _guess_scale(table, column, known, dt, notes)
    table.time_scale = scale
    return elapsed * scale, known[0] * scale


def _guess_scale(
    table: Table, column: int, values: Array, dt: float | None, notes: list[str]
) -> float:
    """Seconds for each count of a time column that does not say."""
    label, other = table.label(column), f"--time {column + 1}:UNIT sets another unit."
    step = typical_step(values) or typical_step(-values)
    middle = float(np.median(values))
    for unit in ("s", "ms", "us", "ns"):
        if 9e8 < middle * UNITS[unit] < 4e9 and step * UNITS[unit] < (100 if unit == "s" else 1e5):
            if unit != "s":
                notes.append(f"Took {label} as {unit} since 1970.")
            return UNITS[unit]
    if table.time_scale:
        return table.time_scale
    if step == 1 and (dt is None or dt < 1 or not any(map(_TIME_WORD.fullmatch, _words(label)))):
        notes.append(
            f"{label} counts in ones; assumed a period of {dt or 1:g} s."
            + (f" If it is in ms, give --time {column + 1}:ms." if dt else " --dt sets another.")
        )
        return dt or 1.0
    spreadsheet_date = 30_000 < middle < 60_000 and step < 2e-4
    if step < 1 and not spreadsheet_date and not _SHORTEST_PERIOD <= (dt or 0) <= step / 100:
        return 1.0
    if step >= 1 and any("position" in name.lower() for name in table.arrays):
        for unit in ("ms", "us", "ns"):
            if _JOINT_PERIODS[0] <= step * UNITS[unit] < _JOINT_PERIODS[1]:
                notes.append(
                    f"{label} names no unit; assumed {unit}, which puts the joints at "
                    f"{1 / step / UNITS[unit]:.3g} Hz. {other}"
                )
                return UNITS[unit]
    if dt is None and 1 <= step < _LONGEST_PLAIN_STEP:
        notes.append(f"{label} names no unit; assumed seconds. {other}")
        return 1.0
    if dt is not None and not spreadsheet_date:
        unit = min(("s", "ms", "us", "ns"), key=lambda u: abs(math.log(dt / (3 * step * UNITS[u]))))
        if dt >= _SHORTEST_PERIOD or math.isclose(step * UNITS[unit], dt, rel_tol=0.1):
            notes.append(f"{label} names no unit; assumed {unit}, which fits --dt {dt:g}. {other}")
            return UNITS[unit]
    raise MrgprError(
        f"{label} goes up by {step:.6g} a row and names no unit. Say which with "
        f"--time {column + 1}:UNIT ({', '.join(UNITS)})."
    )


def _values(table: Table, column: int, notes: list[str]) -> tuple[Array, float | None]:
    """Plain numbers and None; or, from dates and stamps, seconds and where they count from."""
    if is_clock(_first_cell(table, column)) or DATE.fullmatch(_first_cell(table, column)):
        return to_seconds(table.text(column), partial(table.locate, column), notes)
    values = table.numbers(column)
    if (part := fraction_of(table, column)) is not None:
        fraction = table.numbers(part) * UNITS[_named_unit(table.names[part]) or "s"]
        if not ((fraction >= 1).any() or (values % 1 > 0).any()):  # or each is a time of its own
            origin = float(values[np.isfinite(values).argmax()])
            return values - origin + fraction, origin
    return values, None


def _first_cell(table: Table, column: int) -> str:
    cells = table.cells.get(column)
    return cells[:10_000].lstrip().partition("\n")[0] if isinstance(cells, str) else ""


def fraction_of(table: Table, column: int) -> int | None:
    """The column that may make one stamp with this one, as `nanosec` does with `sec`."""
    if _named_unit(table.names[column]) != "s":
        return None
    stem = _words(table.names[column])[:-1]
    alike = (k for k, name in enumerate(table.names) if _words(name)[:-1] == stem)
    return next((k for k in alike if _named_unit(table.names[k]) in ("ms", "us", "ns")), None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def _unit_of(word: str) -> str | None:
    return next((unit for unit, words in _SPELLINGS.items() if re.fullmatch(words, word)), None)


def _named_unit(name: str) -> str | None:
    words = _words(name)
    return _unit_of(re.sub(r"^time(stamp)?(?=.{2})", "", words[-1])) if words else None

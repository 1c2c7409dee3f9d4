"""Finds the signals' columns, in one table or among several."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import permutations
from pathlib import PurePath
from typing import NamedTuple

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.joints import pair_by_joint
from mrgpr_ros.logs.tables.table import JOINER, Table, bare_name


class Choice(NamedTuple):
    """A chosen column. It is `implied` if only the array that holds it was named."""

    table: Table
    column: int
    name: str
    joint: str | None
    implied: bool


class _Side(NamedTuple):
    """How the commands, or the measurements, are found when nothing else says."""

    column: str
    lerobot: str
    file: re.Pattern[str]


_COMMANDS = _Side("u", "action", re.compile(r"(?i)control(?!ler)|command|cmd|action|input"))
_MEASUREMENTS = _Side(
    "y", "observation.state", re.compile(r"(?i)state|meas|feedback|sensor|output")
)
_AUXILIARIES = _MEASUREMENTS._replace(column="aux")

# Words that tell what an array, or a group of columns such as `target_q_0` and so on, holds.
_SENT = r"actions?|commands?|commanded|cmd|targets?|goals?|desired|des|reference|ref|setpoints?"
_POSITION = r"positions?|pos|qpos|q|angles?"
_ROLE = rf"\b(?:{_SENT}|{_POSITION}|states?|actual|measured|meas|feedback|present)"
_STEMS = (rf"^.*{_ROLE}(?![a-z])", rf"{_ROLE}(?:{JOINER}{_ROLE})*$")  # before, after the joint


def choose(
    tables: Sequence[Table],
    commands: Sequence[str],
    measurements: Sequence[str],
    auxiliaries: Sequence[str],
    notes: list[str],
) -> tuple[list[Choice], list[Choice], list[Choice]]:
    """A signal is `COLUMN` or `TABLE:COLUMN`. With none, the usual names are tried."""
    u, y = (
        [each for text in texts for each in _named(tables, text, side)] or _usual(tables, side)
        for texts, side in ((commands, _COMMANDS), (measurements, _MEASUREMENTS))
    )
    aux = [each for text in auxiliaries for each in _named(tables, text, _AUXILIARIES)]
    if not (commands or aux) and u[0].table.names[:2] == ["episode", "t"]:  # from `mrgpr export`
        aux = _lettered(u[0].table, _AUXILIARIES.column)
    if len({each.table for each in u + y + aux}) > 1:
        u, y, aux = ([_with_table(each) for each in side] for side in (u, y, aux))
    u, y = pair_by_joint(u, y, notes)
    uses = Counter(each[:2] for each in u + y + aux)
    if twice := [each.name for each in u + y + aux if uses[each[:2]] > 1]:
        raise MrgprError(f"{twice[0]} is chosen twice. Each column can be used once.")
    if not commands and any(each.implied for each in u + y):
        taken = (dict.fromkeys(each.name.partition("[")[0] for each in side) for side in (u, y))
        notes.append(
            "Took {} as the command and {} as the measurement.".format(*map(", ".join, taken))
        )
    return u, y, aux


def _named(tables: Sequence[Table], text: str, side: _Side) -> list[Choice]:
    prefix, _, rest = text.partition(":")
    called = [t for t in tables if PurePath(prefix).name in (t.name, PurePath(t.name).stem)]
    if rest and called and not _in_each(called, text):  # a column's own name may hold a colon
        tables, text = called, rest
    found = _in_each(tables, text) if len(tables) > 1 else [_select(tables[0], text)]
    if not found:
        raise MrgprError(f"There is no column '{text}'. {_listing(tables)}")
    return _only(found, text, side)


def _usual(tables: Sequence[Table], side: _Side) -> list[Choice]:
    """`u` or `u1`, `u2`; LeRobot's name; the positions in a file that is named for this side; or
    else the arrays that share their joints.
    """
    found = [each for table in tables if (each := _lettered(table, side.column))]
    found = found or _in_each(tables, side.lerobot)
    if not found and len(tables) > 1:
        suited = [table for table in tables if side.file.search(table.name)]
        found = _in_each(suited, "positions") or _in_each(suited, "position")
    found = found or _in_each(tables, _sharing_joints(tables)[side is _MEASUREMENTS])
    return _only(found, found[0][0].name.partition("[")[0], side)


def _sharing_joints(tables: Sequence[Table]) -> tuple[str, str]:
    """An array that is named as a command, and one that is named as a measurement.

    One of them must have every joint of the other. Positions come before other quantities.
    """
    stems = Counter(
        stem.replace(" ", "_")
        for table in tables
        for name in table.names
        for pattern in _STEMS
        for stem in re.findall(pattern, bare_name(name))
    )
    joints = {
        stem: {each.joint or k for k, each in enumerate(found[0])}
        for stem, count in stems.items()
        if count > 1 and (found := _in_each(tables, stem)) and found[0][0].implied
    }
    pairs = [
        (u, y)
        for u, y in permutations(sorted(joints), 2)
        if _says(u, _SENT) > _says(y, _SENT) and (joints[u] <= joints[y] or joints[y] <= joints[u])
    ]
    pairs = [(u, y) for u, y in pairs if _says(y, _POSITION)] or pairs
    if len(pairs) != 1:
        options = "; or ".join(f"-u {u} -y {y}" for u, y in pairs[:8])
        raise MrgprError(
            "Name the command's column with -u and the measurement's with -y"
            f"{f', as in {options}' if pairs else ''}. {_listing(tables)}"
        )
    return pairs[0]


def _says(name: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", bare_name(name)))


def _lettered(table: Table, letter: str) -> list[Choice]:
    if letter in table.arrays:
        return _select(table, letter)
    found = (k for k, n in enumerate(table.names) if re.fullmatch(rf"{letter}\d*", bare_name(n)))
    return [Choice(table, column, table.label(column), None, False) for column in found]


def _select(table: Table, text: str) -> list[Choice]:
    entries, whole = table.select(text)
    return [Choice(table, k, table.label(k), joint, whole) for k, joint in entries]


def _in_each(tables: Sequence[Table], text: str) -> list[list[Choice]]:
    found = []
    for table in tables:
        with suppress(MrgprError):
            found.append(_select(table, text))
    return found


def _only(found: list[list[Choice]], text: str, side: _Side) -> list[Choice]:
    suited = [each for each in found if side.file.search(each[0].table.name)]
    if len(found) > 1 and len(suited) != 1:
        names = [each[0].table.name for each in found]
        raise MrgprError(
            f"'{text}' is in {', '.join(names[:10])}. Say which, as in '{names[0]}:{text}'. "
            "Files that each hold a whole run are named one by one."
        )
    return (suited or found)[0]


def _with_table(choice: Choice) -> Choice:
    return choice._replace(name=f"{PurePath(choice.table.name).stem}:{choice.name}")


def _listing(tables: Sequence[Table]) -> str:
    if len(tables) == 1:
        return f"The columns: {', '.join(tables[0].listing())}."
    listed = [f"In {table.name}: {', '.join(table.listing())}." for table in tables[:10]]
    skipped = {note: None for table in tables for note in table.notes if "Skipped" in note}
    return " ".join([*listed, *skipped])

"""Gives each joint's command and measurement the same channel."""

import re
from collections.abc import Sequence
from typing import Protocol, TypeVar

from mrgpr_ros.errors import MrgprError


class Entry(Protocol):
    """A chosen signal. It is `implied` if only the whole array that holds it was named."""

    @property
    def name(self) -> str: ...
    @property
    def joint(self) -> str | None: ...
    @property
    def implied(self) -> bool: ...


E = TypeVar("E", bound=Entry)


def pair_by_joint(u: list[E], y: list[E], notes: list[str]) -> tuple[list[E], list[E]]:
    """Order the entries of a whole array by the other side's joints, and drop those left over.

    Signals that were named one by one stay, in their order. Two whole arrays in which no more than
    half of the commands find their joint are refused: their names follow different schemes.
    """
    if not any(each.implied for each in (*u, *y)) or not any(each.joint for each in (*u, *y)):
        return u, y
    commanded, measured = ({each.joint: each for each in side if each.joint} for side in (u, y))
    shared = commanded.keys() & measured.keys()
    if len(u) == len(y):
        pairs = zip(u, y, strict=True)
        unlike = [(a, b) for a, b in pairs if not a.joint or a.joint != b.joint]
        if not any(each.joint in shared for pair in unlike for each in pair):
            if unlike:
                listed = ", ".join(f"{a.name} with {b.name}" for a, b in unlike)
                notes.append(f"Paired by their order, since no name says otherwise: {listed}.")
            return u, y
    unpaired = [each for each in (*u, *y) if each.joint not in shared]
    named = (len(commanded), len(measured)) == (len(u), len(y))
    few = 2 * len(shared) <= len(u) and all(each.implied for each in (*u, *y))
    if few or not (shared and named and all(each.implied for each in unpaired)):
        raise MrgprError(
            f"Cannot pair the commands ({_listed(u)}) with the measurements ({_listed(y)}) by "
            f"joint; they share {', '.join(sorted(map(str, shared))) or 'no name'}. List the "
            "entries that belong together in the same order, by name or by index from 0, as in "
            f"-u '{_first_two(u)}' -y '{_first_two(y)}'."
        )
    if unpaired:
        notes.append(f"Paired the joints by name, and left out {_listed(unpaired)}.")
    leading = commanded if all(each.implied for each in y) else measured
    joints = [joint for joint in leading if joint in shared]
    return [commanded[joint] for joint in joints], [measured[joint] for joint in joints]


def _listed(entries: Sequence[Entry]) -> str:
    return ", ".join(each.name for each in entries)


def _first_two(entries: Sequence[Entry]) -> str:
    """As a flag would list them, such as `action[hip,knee,...]`."""
    return re.sub(r"\], .*\[(.*)\]$", r",\1,...]", _listed(entries[:2])).partition(", ")[0]

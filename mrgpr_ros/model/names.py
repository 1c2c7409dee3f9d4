"""What a joint is called, and what its name tells."""

import re
from collections.abc import Iterable, Sequence
from typing import SupportsInt

import numpy as np

from mrgpr_ros.arrays import Mask

_GRIPPER = re.compile("gripper|finger|jaw|claw|thumb", re.IGNORECASE)


def is_gripper(name: str) -> bool:
    """Whether the joint `name` is meant to close on things."""
    return bool(_GRIPPER.search(name))


def grippers(names: Sequence[str], channels: int) -> Mask:
    """The same for each channel. There may be no `names`."""
    return np.array([is_gripper(each) for each in names] or [False] * channels)


def label(signals: Sequence[str], channel: SupportsInt) -> str:
    """For a message: the joint that a channel's signal names, else that signal, else its number."""
    signal = signals[int(channel)] if signals else str(int(channel) + 1)
    joint = re.search(r"\[(\D.*?)(\.pos)?\]$", signal)
    return joint[1] if joint else signal


def listed(signals: Sequence[str], chosen: Iterable[bool]) -> str:
    """The `chosen` channels, for a message."""
    labels = ", ".join(label(signals, i) for i, each in enumerate(chosen) if each)
    return labels if signals else f"joint {labels}"

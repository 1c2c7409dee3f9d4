"""The way along which an arm was seen to move. Nothing else is known to be free."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.commissioning.plant import Plant
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import AbsentValueError, Signal
from mrgpr_ros.paths.polyline import simplified

Messages = Iterable[tuple[str, Any]]  # the measurements and commands, each after its topic

_MOST_POSES = 200  # more than an experiment gets through


def seen_poses(plant: Plant, messages: Messages) -> Array:
    """Shape (N, channels): the longest way that was seen without a break, or MrgprError.

    The joints' following errors are the measure of all distances here.
    """
    (poses, misses), joints = _read_all(plant, messages), [each.joint for each in plant.channels]
    tolerance, arm = plant.following_error(poses), plant.arm
    # With the wrong order even the first command, which is to stay, would throw the arm.
    if misses and (apart := (np.median(misses, axis=0) > 2 * tolerance) & arm).any():
        names = ", ".join(plant.channels[i].name for i in np.flatnonzero(apart))
        raise MrgprError(
            f"The commands on {plant.drive.topic.name} do not match the measurements of {names}. "
            "Give --joints in the order of that array, and check the driver's signs and units."
        )
    ends = np.transpose([(each.lower, each.upper) for each in joints])
    allowed = np.clip(poses, *ends)
    outside = (np.abs(poses - allowed) > tolerance).any(axis=1)
    leaps = (np.abs(np.diff(poses, axis=0)) > 3 * tolerance).any(axis=1)  # by a way not seen
    ways = np.split(allowed, 1 + np.flatnonzero(leaps | outside[1:] | outside[:-1]))
    way = max(ways, key=lambda each: np.sum(np.ptp(each, axis=0) / tolerance))
    way = way[simplified(way / tolerance, 1 / 8)][-_MOST_POSES:]  # the arm was left at its end
    if not (np.ptp(way, axis=0) > 2 * tolerance)[arm].any():
        fix = "Move it while setup watches" if plant.live else "Give a bag in which it moves"
        raise MrgprError(
            f"The arm was not seen to move within its limits, so no pose is known to be free. {fix}"
            ", by hand or by teleoperation. Or give ranges that are free with --y-min and --y-max."
        )
    scale = 10 ** (2 - np.floor(np.log10(tolerance)))  # for three digits of the tolerance
    return np.clip(np.round(way * scale) / scale, *ends)


def _read_all(plant: Plant, messages: Messages) -> tuple[Array, list[Array]]:
    """The measured poses, and how far each command in an array was from the pose at its time."""
    measurements = [Signal.parse(each.measurement) for each in plant.channels]
    commands = [Signal.parse(each.command) for each in plant.channels]
    y, poses, misses = np.full(len(commands), np.nan), [], []
    for topic, message in messages:
        if measurements[0].is_on(topic):
            y = _read(measurements, message, y)
            poses += [y] if np.isfinite(y).all() else []
        elif poses and plant.drive.is_array:
            misses.append(np.abs(_read(commands, message, poses[-1]) - poses[-1]))
    return np.array(poses or [np.array([each.value for each in plant.channels])]), misses


def _read(signals: list[Signal], message: Any, before: Array) -> Array:
    """A joint that `message` lacks keeps its value from `before`."""
    values = before.copy()
    for i, signal in enumerate(signals):
        with suppress(AbsentValueError):
            values[i] = signal.read(message)
    return values

"""Screening a log of servos: joints to leave alone, and faults that no model mends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.optimize import linear_sum_assignment

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.linear import unexplained
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.names import grippers, listed

_MOSTLY = 0.9  # of the rows, or of a joint's range
_BETTER = 0.7  # the share of a misfit that a limit must get below, to be believed
_SAME_SCALE = 1.2  # the factor within which two ratios agree


class Screening:
    """Of one log.

    Attributes:
        reasons: for each joint, why it must be left to itself; empty if it need not.
        copied: for each joint, whether its command and its reading are the same signal.
        held_back: shape (samples, joints), where a joint ran at its limit, far from its command.
    """

    def __init__(self, data: Dataset) -> None:
        moved, self.copied, wraps = joints.moved(data), _is_copied(data), _wraps(data)
        cases = {
            "it never moved": ~moved,
            "its command and its reading are copies of each other": self.copied,
            "it leaps across its range, as an angle does that wraps": wraps,
            "its command and its reading differ in scale or sign": _is_scaled(data),
            "it hardly moved": data.y.std(axis=0) < data.u.std(axis=0) / 3,
            "it presses on something": joints.in_contact(data),
            "it does not follow its command": ~joints.follows(data),
        }
        self.reasons = np.select(list(cases.values()), list(cases), "")
        self.held_back = _held_back(data) & moved & ~wraps


def _is_copied(data: Dataset) -> Mask:
    """Whether each command equals a reading nearby to the last digits, as no servo's does."""
    now = data.starts(5) + 2
    changes = np.abs(data.u[now] - data.u[now - 1])
    equal = [np.abs(data.u[now] - data.y[now + k]) < 1e-3 * changes for k in range(-2, 3)]
    return np.sum(equal, axis=1).max(axis=0) > _MOSTLY * np.count_nonzero(changes, axis=0)


def _is_scaled(data: Dataset) -> Mask:
    """Whether each reading goes with its command, but backwards or many times as far."""
    u, y = data.u - data.u.mean(axis=0), data.y - data.y.mean(axis=0)
    together, gain = (u * y).mean(axis=0), (u * y).sum(axis=0) / ((u * u).sum(axis=0) + 1e-100)
    return (abs(together) > _MOSTLY * u.std(axis=0) * y.std(axis=0)) & ((gain < 0.25) | (gain > 4))


def _wraps(data: Dataset) -> Mask:
    """Whether each joint leaps from one end of its range to the other, against its motion."""
    before, leap, after = np.diff(data.y[data.runs(4).T], axis=0)
    leaps = np.abs(leap) > _MOSTLY * np.ptp(data.y, axis=0)
    return (leaps & (before * leap < 0) & (after * leap < 0)).sum(axis=0) > leaps.sum(axis=0) / 2


def _held_back(data: Dataset) -> Mask:
    """Where each joint's error was beyond that at which its speed stopped growing, if it did."""
    now, found = data.starts(3), np.full(data.y.shape, False)
    for u, y, held in zip(data.u.T, data.y.T, found.T, strict=True):
        error, speed = (u - y - np.median(u - y))[:, None], (y[now + 2] - y[now])[:, None]
        limits = np.percentile(np.abs(error), range(10, 101, 10))
        clipped = (np.clip(error[now], -each, each) for each in limits)
        misfits = [np.std(unexplained(speed, x)) for x in clipped]
        if min(misfits) < _BETTER * misfits[-1]:
            held[:] = binary_dilation(np.abs(error[:, 0]) > limits[np.argmin(misfits)])
    return found


def faults(data: Dataset, screening: Screening) -> Iterator[Finding]:
    """The ways in which the log is other than it seems."""
    names = data.measurement_signals
    if finding := disguise(data):
        yield finding
    if screening.copied.sum() > joints.moved(data).sum() / 2:
        yield Finding(
            "unusable",
            "The commands are a copy of the measurements, so no real command was logged.",
            "Record what is sent to the servos, such as a leader arm's positions.",
        )
    if (times := _repeats(data)) > 1:
        yield Finding(
            "doubtful",
            f"Each reading is repeated: it comes {times} times. So the stated rate of "
            f"{1 / data.dt:.3g} Hz is in doubt, and the learned lag with it.",
            "Record at a rate that the sensor keeps up with, and state that rate.",
        )
    limited = screening.held_back.any(axis=0) & ~grippers(names, len(data.wrap))
    if limited.any():
        errors = np.abs(data.u - data.y)[:, limited][~screening.held_back[:, limited]]
        yield Finding(
            "doubtful",
            f"These often ran at one top speed, far behind the command: {listed(names, limited)}. "
            f"What was sent may have been limited to about {np.percentile(errors, 90):.2g} from "
            "the position, as by LeRobot's max_relative_target. Those stretches are left out.",
            "Record what was really sent, or move more slowly.",
        )


def disguise(data: Dataset) -> Finding | None:
    """What is wrong, if the log is one of servos but for its units or its order."""
    if ratio := _unit_ratio(data):
        return _mixed_units(ratio)
    u, y = (each - each.mean(axis=0) for each in (data.u, data.y))
    order = linear_sum_assignment(u.T @ y / (np.outer(u.std(0), y.std(0)) + 1e-100), True)[1]
    moves = order != np.arange(len(order))
    if not moves.any():
        return None
    mended = replace(data, y=data.y[:, order])
    swapped = moves & joints.follows(mended) & ~joints.follows(data)
    if swapped.sum() < 2 or not joints.is_servo(mended):
        return None
    return Finding(
        "unusable",
        f"These follow one another's commands: {listed(data.measurement_signals, swapped)}.",
        "List the commands and the measurements in the same order.",
    )


def _unit_ratio(data: Dataset) -> float | None:
    """The commands over the measurements, if that is all that keeps them from being alike."""
    moved = joints.moved(data)
    ratios = data.u.std(axis=0) / (data.y.std(axis=0) + 1e-300)
    ratio = float(np.median(ratios[moved])) if joints.is_smooth(data) else 1.0
    if 0.5 < ratio < 2:
        return None
    alike = (moved & _agree(ratios, ratio) & joints.follows(replace(data, y=ratio * data.y))).sum()
    # The gain of one or two motors could be anything.
    sure = alike >= joints.ARM or _agree(max(ratio, 1 / ratio), np.degrees(1))
    return ratio if sure and alike > moved.sum() / 2 else None


def _mixed_units(ratio: float) -> Finding:
    larger, smaller = ("commands", "measurements")[:: 1 if ratio > 1 else -1]
    ratio, units = max(ratio, 1 / ratio), ""
    if _agree(ratio, np.degrees(1)):
        ratio, units = np.degrees(1), ", as degrees are of radians"
    return Finding(
        "unusable",
        f"The {larger} are {ratio:,.1f} times the {smaller}{units}.",
        f"Convert to the units in which the controller will run: multiply the {smaller} by that, "
        f"or divide the {larger}. If they are different quantities, use --method robust.",
    )


def _agree(a: Array | float, b: float) -> Mask:
    return np.maximum(a, b) < _SAME_SCALE * np.minimum(a, b)


def _repeats(data: Dataset) -> int:
    """For how many rows all readings stay after a change beyond rounding, if that is regular."""
    sizes = data.changes(1).max(axis=1)
    changed = np.flatnonzero(sizes)
    large = sizes[changed[:-1]] > 3 * np.min(sizes[changed], initial=np.inf)
    low, usual, high = np.percentile(np.append(np.diff(changed)[large], 1), [25, 50, 75])
    return round(usual) if high - low <= 1 else 1

"""Ways in which a log of servos can be other than it seems. No model mends them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.servo.screening import Screening
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.names import grippers, listed

_SAME_SCALE = 1.2  # the factor within which two ratios agree


def faults(data: Dataset, screening: Screening) -> Iterator[Finding]:
    names = data.signals.measurements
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
        f"These follow one another's commands: {listed(data.signals.measurements, swapped)}.",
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

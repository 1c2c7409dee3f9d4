"""What is wrong with a log of servos, before any model is fitted."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.linear import linear_prediction
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.names import grippers, listed

_WRAPS = "it leaps across its range, as an angle does that wraps"
_MOSTLY = 0.8  # of the rows, or of a joint's range
_FAR = 3  # times another figure: clearly more
_BETTER = 0.7  # the share of a misfit that a limit must get below, to be believed
_SAME_SCALE = 1.2  # the factor within which two ratios agree


class Screening:
    """Of one log.

    Attributes:
        reasons: for each joint, why it must be left to itself; empty if it need not.
        held_back: shape (samples, joints), where a joint ran at its limit, far from its command.
        findings: on the log as a whole.
    """

    def __init__(self, data: Dataset) -> None:
        moved, copied = joints.moved(data), _is_copied(data)
        cases = {
            "it never moved": ~moved,
            "its command and its reading are copies of each other": copied,
            _WRAPS: _wraps(data),
            "it hardly moved": data.y.std(axis=0) < (data.u - data.y).std(axis=0) / _FAR,
            "it presses on something": joints.in_contact(data),
            "it does not follow its command": ~joints.follows(data),
        }
        self.reasons = np.select(list(cases.values()), list(cases), "")
        self.held_back = _held_back(data) & moved & ~cases[_WRAPS]
        self.findings: list[Finding] = []
        if ratio := unit_ratio(data):
            self._mixed_units(ratio)
            self.reasons[:] = "its units differ"
        if copied[moved].sum() > moved.sum() / 2:
            reason = "The commands are a copy of the measurements, so no real command was logged."
            remedy = "Record what is sent to the servos, such as a leader arm's positions."
            self.findings.append(Finding("unusable", reason, remedy))
        if (times := _repeats(data)) > 1:
            reason = (
                f"Each reading comes {times} times, so the period of {data.dt:.3g} s is in doubt."
            )
            remedy = (
                "If the loop ran faster than stated, the lag is wrong. Record at the sensor's rate."
            )
            self.findings.append(Finding("doubtful", reason, remedy))
        if (
            limited := self.held_back.any(axis=0) & ~grippers(data.signals.measurements, len(moved))
        ).any():
            reason = (
                "These often ran at one top speed, far behind their commands: "
                f"{listed(data.signals.measurements, limited)}. What was sent may have been "
                "limited to some distance from the position, as by LeRobot's max_relative_target. "
                "Those stretches are left out."
            )
            remedy = "Record what was really sent, or move more slowly."
            self.findings.append(Finding("doubtful", reason, remedy))

    def _mixed_units(self, ratio: float) -> None:
        larger, smaller = ("commands", "measurements")[:: 1 if ratio > 1 else -1]
        ratio = max(ratio, 1 / ratio)
        degrees = _agree(ratio, np.degrees(1))
        ratio, as_units = (np.degrees(1), ", as degrees are of radians") if degrees else (ratio, "")
        reason = f"The {larger} are {ratio:.3g} times the {smaller}{as_units}."
        remedy = (
            f"Multiply the {smaller} by that, or divide the {larger}, to get the units in which "
            "the controller will run. If they are different quantities, use --method robust."
        )
        self.findings.append(Finding("unusable", reason, remedy))


def unit_ratio(data: Dataset) -> float | None:
    """The commands over the measurements, if the log is one of servos but for its units."""
    moved = joints.moved(data)
    ratios = data.u.std(axis=0) / (data.y.std(axis=0) + 1e-300)
    ratio = float(np.median(ratios[moved])) if joints.is_smooth(data) else 1.0
    alike = (moved & _agree(ratios, ratio) & joints.follows(replace(data, y=ratio * data.y))).sum()
    # The gain of one or two motors could be anything.
    sure = alike >= joints.ARM or (alike == 2 and _agree(max(ratio, 1 / ratio), np.degrees(1)))
    return ratio if sure and alike > moved.sum() / 2 and not 0.5 < ratio < 2 else None


def _agree(a: Array | float, b: float) -> Mask:
    return np.maximum(a, b) < _SAME_SCALE * np.minimum(a, b)


def _is_copied(data: Dataset) -> Mask:
    """Whether each command equals a reading nearby to the last digits, as no servo's does."""
    now = data.starts(5) + 2
    changes = np.abs(data.u[now] - data.u[now - 1])
    equal = [np.abs(data.u[now] - data.y[now + k]) < 1e-3 * changes for k in range(-2, 3)]
    return np.sum(equal, axis=1).max(axis=0) > _MOSTLY * np.count_nonzero(changes, axis=0)


def _wraps(data: Dataset) -> Mask:
    """Whether each joint leaps from one end of its range to the other, against its motion."""
    now = data.starts(4)
    before, leap, after = (data.y[now + k + 1] - data.y[now + k] for k in range(3))
    leaps = np.abs(leap) > _MOSTLY * np.ptp(data.y, axis=0)
    return (leaps & (before * leap < 0) & (after * leap < 0)).sum(axis=0) > leaps.sum(axis=0) / 2


def _repeats(data: Dataset) -> int:
    """For how many rows the readings of all joints stay, if that is regular after large changes."""
    sizes = data.changes(1).max(axis=1)
    changed = np.flatnonzero(sizes)
    large = sizes[changed[:-1]] > _FAR * np.min(sizes[changed], initial=np.inf)
    low, usual, high = np.percentile(np.append(np.diff(changed)[large], 1), [25, 50, 75])
    return round(usual) if high - low <= 1 else 1


def _held_back(data: Dataset) -> Mask:
    """Where each joint's error was beyond that at which its speed stopped growing, if it did."""
    now, found = data.starts(3), np.full(data.y.shape, False)
    for u, y, held in zip(data.u.T, data.y.T, found.T, strict=True):
        error, speed = (u - y - np.median(u - y))[:, None], (y[now + 2] - y[now])[:, None]
        limits = np.percentile(np.abs(error), range(10, 101, 10))
        clipped = (np.clip(error[now], -each, each) for each in limits)
        misfits = [np.std(speed - linear_prediction(x, speed, x)) for x in clipped]
        if min(misfits) < _BETTER * misfits[-1]:
            held[:] = binary_dilation(np.abs(error[:, 0]) > limits[np.argmin(misfits)])
    return found

"""Which joints of a log of servos can be learned, and from which samples."""

import numpy as np
from scipy.ndimage import binary_dilation

from mrgpr_ros.arrays import Mask
from mrgpr_ros.gp.linear import unexplained
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints

_MOSTLY = 0.9  # of the rows, or of a joint's range
_BETTER = 0.7  # the share of a misfit that a limit must get below, to be believed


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
    now = data.starts(4)
    before, leap, after = (data.y[now + k + 1] - data.y[now + k] for k in range(3))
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

"""Whether a model describes the joint that it is running on.

A servo follows any command about as far behind, so `command - measurement` shows the error that
the plain driver would have, whether or not we correct it. The model claims to know that error.
The least-squares gain from the claim to the fact is 1 for a model that fits. Below a half, the
correction does more harm than good, as it does in other units or on another joint.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.floor.servo import Servo

_NO_TRUST, _FULL_TRUST = 0.4, 0.7  # gains
_REACH = 40  # times its error: the least that an arm is taken to move, however narrow its log


class Fit:
    """`trust` is from 0 to 1."""

    def __init__(self, servo: Servo, plausible: bool) -> None:
        self._servo, self._gain = servo, float(plausible and servo.bound > 0)
        self.trust = self._gain

    def observe(self, claimed: float, seen: float) -> None:
        """A claim that is small beside the servo's own error proves little either way."""
        weight = claimed / (claimed * claimed + self._servo.error**2) / (4 * self._servo.lag)
        # No one period counts for more than a model that is wholly wrong, or right.
        surprise = min(max(seen - self._gain * claimed, -abs(claimed)), abs(claimed))
        self._gain = min(max(self._gain + weight * surprise, 0.0), 1.0)
        self.trust = trust_in(self._gain)


def trust_in(gain: float) -> float:
    """The share of the correction to take, for a model with this gain."""
    return min(max((gain - _NO_TRUST) / (_FULL_TRUST - _NO_TRUST), 0.0), 1.0)


def plausible(
    y_range: Array, error: float, y: ArrayLike, sag: ArrayLike, seen: ArrayLike
) -> list[bool]:
    """For each joint, whether the model may be trusted before the joint has moved.

    y_range: that of the log, shape (2, channels). `error` is the servos' usual one.
    y: the first reading.
    sag: the correction that the model expects there. `seen` is what the joint gets, or NaN.

    A joint far outside its log is in doubt. So is a large sag that is not seen, as after a new
    calibration. So are all joints, if the log's numbers are too large for radians or metres and
    the readings are not: in the smaller unit, the correction would be huge.
    """
    smaller_unit = abs(y_range).max() > 2 * math.tau and np.abs(y).max() < math.tau
    (low, high), widest = y_range, max(np.ptp(y_range, axis=0).max(), _REACH * error)
    within = (low - widest <= y) & (y <= high + widest)
    agrees = (np.abs(sag) <= widest / 10) | (np.abs(np.subtract(seen, sag)) <= np.abs(sag) / 2)
    return (within & agrees & (not smaller_unit)).tolist()

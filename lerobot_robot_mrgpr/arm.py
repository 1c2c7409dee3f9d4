"""What a follower's numbers mean, and whether a model's mean the same."""

import re
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from mrgpr_ros import MrgprError
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.names import grippers

_DEGREES_A_COUNT = 360 / 4095  # as LeRobot has it, for all of these servos
_UNITS = {True: "degrees", False: "percent"}
_STAMP = re.compile(r"(degrees|percent)_[0-9a-f]{8}")
_BEYOND = 0.05  # of a joint's range: so far may a reading lie outside its calibration


class Arm:
    """A follower, as it is set up.

    Args:
        calibration: each joint's `range_min` and `range_max` in encoder counts, and whatever else
            sets its zero, in the order of the motors.
        degrees: whether the joints are in degrees, or go from -100 to 100. A gripper goes from 0
            to 100 either way.
        gains: the servos' own, if they can be set.

    Attributes:
        body: which joints are no grippers.
        low, high: each joint's calibrated range, in its units.
        stamp: the units, and a checksum of the rest. It goes into the names of the signals that we
            log and learn from. So a model tells which setup it is for, wherever it is copied to.
    """

    def __init__(
        self, calibration: Mapping[str, Mapping[str, int]], degrees: bool, gains: Sequence[int] = ()
    ) -> None:
        self.joints, self._degrees = list(calibration), degrees
        self.body = ~grippers(self.joints, len(self.joints))
        self._counts = np.array([c["range_max"] - c["range_min"] for c in calibration.values()])
        self.high = np.where(self.body & degrees, self._counts * _DEGREES_A_COUNT / 2, 100.0)
        self.low = np.where(self.body, -self.high, 0.0)
        setup = [sorted(each.items()) for each in calibration.values()], list(gains)
        self.stamp = f"{_UNITS[degrees]}_{zlib.crc32(repr(setup).encode()):08x}"

    def signals(self, role: str) -> list[str]:
        """A name for each joint's signal, such as `gripper_pos (degrees_0a1b2c3d)`."""
        return [f"{joint}_{role} ({self.stamp})" for joint in self.joints]

    def check(self, model: Model) -> None:
        """Raise MrgprError if `model` is for other joints, other units or another calibration."""
        names = model.measurement_signals
        named = all(joint in name for joint, name in zip(self.joints, names, strict=False))
        reordered = not named and any(joint in "".join(names) for joint in self.joints[:-1])
        if model.channels != len(self.joints) or reordered:
            raise MrgprError(
                f"It is for {', '.join(names) or f'{model.channels} joint(s)'}, but the arm has "
                f"{', '.join(self.joints)}. Train it on all of these, in this order."
            )
        stamp, ends = _STAMP.search("".join(names)), model.y_range[:, self.body]
        units = stamp[1] if stamp else self._units_of(ends)
        if units == "radians":
            raise MrgprError("It seems to be in radians. Train it on a LeRobot dataset.")
        if units not in (None, _UNITS[self._degrees]):
            raise MrgprError(
                f"It is in {units} and the arm in {_UNITS[self._degrees]}. Train it again, or set "
                f"use_degrees={str(not self._degrees).lower()} if the leader has that option too."
            )
        outside = (np.abs(ends) > (1 + 2 * _BEYOND) * self.high[self.body]).any()
        if stamp[0] != self.stamp if stamp else outside:
            raise MrgprError(
                "It is for another arm, calibration or gains. Train it on a new recording."
            )

    def _units_of(self, ends: Array) -> str | None:
        """The lowest and highest readings of a log are whole counts, unless it was resampled."""
        if np.abs(ends).max() < 2 * np.pi:
            return "radians"
        as_degrees = 2 * ends / _DEGREES_A_COUNT  # their zero may lie between two counts
        as_percent = (ends + 100) / 200 * self._counts[self.body]
        for units, counts in ("degrees", as_degrees), ("percent", as_percent):
            if np.abs(counts - np.rint(counts)).max() < 0.01:
                return units
        return None

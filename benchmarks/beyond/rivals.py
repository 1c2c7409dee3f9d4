"""What a user could do without a GP."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from mrgpr_ros import Episode
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.so101 import SO101

_USUAL_LAG, _LAG_SPREAD = 0.08, 0.03  # seconds
_INTEGRAL = 3.0  # per second


@dataclass(frozen=True)
class ThreeNumbers:
    """For each joint an offset, a lag, and a friction step that remembers the last direction.

    `numbers` has shape (3, joints), and `error` is each joint's RMS error in the log.
    """

    numbers: Array
    error: Array

    @classmethod
    def fit(cls, episodes: list[Episode]) -> "ThreeNumbers":
        """On the rows in which a joint moves, with a prior on the lag."""
        u, y = (np.vstack([getattr(each, name) for each in episodes]) for name in "uy")
        errors = gaussian_filter1d(u - y, 2.0, axis=0)
        speeds = gaussian_filter1d(y, 2.0, axis=0, order=1) / episodes[0].dt
        numbers = np.zeros((3, u.shape[1]))
        for i in np.flatnonzero(np.ptp(u, axis=0)):
            moving = abs(speeds[:, i]) >= 0.3 * speeds[:, i].std()
            v, error = speeds[moving, i], errors[moving, i]
            weight = (30 / len(v)) ** 0.5 / (0.2 * np.sqrt(np.mean(error**2)) + 1e-9)
            x = np.vstack([weight * np.c_[v**0, v, np.sign(v)], [0, 1 / _LAG_SPREAD, 0]])
            wanted = np.append(weight * error, _USUAL_LAG / _LAG_SPREAD)
            numbers[:, i] = np.linalg.lstsq(x, wanted, rcond=None)[0]
        return cls(numbers, np.sqrt(np.mean((u - y) ** 2, axis=0)) * numbers.any(axis=0))


class ThreeNumbersFollower:
    """Runs `model` on a path, with a slow integral that stays within the servo's usual error."""

    def __init__(self, model: ThreeNumbers, path: Array, speeds: Array, dt: float) -> None:
        self.model, self._dt = model, dt
        self._direction, self._integral = np.zeros((2, path.shape[1]))
        self.follow(path, speeds)

    def follow(self, path: Array, speeds: Array) -> None:
        self._wanted = zip(path, speeds, strict=True)

    def step(self, y: Array) -> Array:
        (r, v), (offset, lag, friction) = next(self._wanted), self.model.numbers
        self._direction = np.where(abs(v) > 0.01, np.sign(v), self._direction)
        self._integral += _INTEGRAL * self._dt * (r - y)
        self._integral = np.clip(self._integral, -self.model.error, self.model.error)
        return r + offset + lag * v + friction * self._direction + self._integral


class Refitting(ThreeNumbersFollower):
    """Starts as the plain driver. `refit` fits the three numbers to its last minute of work."""

    def __init__(self, joints: int, dt: float) -> None:
        none = np.zeros((3, joints))
        super().__init__(ThreeNumbers(none, none[0]), none, none, dt)
        self._rows = deque[tuple[Array, Array]](maxlen=round(60 / dt))

    def step(self, y: Array) -> Array:
        self._rows.append((u := super().step(y), y))
        return u

    def refit(self) -> None:
        u, y = np.swapaxes(self._rows, 0, 1)
        self.model = ThreeNumbers.fit([Episode(u, y, self._dt)])


def filtered_speed(setpoints: Array, dt: float, time: float) -> Array:
    """The changes of `setpoints` per second, through a low-pass of `time` seconds."""
    pole = np.exp(-dt / time)
    changes = np.diff(setpoints, axis=0, prepend=setpoints[:1])
    return lfilter([1 - pole], [1, -pole], changes, axis=0) / dt


def stiffer_arm(dt: float) -> SO101:
    """The servos with their P gain doubled."""
    arm = SO101(dt)
    arm.servos = [replace(each, gain=2 * each.gain) for each in arm.servos]
    arm.table = -1.0
    return arm

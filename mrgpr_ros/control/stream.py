"""A path that arrives one setpoint at a time, and is followed without lag.

The sender is taken to sample a smooth path on a period of its own. A phase-locked loop finds that
period, which removes the jitter of the arrivals. Alpha-beta-gamma filters of several bandwidths
estimate position, speed and acceleration, and those that have lately predicted the setpoints best
count most, so nobody has to say how noisy the stream is. The estimate is extrapolated as far as
the law looks ahead.

What no smooth path explains, a jump or a stop in mid-move, is not extrapolated. The reference
glides over a jump at the model's default bandwidth, and brakes briskly at a stop.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.reference import Reference, SecondOrder, nearest_turn
from mrgpr_ros.model.base import Model

_BANDWIDTHS = np.geomspace(0.04, 1.8, 10)  # of the filters, in rad for each setpoint
_MEMORY = 30  # setpoints over which the filters are compared, and the sender's period is found
_PREFERENCE = 6  # the power of its mean square error by which a filter counts less
_JUMP = 5.0  # times the RMS prediction error: the rest of a larger error is a jump
_SMALLEST_JUMP = 0.1  # of the largest change in a period that the data shows
_LATE, _JITTER = 1.5, 0.3  # of the sender's periods: when one may be lost, and the usual delay
_SILENCE = 2.5  # of the sender's periods, after which the stream has stopped
_LONGEST_PERIOD, _LONGEST_STEPS = 0.25, 5  # s, or periods: rarer setpoints are single steps
_SMOOTHING = 0.75  # of the sender's periods, over which each new estimate takes effect
_BRAKING = 5.0  # times the default bandwidth

_GLIDE, _STOP = 3, 5  # rows of the state
_NEXT = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])  # position, speed, acceleration, a unit on


@dataclass(frozen=True)
class Stream:
    """In place of a reference model: the setpoints are a path, to be followed without lag."""


class StreamReference(Reference):
    """The estimate of the path, plus what is left of its jumps and stops. Times are in periods.

    It never leaves `envelope`, of shape (2, channels), unless it starts outside.
    """

    def __init__(self, model: Model, envelope: Array) -> None:
        self._dt, self._wrap, self._envelope = model.dt, model.wrap, envelope
        self._longest = max(_LONGEST_PERIOD / model.dt, _LONGEST_STEPS)
        self._floor = _SMALLEST_JUMP * model.y_step + 1e-300
        self._fades = [SecondOrder(each * model.tuning.bandwidth) for each in (1.0, _BRAKING)]
        self._table = self._tabulate(1)
        # Position, speed and acceleration of the path; position and speed of a glide, and a stop.
        self._state = np.zeros((7, model.channels))
        self._step = block_diag(_NEXT, *(each.matrix(model.dt, 1) for each in self._fades))
        self._errors = np.ones((len(_BANDWIDTHS), model.channels)) * self._floor**2
        self._setpoint: list[float] = []
        self._period = self._longest
        self.start([0.0] * model.channels)

    @property
    def setpoint(self) -> list[float]:
        return self._setpoint

    @setpoint.setter
    def setpoint(self, values: list[float]) -> None:
        self._news |= values != self._setpoint  # a sender's last value may be given again
        self._setpoint = values

    @property
    def speed(self) -> list[float]:  # type: ignore[override]
        return (self._state[1] / self._dt + self._state[4] + self._state[6]).tolist()

    @property
    def position(self) -> list[float]:  # type: ignore[override]
        return self.ahead(0)

    def start(self, position: list[float], speed: list[float] | None = None) -> None:
        """Take over from this state."""
        self._state[:] = 0.0
        self._state[0], self._state[6] = position, speed or 0.0
        self._origin = np.array(position)
        self._count, self._news = 0, bool(self._setpoint)  # setpoints since it last stood still
        self._silent = self._age = 0.0
        self._estimate = self._state[:3].copy()
        self._filters = np.zeros((3, *self._errors.shape))

    def preview(self, steps: int) -> Array:
        if self._news:
            self._take(np.array(nearest_turn(self._setpoint, self._estimate[0], self._wrap)))
        if steps >= len(self._table):
            self._table = self._tabulate(steps + 1)
        path = self._table[: steps + 1] @ self._state
        low, high = self._envelope
        np.maximum(path, np.minimum(low, self._origin), out=path)
        return np.minimum(path, np.maximum(high, self._origin), out=path)

    def ahead(self, steps: int) -> list[float]:
        return self.preview(steps)[-1].tolist()

    def advance(self) -> None:
        self._state, self._estimate = self._step @ self._state, _NEXT @ self._estimate
        self._age += 1
        self._silent += 1
        if self._count > 1:
            self._state[:3] += self._uptake * (self._estimate - self._state[:3])
            if self._silent > _SILENCE * self._period + 1:
                self._rest_at(self._last, _STOP)
        elif self._silent > self._longest:
            self._count = 0

    def _take(self, setpoint: Array) -> None:
        """A new setpoint has arrived."""
        if not self._count:
            self._rest_at(setpoint, _GLIDE)
            self._filters[:] = 0.0
            self._filters[0], self._age = setpoint, 0.0
        else:
            for _ in range(self._lock_on(setpoint)):
                self._filters = np.tensordot(_NEXT, self._filters, 1)
            self._correct(setpoint)
        self._last, self._news, self._silent = setpoint, False, 0.0
        self._count += 1

    def _lock_on(self, setpoint: Array) -> int:
        """Place the new setpoint on the sender's clock. Returns its periods since the last."""
        n = min(self._count + 1, _MEMORY)
        if self._count == 1:
            self._period, self._age = max(self._silent, 1.0), 0.0
            return 1
        lost = self._lost_before(setpoint) if self._age > _LATE * self._period else 0
        late = self._age - (1 + lost) * self._period
        self._age = late * (1 - 2 * (2 * n - 1) / (n * (n + 1)))  # a line, by least squares
        self._period = max(self._period + late * 6 / (n * (n + 1)), 1.0)
        return 1 + lost

    def _lost_before(self, setpoint: Array) -> int:
        """How many were lost before one that seems late. Its value tells, if the path is moving."""
        best = self._errors.argmin(axis=0), np.arange(len(setpoint))
        position, speed, acceleration = (each[best] for each in self._filters)
        periods = np.arange(1.0, _SILENCE + 1)
        misses = (
            setpoint - position - np.outer(periods, speed) - np.outer(periods**2 / 2, acceleration)
        )
        lateness = (self._age / self._period - periods) / _JITTER
        return int(np.argmin((misses**2 / self._errors[best]).sum(axis=1) + lateness**2))

    def _correct(self, setpoint: Array) -> None:
        """Update the filters, and the estimate from them."""
        weights = (self._errors.min(axis=0) / self._errors) ** _PREFERENCE
        weights /= weights.sum(axis=0)
        errors = setpoint - self._filters[0]
        error = (weights * errors).sum(axis=0)
        largest = _JUMP * np.sqrt(self._errors.min(axis=0)) + self._floor * self._period
        jump = error - np.minimum(np.maximum(error, -largest), largest)
        errors -= jump
        self._filters[0] += jump
        self._state[0] += jump
        self._state[_GLIDE] -= jump
        self._filters += _GAINS * errors
        self._errors += (errors**2 + (1e-6 * self._floor) ** 2 - self._errors) / _MEMORY
        since, rate = self._age / self._period, 1 / self._period
        to_now = [[1, since, since**2 / 2], [0, rate, since * rate], [0, 0, rate**2]]
        self._estimate = to_now @ (weights * self._filters).sum(axis=1)
        self._uptake = 1 - math.exp(-rate / _SMOOTHING)

    def _rest_at(self, place: Array, fade: int) -> None:
        """The path stands at `place`; two rows from `fade` take over position and speed."""
        state = self._state
        state[fade] += state[0] - place
        state[fade + 1] += state[1] / self._dt
        state[0], state[1:3] = place, 0.0
        self._estimate, self._count = state[:3].copy(), 0

    def _tabulate(self, rows: int) -> Array:
        """From the state to the positions 0, 1, ... periods on."""
        return np.array(
            [
                np.hstack([1, k, k * k / 2, *(each.matrix(self._dt, k)[0] for each in self._fades)])
                for k in range(rows)
            ]
        )


def _gains(bandwidth: float) -> list[float]:
    """Alpha, beta and gamma with the poles of a steady Kalman filter: Butterworth's."""
    _, a, b, c = np.poly(np.exp(bandwidth * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3))).real
    alpha, gamma = 1 + c, 1 + a + b + c
    return [alpha, a + 3 - alpha - gamma / 2, gamma]


_GAINS = np.array([_gains(each) for each in _BANDWIDTHS]).T[:, :, None]

"""A path that arrives one setpoint at a time, and is followed without lag.

The sender is taken to sample a smooth path on a period of its own. A phase-locked loop finds that
period, which removes the jitter of the arrivals. Alpha-beta-gamma filters of several bandwidths
estimate position, speed and acceleration, and those that have lately predicted the setpoints best
count most, so nobody has to say how noisy the stream is. The estimate is extrapolated as far as
the law looks ahead.

What no smooth path explains, a jump or a stop in mid-move, is not extrapolated. The reference
glides over a large jump at the model's default bandwidth, and takes a small one or a stop briskly.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.reference import Reference, SecondOrder, nearest_turn
from mrgpr_ros.model.base import Model

_BANDWIDTHS = np.geomspace(0.04, 1.8, 10)  # of the filters, in rad for each setpoint
_MEMORY = 30  # setpoints over which the filters are compared, and the sender's period is found
_PREFERENCE = 6  # the power of its mean square error by which a filter counts less
_JUMP = 5.0  # times the RMS prediction error: the rest of a larger error is a jump
_SMALLEST_JUMP = 0.1  # of the largest change in a period that the data shows
_OFF_TIME, _JITTER = 0.5, 0.3  # of the sender's periods: unusually early or late, and usually
_MOST_OFF_TIME = 2  # such setpoints in a row that delay or loss explains
_IRREGULAR = 4.0  # times that jitter: how unlikely it is that the sender keeps to no period
_LOCKED, _EVERY_PERIOD = 5, 1.15  # setpoints that show a period, and one that is the loop's own
_BENDING_TIME = 0.3  # s: an acceleration dies away in this time, and reaches top speed no sooner
_SILENCE = 2.5  # of the sender's periods, after which the stream has stopped
_LONGEST_PERIOD, _LONGEST_STEPS = 0.4, 5  # s, or periods: rarer setpoints are single steps
_SMOOTHING = 0.75  # of the sender's periods, over which each new estimate takes effect
_JERK = 0.5  # of the top acceleration: the most by which it is revised in a period
_ERRATIC = 0.05  # the share of setpoints off any period, from which their times tell nothing
_TOP_SPEED = 3.0  # times that in the data
_BRAKING = 5.0  # times the default bandwidth

_GLIDE, _BRISK = 3, 5  # rows of the state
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
        self._most = np.outer([_TOP_SPEED, min(model.dt / _BENDING_TIME, 1.0)], model.y_step)
        self._most_change = np.outer([1.0, _JERK], self._most[1])
        self._motion = expm(np.array([[0, 1, 0], [0, 0, 1], [0, 0, -model.dt / _BENDING_TIME]]))
        self._brisk_reach = model.y_step / (model.dt * _BRAKING * model.tuning.bandwidth)
        self._fades = [SecondOrder(each * model.tuning.bandwidth) for each in (1.0, _BRAKING)]
        # Position, speed and acceleration of the path; position and speed of two fades.
        self._state = np.zeros((7, model.channels))
        self._step = block_diag(self._motion, *(each.matrix(model.dt, 1) for each in self._fades))
        self._table = self._tabulate(1)
        self._errors = np.ones((len(_BANDWIDTHS), model.channels)) * self._floor**2
        self._setpoint: list[float] = []
        self._period = self._longest
        self.start([0.0] * model.channels)

    @property
    def setpoint(self) -> list[float]:
        return self._setpoint

    @setpoint.setter
    def setpoint(self, values: list[float]) -> None:
        # The last value may be given again. That is news only from a sender at the loop's rate.
        self._changed |= values != self._setpoint
        self._news |= self._changed or (self._count > _LOCKED and self._period < _EVERY_PERIOD)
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
        self._erratic, self._off_time = 0.0, 0
        self._count = 0  # setpoints since it last stood still
        self._news = self._changed = bool(self._setpoint)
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
        self._state, self._estimate = self._step @ self._state, self._motion @ self._estimate
        self._age += 1
        self._silent += 1
        if self._count > 1:
            change = self._uptake * (self._estimate - self._state[:3])
            change[1:] = np.clip(change[1:], -self._most_change, self._most_change)
            self._state[:3] += change
            self._news |= self._is_held
            if self._silent > (self._longest if self._is_held else _SILENCE * self._period + 1):
                self._rest_at(self._last)
        elif self._silent > self._longest:
            self._count = 0

    @property
    def _is_held(self) -> bool:
        """Whether the held setpoint is sampled at every period, as a rounded or bursty one is."""
        return self._erratic > _ERRATIC

    def _take(self, setpoint: Array) -> None:
        """A new setpoint has arrived."""
        if not self._count:
            self._jump(setpoint - self._state[0])
            self._rest_at(setpoint)
            self._filters[:] = 0.0
            self._filters[0], self._age = setpoint, 0.0
        else:
            self._lock_on(setpoint)
            self._correct(setpoint)
        self._last, self._silent = setpoint, 0.0 if self._changed else self._silent
        self._news = self._changed = False
        self._count += 1

    def _lock_on(self, setpoint: Array) -> None:
        """Place the new setpoint on the sender's clock, and bring the filters there."""
        n, old = min(self._count + 1, _MEMORY), self._period
        periods = self._periods_before(setpoint) if self._count > 1 else None
        if self._count > 1 and not self._is_held:
            self._erratic += ((periods is None) - self._erratic) / _MEMORY
        if self._is_held:
            self._filters *= (1 / old) ** np.arange(3)[:, None, None]
            periods, self._period, self._age, old = max(round(self._age), 1), 1.0, 0.0, 1.0
        elif periods is None:  # it keeps to no period, or not yet
            self._period, self._age, self._count, periods = max(self._age, 1.0), 0.0, 1, 1
        else:
            late = self._age - periods * old
            self._age = late * (1 - 2 * (2 * n - 1) / (n * (n + 1)))  # a line, by least squares
            self._period = max(old + late * 6 / (n * (n + 1)), 1.0)
        self._filters *= (self._period / old) ** np.arange(3)[:, None, None]
        for _ in range(periods):
            self._filters = np.tensordot(_NEXT, self._filters, 1)

    def _periods_before(self, setpoint: Array) -> int | None:
        """1, more if some were lost, or None. When it comes off time, its value tells which."""
        elapsed = self._age / self._period
        self._off_time = self._off_time + 1 if abs(elapsed - 1) > _OFF_TIME else 0
        if not self._off_time:
            return 1
        if self._off_time > _MOST_OFF_TIME:
            return None
        best = self._errors.argmin(axis=0), np.arange(len(setpoint))
        position, speed, acceleration = (each[best] for each in self._filters)
        periods = np.append(np.arange(1.0, _SILENCE + 1), elapsed)
        expected = position + np.outer(periods, speed) + np.outer(periods**2 / 2, acceleration)
        lateness = np.append((elapsed - periods[:-1]) / _JITTER, _IRREGULAR)
        costs = ((setpoint - expected) ** 2 / self._errors[best]).sum(axis=1) + lateness**2
        costs[:-1][np.abs(elapsed - periods[:-1]) >= 1 - _JITTER / 3] = np.inf  # none is that late
        return None if costs.argmin() == len(costs) - 1 else 1 + int(costs.argmin())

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
        self._jump(jump)
        self._filters += _GAINS * errors
        self._errors += (errors**2 + (1e-6 * self._floor) ** 2 - self._errors) / _MEMORY
        since, rate = self._age / self._period, 1 / self._period
        to_now = [[1, since, since**2 / 2], [0, rate, since * rate], [0, 0, rate**2]]
        self._estimate = to_now @ (weights * self._filters).sum(axis=1)
        self._estimate[1:] = np.clip(self._estimate[1:], -self._most, self._most)
        self._uptake = 1 - math.exp(-rate / _SMOOTHING)

    def _jump(self, by: Array) -> None:
        """The path moves at once. The reference follows briskly, unless that would be too fast."""
        far = np.abs(by) > self._brisk_reach
        self._state[0] += by
        self._state[_GLIDE] -= by * far
        self._state[_BRISK] -= by * ~far

    def _rest_at(self, place: Array) -> None:
        """The path stands at `place`; the reference brakes to get there."""
        state = self._state
        state[_BRISK] += state[0] - place
        state[_BRISK + 1] += state[1] / self._dt
        state[0], state[1:3] = place, 0.0
        self._estimate, self._count = state[:3].copy(), 0

    def _tabulate(self, rows: int) -> Array:
        """From the state to the positions 0, 1, ... periods on."""
        table = [np.array([1.0, 0, 0, 1, 0, 1, 0])]
        for _ in range(rows - 1):
            table.append(table[-1] @ self._step)
        return np.array(table)


def _gains(bandwidth: float) -> list[float]:
    """Alpha, beta and gamma with the poles of a steady Kalman filter: Butterworth's."""
    _, a, b, c = np.poly(np.exp(bandwidth * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3))).real
    alpha, gamma = 1 + c, 1 + a + b + c
    return [alpha, a + 3 - alpha - gamma / 2, gamma]


_GAINS = np.array([_gains(each) for each in _BANDWIDTHS]).T[:, :, None]

"""Estimating a smooth path from setpoints that are noisy, late and sometimes lost.

The sender is taken to sample the path on a period of its own. A phase-locked loop finds that
period, which removes the jitter of the arrivals. Alpha-beta-gamma filters of several bandwidths
estimate position, speed and acceleration. Those that have lately predicted the setpoints best
count most, so nobody has to say how noisy the stream is.
"""

import numpy as np

from mrgpr_ros.arrays import Array

_BANDWIDTHS = np.geomspace(0.04, 1.8, 10)  # of the filters, in rad for each setpoint
_MEMORY = 30  # setpoints over which the filters are compared, and the sender's period is found
_PREFERENCE = 6  # the power of its mean square error by which a filter counts less
_JUMP = 5.0  # times the RMS prediction error: the rest of a larger error is a jump
_SMALLEST_JUMP = 0.1  # of the largest change in a period that the data shows
_OFF_TIME, _JITTER = 0.5, 0.3  # of the sender's periods: unusually early or late, and usually
_MOST_OFF_TIME = 2  # such setpoints in a row that delay or loss explains
_IRREGULAR = 4.0  # times that jitter: how unlikely it is that the sender keeps to no period
_ERRATIC = 0.05  # the share of setpoints off any period, from which their times tell nothing
_MOST_LOST = 2  # in a row

_NEXT = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])  # position, speed, acceleration, a unit on


class PathEstimator:
    """Times are in the loop's periods. `y_step` is the plant's largest change in one.

    `count` is the number of setpoints that the sender's `period` rests on.
    """

    def __init__(self, y_step: Array) -> None:
        self._floor = _SMALLEST_JUMP * y_step + 1e-300
        self._errors = np.ones((len(_BANDWIDTHS), len(y_step))) * self._floor**2
        self._filters = np.zeros((3, *self._errors.shape))  # in units of the sender's period
        self.count, self.period, self._age = 0, 1.0, 0.0
        self._erratic, self._off_time = 0.0, 0

    @property
    def is_held(self) -> bool:
        """Whether the held setpoint is sampled at every period, as a rounded or bursty one is."""
        return self._erratic > _ERRATIC

    def begin(self, setpoint: Array) -> None:
        """The path sets off from rest at `setpoint`."""
        self._filters[:] = 0.0
        self._filters[0], self._age, self.count = setpoint, 0.0, 1

    def advance(self) -> None:
        self._age += 1

    def update(self, setpoint: Array) -> tuple[Array, Array]:
        """Position, speed and acceleration of now, and the jump that no smooth path explains."""
        self._lock_on(setpoint)
        weights = (self._errors.min(axis=0) / self._errors) ** _PREFERENCE
        weights /= weights.sum(axis=0)
        errors = setpoint - self._filters[0]
        error = (weights * errors).sum(axis=0)
        largest = _JUMP * np.sqrt(self._errors.min(axis=0)) + self._floor * self.period
        jump = error - np.minimum(np.maximum(error, -largest), largest)
        errors -= jump
        self._filters[0] += jump
        self._filters += _GAINS * errors
        self._errors += (errors**2 + (1e-6 * self._floor) ** 2 - self._errors) / _MEMORY
        since, rate = self._age / self.period, 1 / self.period
        to_now = [[1, since, since**2 / 2], [0, rate, since * rate], [0, 0, rate**2]]
        self.count += 1
        return to_now @ (weights * self._filters).sum(axis=1), jump

    def _lock_on(self, setpoint: Array) -> None:
        """Place the new setpoint on the sender's clock, and bring the filters there."""
        n, old = min(self.count + 1, _MEMORY), self.period
        periods = self._periods_before(setpoint) if self.count > 1 else None
        if self.count > 1 and not self.is_held:
            self._erratic += ((periods is None) - self._erratic) / _MEMORY
        if self.is_held:
            self._filters *= (1 / old) ** np.arange(3)[:, None, None]
            periods, self.period, self._age, old = max(round(self._age), 1), 1.0, 0.0, 1.0
        elif periods is None:  # it keeps to no period, or not yet
            self.period, self._age, self.count, periods = max(self._age, 1.0), 0.0, 1, 1
        else:
            late = self._age - periods * old
            self._age = late * (1 - 2 * (2 * n - 1) / (n * (n + 1)))  # a line, by least squares
            self.period = max(old + late * 6 / (n * (n + 1)), 1.0)
        self._filters *= (self.period / old) ** np.arange(3)[:, None, None]
        for _ in range(periods):
            self._filters = np.tensordot(_NEXT, self._filters, 1)

    def _periods_before(self, setpoint: Array) -> int | None:
        """1, more if some were lost, or None. When it comes off time, its value tells which."""
        elapsed = self._age / self.period
        self._off_time = self._off_time + 1 if abs(elapsed - 1) > _OFF_TIME else 0
        if not self._off_time:
            return 1
        if self._off_time > _MOST_OFF_TIME:
            return None
        best = self._errors.argmin(axis=0), np.arange(len(setpoint))
        position, speed, acceleration = (each[best] for each in self._filters)
        periods = np.append(np.arange(1.0, _MOST_LOST + 2), elapsed)
        expected = position + np.outer(periods, speed) + np.outer(periods**2 / 2, acceleration)
        lateness = np.append((elapsed - periods[:-1]) / _JITTER, _IRREGULAR)
        costs = ((setpoint - expected) ** 2 / self._errors[best]).sum(axis=1) + lateness**2
        costs[:-1][np.abs(elapsed - periods[:-1]) >= 1 - _JITTER / 3] = np.inf  # none is that late
        return None if costs.argmin() == len(costs) - 1 else 1 + int(costs.argmin())


def _gains(bandwidth: float) -> list[float]:
    """Alpha, beta and gamma with the poles of a steady Kalman filter: Butterworth's."""
    _, a, b, c = np.poly(np.exp(bandwidth * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3))).real
    alpha, gamma = 1 + c, 1 + a + b + c
    return [alpha, a + 3 - alpha - gamma / 2, gamma]


_GAINS = np.array([_gains(each) for each in _BANDWIDTHS]).T[:, :, None]

"""A path that arrives one setpoint at a time, and is followed without lag.

Its estimate is extrapolated as far as the law looks ahead, within the motion that the data shows.
What no smooth path explains, a jump or a stop in mid-move, is not extrapolated. The reference
glides over a large jump at the model's default bandwidth, and takes a small one or a stop briskly.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference, nearest_turn
from mrgpr_ros.control.references.models import SecondOrder
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.estimator import PathEstimator

_LOCKED, _EVERY_PERIOD = 5, 1.15  # setpoints that show a period, and one that is the loop's own
_BENDING_TIME = 0.3  # s: an acceleration dies away in this time, and reaches top speed no sooner
_SILENCE = 2.5  # of the sender's periods, after which the stream has stopped
_LONGEST_PERIOD, _LONGEST_STEPS = 0.4, 5  # s, or periods: rarer setpoints are single steps
_SMOOTHING = 0.75  # of the sender's periods, over which each new estimate takes effect
_JERK = 0.5  # of the top acceleration: the most by which it is revised in a period
_TOP_SPEED = 3.0  # times that in the data
_BRAKING = 5.0  # times the default bandwidth

_GLIDE, _BRISK = 3, 5  # rows of the state


@dataclass(frozen=True)
class Stream:
    """In place of a reference model: the setpoints are a path, to be followed without lag."""


class StreamReference(Reference):
    """The estimate of the path, plus what is left of its jumps and stops. Times are in periods.

    It never leaves `envelope`, of shape (2, channels), unless it starts outside.
    """

    is_predicted = True

    def __init__(
        self,
        model: Model,
        envelope: Array,
        setpoint: list[float],
        position: list[float],
        speed: list[float],
    ) -> None:
        self._dt, self._wrap, self._envelope = model.dt, model.wrap, envelope
        self._longest = max(_LONGEST_PERIOD / model.dt, _LONGEST_STEPS)
        self._most = np.outer([_TOP_SPEED, min(model.dt / _BENDING_TIME, 1.0)], model.y_step)
        self._most_change = np.outer([1.0, _JERK], self._most[1])
        self._motion = expm(np.array([[0, 1, 0], [0, 0, 1], [0, 0, -model.dt / _BENDING_TIME]]))
        rates = model.tuning.bandwidth * np.array([1.0, _BRAKING])
        if model.servo:  # a servo is left no further behind than it would be by itself
            rates[:] = 2 / model.lag
        self._brisk_reach = model.y_step / (model.dt * rates[1])
        self._fades = [SecondOrder(each) for each in rates]
        # Position, speed and acceleration of the path; position and speed of two fades.
        self._state = np.zeros((7, model.channels))
        self._step = block_diag(self._motion, *(each.matrix(model.dt, 1) for each in self._fades))
        self._table = self._tabulate(1)
        self._state[0], self._state[6] = position, speed
        self._origin, self._estimate = np.array(position), self._state[:3].copy()
        self._sender = PathEstimator(model.y_step)
        self._setpoint, self._news, self._changed = setpoint, True, True
        self._silent = 0.0  # since the setpoint last changed

    @property
    def setpoint(self) -> list[float]:
        return self._setpoint

    @setpoint.setter
    def setpoint(self, values: list[float]) -> None:
        # The last value may be given again. That is news only from a sender at the loop's rate.
        self._changed |= values != self._setpoint
        in_step = self._sender.count > _LOCKED and self._sender.period < _EVERY_PERIOD
        self._news |= self._changed or in_step
        self._setpoint = values

    @property
    def speed(self) -> list[float]:  # type: ignore[override]
        return (self._state[1] / self._dt + self._state[4] + self._state[6]).tolist()

    @property
    def position(self) -> list[float]:  # type: ignore[override]
        return self.ahead(0)

    @property
    def plain(self) -> list[float]:
        return self._within(np.array(self._setpoint)).tolist()

    def preview(self, steps: int) -> Array:
        if self._news:
            self._take(np.array(nearest_turn(self._setpoint, self._estimate[0], self._wrap)))
        if steps >= len(self._table):
            self._table = self._tabulate(steps + 1)
        return self._within(self._table[: steps + 1] @ self._state)

    def _within(self, path: Array) -> Array:
        low, high = self._envelope
        np.maximum(path, np.minimum(low, self._origin), out=path)
        return np.minimum(path, np.maximum(high, self._origin), out=path)

    def advance(self) -> None:
        self._state, self._estimate = self._step @ self._state, self._motion @ self._estimate
        sender = self._sender
        sender.advance()
        self._silent += 1
        if sender.count > 1:
            uptake = 1 - math.exp(-1 / (_SMOOTHING * sender.period))
            change = uptake * (self._estimate - self._state[:3])
            change[1:] = np.clip(change[1:], -self._most_change, self._most_change)
            self._state[:3] += change
            self._news |= sender.is_held
            if self._silent > (self._longest if sender.is_held else _SILENCE * sender.period + 1):
                self._rest_at(self._last)
        elif self._silent > self._longest:
            sender.count = 0

    def _take(self, setpoint: Array) -> None:
        """A new setpoint has arrived."""
        sender = self._sender
        if sender.count:
            self._estimate, jump = sender.update(setpoint)
            self._estimate[1:] = np.clip(self._estimate[1:], -self._most, self._most)
            self._jump(jump)
        else:
            self._jump(setpoint - self._state[0])
            self._rest_at(setpoint)
            sender.begin(setpoint)
        self._last, self._silent = setpoint, 0.0 if self._changed else self._silent
        self._news = self._changed = False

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
        self._estimate, self._sender.count = state[:3].copy(), 0

    def _tabulate(self, rows: int) -> Array:
        """From the state to the positions 0, 1, ... periods on."""
        table = [np.array([1.0, 0, 0, 1, 0, 1, 0])]
        for _ in range(rows - 1):
            table.append(table[-1] @ self._step)
        return np.array(table)

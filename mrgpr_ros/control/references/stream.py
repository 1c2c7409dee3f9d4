"""A path that arrives one setpoint at a time, and is followed with little lag.

The next moments of the reference are settled, since commands have gone out for them. Each period
adds one point at their end: where the `Predictor` expects the stream to be then. So the plant gets
a path that it can follow, however the prediction changes.

What no motion explains, a jump or a silence in mid-move, is not extrapolated. The reference glides
to the setpoint.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference, nearest_turn
from mrgpr_ros.control.references.models import SecondOrder
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.predictor import Predictor

_SILENCE = 1.5  # of the sender's periods, after which the stream has stopped
_LONGEST_PERIOD, _LONGEST_STEPS = 0.4, 5  # s, or periods: rarer setpoints are single steps
_SENDER_MEMORY = 8  # setpoints, over which their period is averaged
_GROWTH = 3.0  # times the recent changes, or the top speed in the data: more is a jump
_PLAY = 0.3  # of a servo's friction: less flicker must not shake it loose
_COASTING = 4  # times the settled time, over which the speed dies away beyond it
_BOLDEST = 0.4  # of a servo's top speed in the data: a quicker stream is led by no more
_BRAKING = 5.0  # times the default bandwidth

_SPEED, _GLIDE, _BRISK = -5, -4, -2  # rows of the state


@dataclass(frozen=True)
class Stream:
    """In place of a reference model: the setpoints are a path, to be followed with little lag.

    It suits a leader arm, a joystick or a policy. Give `step` each setpoint as it arrives, and
    None while there is no news. If the path is known in advance, `follow` is more exact.
    """


class StreamReference(Reference):
    """The predicted path, plus what is left of its jumps and stops. Times are in periods.

    It never leaves `envelope`, of shape (2, channels), unless it starts outside.
    """

    def __init__(
        self,
        model: Model,
        envelope: Array,
        setpoint: list[float],
        position: list[float],
        speed: list[float],
        delay: int = 0,
    ) -> None:
        dt, self._model, self._envelope, self.setpoint = model.dt, model, envelope, setpoint
        lag = model.lag / dt or model.committed
        rates = model.tuning.bandwidth * np.array([1.0, _BRAKING])
        if model.servo:  # a servo is left no further behind than it would be by itself
            rates[:] = 2 / model.lag
        self._brisk_reach = model.y_step / (dt * rates[1])
        # About the dead time, which for a servo is up to half of its lag.
        dead_time = min(round(lag / 2), model.committed + 1)
        self._settled = n = max(model.committed // (1 + model.servo), dead_time, 1) + delay
        self._play = _PLAY * np.minimum(model.friction, model.typical_error)
        self._longest = max(_LONGEST_PERIOD / dt, _LONGEST_STEPS)
        self._predictor = Predictor(_BOLDEST**model.servo * model.y_step + 1e-100, lag, n)
        # The settled points, the speed at their end, and the distance and speed of two fades.
        path = np.eye(n + 2, k=1)
        path[n:, n:] = [[1, decay := math.exp(-1 / (_COASTING * n))], [0, decay]]
        self._step = block_diag(path, *(SecondOrder(each).matrix(dt, 1) for each in rates))
        self._state, self._table = np.zeros((n + 6, model.channels)), np.zeros((1, n + 6))
        self._state[:_SPEED], self._state[-1] = position, speed
        self._table[0, [0, _GLIDE, _BRISK]] = 1.0  # its rows take the state to the positions
        self._origin = self._last = np.array(position)
        self._heard = list(position)
        self._period, self._silent, self._moving = 1.0, math.inf, False  # of the sender
        self._recent = np.zeros((2, model.channels))  # sizes of its last changes

    @property
    def speed(self) -> list[float]:  # type: ignore[override]
        now, then = self.preview(1)
        return ((then - now) / self._model.dt).tolist()

    @property
    def position(self) -> list[float]:  # type: ignore[override]
        return self.ahead(0)

    @property
    def plain(self) -> list[float]:
        return self._within(np.array(self.setpoint)).tolist()

    def preview(self, steps: int) -> Array:
        while steps >= len(self._table):
            self._table = np.vstack([self._table, self._table[-1] @ self._step])
        return self._within(self._table[: steps + 1] @ self._state)

    def update(self) -> None:
        point = np.array(nearest_turn(self.setpoint, self._last.tolist(), self._model.wrap))
        setpoint = np.clip(self._last, point - self._play, point + self._play)
        change, state, self._last = setpoint - self._last, self._state, setpoint
        self._silent += 1
        if self.setpoint != self._heard:
            change, self._heard = self._motion(change), list(self.setpoint)
        elif self._moving and self._silent > _SILENCE * self._period + 1:
            state[_BRISK:] += state[0] - setpoint, (state[1] - state[0]) / self._model.dt
            state[:_SPEED], state[_SPEED], self._moving = setpoint, 0.0, False
            self._predictor.stop()
        if self._moving:
            # A held setpoint is half of the sender's period old, unless it comes in step.
            age = min(self._period / 2, 2 * (self._period - 1), self._settled)
            state[_SPEED - 1] = setpoint + self._predictor.ahead(change, self._settled + age)
            state[_SPEED] = state[_SPEED - 1] - state[_SPEED - 2]

    def advance(self) -> None:
        self._state = self._step @ self._state

    def _within(self, path: Array) -> Array:
        low, high = self._envelope
        np.maximum(path, np.minimum(low, self._origin), out=path)
        return np.minimum(path, np.maximum(high, self._origin), out=path)

    def _motion(self, change: Array) -> Array:
        """The part of a new setpoint's `change` that is motion. The path jumps by the rest.

        The reference follows a jump briskly, unless that would be too fast.
        """
        if self._silent <= self._longest:
            self._period += (self._silent - self._period) / _SENDER_MEMORY
        else:
            self._recent[:] = 0.0
        most = _GROWTH * np.minimum(self._recent.max(axis=0), self._period * self._model.y_step)
        motion = np.clip(change, -most, most)
        jump = change - motion
        far = np.abs(jump) > self._brisk_reach
        self._state[:_SPEED] += jump
        self._state[[_GLIDE, _BRISK]] -= jump * far, jump * ~far
        self._recent[:], self._silent, self._moving = (
            (self._recent[1].copy(), np.abs(change)),
            0,
            True,
        )
        return motion

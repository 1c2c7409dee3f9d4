"""The scales by which one servo is judged. All come from its log, so none has a unit of ours."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel

_TOLERANCE = 0.25  # of the servo's own error, at most
_SLIP = 3.0  # times the model's usual error
# An inverse law's log is of steps, which show no usual error. So it is a share of the range:
_POSITION_ERROR, _SPEED_ERROR = 0.02, 0.3


@dataclass(frozen=True)
class Servo:
    """Distances are in the joint's units, and times in periods.

    error: its RMS following error without us.
    bound: the largest correction; 0 passes the joint through.
    noise: the model's usual error, which a sensor's noise cannot much exceed.
    lag: by how much it follows late.
    dead_time: for how long a new command may show no effect.
    gains: `kp`, `ki` and `kd` of the push, for one period, and the uptake of the error's speed.
    has_feedback: whether the law has feedback of its own, and so gets no push.
    would_hunt: whether that must stand still while the reference does.
    """

    error: float
    bound: float
    noise: float
    lag: float
    dead_time: int
    gains: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    has_feedback: bool = False
    would_hunt: bool = False

    @cached_property
    def tolerance(self) -> float:
        """An error or a move that means something. It is smaller where the model is precise."""
        return min(max(10 * self.noise, self.error / 10), _TOLERANCE * self.error)

    @cached_property
    def fade(self) -> float:
        """The share of a correction that is left after each period of fading."""
        return math.exp(-1 / (2 * self.lag))

    @cached_property
    def slip(self) -> float:
        """By how much it may fall behind before friction lets go."""
        return max(_SLIP * self.noise, self.tolerance)

    @classmethod
    def of(cls, model: Model, i: int, position: bool, delay: int = 0) -> "Servo":
        """Channel `i` of `model`. `position` is whether that is known to be one.

        The trainer's gains allow for no more `delay`. With any, only a slow integral is left.
        """
        dt, lag = model.dt, float(model.lags[i]) / model.dt or model.horizon
        if not isinstance(model, FeedforwardModel) or model.bound is None:
            span = float(np.ptp(model.y_range[:, i]))
            error = (_POSITION_ERROR if position else _SPEED_ERROR) * span
            return cls(
                error,
                min(span, 5 * error),
                _TOLERANCE * error / _SLIP,
                lag,
                model.committed,
                has_feedback=True,
                would_hunt=position,
            )
        error = float(model.error_before[i]) + 1e-100
        kp, ki, kd = model.gains[:, i, i].tolist()
        gains = kp, ki * dt, kd / dt, dt / (float(model.derivative_lag[i]) + dt)
        if delay:
            gains = 0.0, min(ki * dt, 1 / (3 * (lag + delay))), 0.0, 0.0
        dead_time = int(model.path.lead) + 1 + delay
        return cls(
            error, float(model.bound[i]), float(model.typical_error[i]), lag, dead_time, gains
        )

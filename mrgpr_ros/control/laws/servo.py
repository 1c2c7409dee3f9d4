"""The feedforward law for servos: a correction of the command, and no feedback of its own.

    u = q + mu(q, v, a)

`control/floor` bounds that correction, and adds the feedback. Away from the data, `mu` falls back
on plain servo physics.

A model from a file of version 2 has no such mean. So of its correction `c` only this share is
taken, where `sigma` is the GP's deviation and `s` the servo's own RMS error:

    g = 1 / (1 + (2 sigma)^4 / (c^2 + s^2)^2)
"""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.model.feedforward import FeedforwardModel

_USUAL_SHARE = 0.3  # of a servo's own error: a harmless load


class ServoLaw(FeedforwardLaw):
    def __init__(self, model: FeedforwardModel) -> None:
        super().__init__(model)
        self._fade = 1 - math.exp(-model.dt / model.lag)
        if model.version > 2:  # only the monitor wants its variance
            self._stride = max(1, round(model.lag / model.dt))
        self._own_error = (model.error_before + 1e-300).tolist()

    @staticmethod
    def usual_error(model: FeedforwardModel) -> Array:
        return np.maximum(model.typical_error, _USUAL_SHARE * model.error_before)

    def reset(self) -> None:
        super().reset()
        self._sure, self._share = np.zeros((2, self.model.channels))  # g, and g low-passed

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        """Returns what the model expects to hold the arm, whatever the `command`."""
        correction = self._begin(y, aux)
        for i in self._helped:
            self._doubt(i, correction[i])
        self._share[:] = self._sure
        assert self.model.bound is not None
        return (y + np.clip(self._share * correction, -self.model.bound, self.model.bound)).tolist()

    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float]:
        self._y, self._aux = y, aux
        return self.coast(reference)

    def coast(self, reference: Reference) -> list[float]:
        """It reads no measurement, so it goes on without one."""
        r = self._advance(reference)
        correction = self._mean(self._motion[0] - r)
        self._share += self._fade * (self._sure - self._share)
        self.shares = self._share.tolist()
        return (r + correction).tolist()

    def _doubt(self, i: int, effort: float) -> None:
        super()._doubt(i, effort)
        doubt = 2 * self.deviation[i] / math.hypot(effort, self._own_error[i])
        self._sure[i] = 1 / (1 + min(doubt, 1e6) ** 4) if self.model.version == 2 else 1.0

"""The feedforward law for servos: a correction of the command, and no feedback of its own.

    u = q + mu(q, v, a)

`control/floor` bounds that correction, and adds the feedback. Away from the data, `mu` falls back
on plain servo physics.

A model from a file of version 2 has no such mean. So of its correction `c` only this share is
taken, where `sigma` is the GP's deviation and `s` the servo's own RMS error:

    g = 1 / (1 + (2 sigma)^4 / (c^2 + s^2)^2)
"""

import math
from collections.abc import Sequence

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.smoothing import STOP_TIME
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import grippers

_USUAL_SHARE = 0.3  # of a servo's own error: a harmless load


class ServoLaw(FeedforwardLaw):
    def __init__(self, model: FeedforwardModel) -> None:
        super().__init__(model)
        self._fade = 1 - math.exp(-model.dt / model.lag)
        if model.version > 2:  # only the monitor wants its variance
            self._stride = max(1, round(model.lag / model.dt))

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

    def ahead(self, reference: Reference, steps: int) -> tuple[Array, Array]:
        """After a step: the path and its correction, from then until `steps` periods later."""
        model, now = self.model, self._now
        future = reference.preview(steps + model.horizon + round(model.lags.max() / model.dt))
        path, rows = np.vstack([self._window[: now + 1], future]), now + np.arange(steps + 1)
        return path[rows], corrections(model, path, rows, self._aux)[0]

    def _doubt(self, i: int, effort: float) -> None:
        super()._doubt(i, effort)
        old = self.model.version == 2
        self._sure[i] = sureness(self.model, effort, self.deviation[i])[i] if old else 1.0


def sureness(model: FeedforwardModel, correction: Array | float, deviation: Array | float) -> Array:
    """`g`, with the joints on the last axis."""
    doubt = 2 * deviation / np.hypot(correction, model.error_before + 1e-300)
    return 1 / (1 + np.minimum(doubt, 1e6) ** 4)


def corrections(
    model: FeedforwardModel, path: Array, rows: Index, aux: Sequence[float] = ()
) -> tuple[Array, Array]:
    """For these `rows` of a `path` that is sampled every period, and rests beyond its ends.

    Returns the corrections, within the floor's bounds, and the GP's inputs that gave them.
    """
    assert model.bound is not None
    near = np.clip(
        rows[:, None] + np.arange(1 - model.history, model.horizon + 1), 0, len(path) - 1
    )
    motion, here = model.path.matrix @ path[near], path[rows]
    x = np.hstack([motion.reshape(len(rows), -1), np.tile(aux, (len(rows), 1))])
    later = np.minimum(rows[:, None] + np.rint(model.lags / model.dt).astype(int), len(path) - 1)
    lead = np.take_along_axis(path, later, axis=0) - here
    low, high = np.minimum(lead, 0) - model.bound, np.maximum(lead, 0) + model.bound
    wanted = np.clip(np.nan_to_num(model.gp.mean(x) + motion[:, 0] - here), low, high)
    return np.where(grippers(model.measurement_signals, model.channels), lead, wanted), x


def hardest(model: FeedforwardModel) -> tuple[Array, Array]:
    """A `Plan`'s `hardest` and `sticking`, for each joint.

    That is a stop from its top speed in the log, and what crosses its friction within its lag.
    """
    speed = np.maximum(model.y_step, np.median(model.y_step)) / model.dt
    sticking = 8 * model.friction / model.lags**2 + 1e-100
    return speed / STOP_TIME + sticking, sticking

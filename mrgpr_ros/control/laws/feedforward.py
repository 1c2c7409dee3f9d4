"""A GP inverse on the desired path. For arms that follow trajectories.

The GP `mu` learns the command from the measured path alone, never from past commands, so it
closes no loop. Its inputs are the position q, speed v and acceleration a of all joints, a lead of
L periods after the command, and the auxiliary signals. Its prior is shaped like rigid-body
dynamics. In control it reads the reference r in place of the measurement.

This is what `servo.py` and `torque.py` share.
"""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.model.feedforward import FeedforwardModel

_VARIANCE_TIME = 0.02  # seconds between variances, which cost much and change slowly


class FeedforwardLaw(Law):
    """The base of the laws for servos and torque drives. The GP reads the reference, not the plant.

    It keeps a window of the reference, shape (history + horizon, channels), and filters that into
    positions, speeds and accelerations. The GP's mean `mu` of those is in the command's units. A
    subclass turns it into a command, and adds feedback.
    """

    method = "feedforward"
    model: FeedforwardModel
    load = staticmethod(FeedforwardModel.load)

    def __init__(self, model: FeedforwardModel) -> None:
        super().__init__(model)
        c = model.channels
        self._now, self._filter = model.history - 1, model.path.matrix
        self._window = np.zeros((model.history + model.horizon, c))  # of the reference
        self._x = np.zeros(model.inputs)
        self._motion = self._x[: 3 * c].reshape(3, c)
        self._helped = np.flatnonzero(model.helped).tolist() or [0]
        self._stride = max(1, round(_VARIANCE_TIME / model.dt))
        self._span = model.y_range[1] - model.y_range[0]

    def reset(self) -> None:
        super().reset()
        self._y = self._u = self._aux = list[float]()
        self._turn = 0

    def origin(self, y: list[float], command: list[float]) -> list[float]:
        self._window[:] = y
        return y

    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        self.start(y[-1].tolist(), aux, command)
        known = self._now + 1
        # With one sample there is no past, and `_advance` makes one up from the reference.
        self._window[:known] = np.vstack([y[[0] * known], y])[-known:] if len(y) > 1 else np.nan

    def past(self) -> tuple[Array, Array]:
        """It keeps the reference, which stands for the measurements."""
        return self._window[: self._now + 1], np.tile(self._u, (self._now + 1, 1))

    def sent(self, command: list[float]) -> None:
        self._u = command

    def loaded(self, loads: list[float]) -> None:
        for i in self._helped:
            self.monitor.observe(i, self._y[i], self.deviation[i], loads[i])
        if self._aux:
            self.monitor.observe_aux(self._aux)

    def held_back(
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        """The reference does not run off."""
        y, span = self._y[channel], float(self._span[channel])
        lead = reference.position[channel] - y
        if channel in self._helped and not abs(lead) <= span:
            reference.restart(channel, y + math.copysign(span, lead), 0.0)

    def _begin(self, y: list[float], aux: list[float]) -> Array:
        """Start from rest at `y`, and return `mu` there."""
        self._window[:], self._y, self._aux = y, y, aux
        self._read()
        return self._mean()

    def _advance(self, reference: Reference) -> Array:
        """Move the window on by a period, and return the reference of now."""
        window, now = self._window, self._now
        window[:now] = window[1 : now + 1]
        window[now:] = reference.preview(self.model.horizon)
        if math.isnan(window[0, 0]):  # no past: continue the parabola that the future begins with
            window[:now] = np.vander(np.arange(-now, 0), 3) @ np.polyfit(
                range(3), window[now : now + 3], 2
            )
        self._read()
        return window[now]

    def _read(self) -> None:
        self._filter.dot(self._window, self._motion)
        if self._aux:
            self._x[-len(self._aux) :] = self._aux

    def _mean(self, plus: Array | float = 0.0) -> Array:
        """`mu` of the window, `plus` this. The joints take turns to have their variance."""
        effort, self._turn = self.model.gp.at(self._x) + plus, self._turn + 1
        if not math.isfinite(effort.sum()):  # the reference is beyond all measure
            return np.zeros(len(effort))
        if not self._turn % self._stride:
            i = self._helped[self._turn // self._stride % len(self._helped)]
            self._doubt(i, effort[i])
        return effort

    def _doubt(self, i: int, effort: float) -> None:
        """Take joint `i`'s variance at the latest query."""
        self.deviation[i] = math.sqrt(self.model.gp.variance(i))

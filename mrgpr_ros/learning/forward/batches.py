"""A law in several rehearsals at once. Signals have shape (channels, runs).

A batch is made of a model and a `Task`. Its `reference` is the reference model's path, shape
(N, channels), and `step(t, y)` gives the commands of period `t`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.laws.robust import REACH
from mrgpr_ros.control.laws.window import Window
from mrgpr_ros.control.references.models import SecondOrder
from mrgpr_ros.gp.online import OnlineRegression
from mrgpr_ros.learning.forward.model import Tape
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.inverse import InverseModel


@dataclass(frozen=True)
class Task:
    """Runs that start at rest at `y` under `u`, and follow `setpoints` (N, channels).

    `aux` is held. The tunings, one for each run, all have the same bandwidth.
    """

    y: Array
    u: Array
    aux: Array
    setpoints: Array
    tunings: Sequence[Tuning]


class Controllers:
    """A `Controller` for each run, with no limits."""

    def __init__(self, model: InverseModel, task: Task) -> None:
        self._setpoints = task.setpoints
        self._controllers = [Controller(replace(model, tuning=each)) for each in task.tunings]
        for controller, command in zip(self._controllers, task.u.T, strict=True):
            controller.reset(command)
        self.reference = controller.reference.response(task.y[:, 0], task.setpoints, model.dt)

    def step(self, t: int, y: Array) -> Array:
        pairs = zip(self._controllers, y.T, strict=True)
        return np.array([each.step(measured, self._setpoints[t]) for each, measured in pairs]).T


class RobustBatch:
    """The equations of `RobustLaw` on arrays, within the trained range of commands.

    A dozen runs cost about as much as two of `Controller`. A test holds the two to the same
    commands.
    """

    def __init__(self, model: InverseModel, task: Task) -> None:
        regressor, window, runs = model.regressor, Window(model.regressor), len(task.tunings)
        self._span, self._horizon, self._runs = regressor.span, model.horizon, runs
        self._tape = Tape.at_rest(
            regressor, task.y, task.u, task.aux, len(task.setpoints) + self._span
        )
        # The target stands where the next measurement will, so a state is one slice of the tape.
        rest = ((0, 0), (0, regressor.width - model.channels))
        matrices = (np.pad(each, rest) for each in (window.query, window.hindsight))
        self._gp = OnlineRegression(model.gp, *matrices, batch=runs)

        def each_run(values: Array) -> Array:
            return np.broadcast_to(values, task.y.shape).copy()

        patience, gain = np.array([(each.patience, each.offset_gain) for each in task.tunings]).T
        self._urgency, self._gain = each_run(1 - patience), each_run(gain)
        self._low, self._high = map(each_run, model.u_range[:, :, None])
        self._reach = each_run(REACH * model.y_reach[:, None])
        self._back = -self._reach
        self.reference, ahead = _paths(model, task)
        self._aims = ahead[:, :, None] - patience * self.reference[:, :, None]

    def step(self, t: int, y: Array) -> Array:
        tape, now = self._tape, t + self._span - 1
        tape.measure(now, y)
        move = self._aims[t] - self._urgency * y
        np.minimum(np.maximum(move, self._back, out=move), self._reach, out=move)
        np.add(y, move, out=tape.y[now + 1])
        means = self._gp.means(tape.window(t, self._span + 1))
        error = tape.u[now - self._horizon] - means[:, self._runs :]
        if not t:
            self._offset: Array = error
        self._offset += self._gain * (error - self._offset)
        u = np.add(means[:, : self._runs], self._offset, out=tape.u[now])
        return np.minimum(np.maximum(u, self._low, out=u), self._high, out=u)


Batch = Controllers | RobustBatch


def _paths(model: InverseModel, task: Task) -> tuple[Array, Array]:
    """`r[t]`, and `r[t + horizon]` with the setpoint held, each (N, channels)."""
    reference = SecondOrder(task.tunings[0].bandwidth)
    step, jump = (reference.transition(model.dt, each) for each in (1, model.horizon))
    paths = []
    for position, setpoints in zip(task.y[:, 0].tolist(), task.setpoints.T.tolist(), strict=True):
        speed = 0.0
        for setpoint in setpoints:
            paths.append((position, jump(position, speed, setpoint)[0]))
            position, speed = step(position, speed, setpoint)
    now, ahead = np.reshape(paths, (model.channels, -1, 2)).T
    return now, ahead

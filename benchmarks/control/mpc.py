"""The other way to use a GP: model predictive control on a forward model of the same data."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import lsq_linear

from benchmarks.control.task import Task
from mrgpr_ros import Episode
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.robust import RobustLaw
from mrgpr_ros.learning.data.dataset import LENGTHS, Dataset
from mrgpr_ros.learning.forward.model import ForwardModel, fit_forward

_MOVES = 5  # the plan holds this many values, the later ones for longer
_DISTURBANCE_GAIN = 0.1


class Mpc:
    """One bounded Gauss-Newton step a period, warm-started, for one channel.

    It minimises the squared distance from the reference model over `horizon` steps, plus
    `smoothing` times the squared moves, both in their ranges. The low-passed one-step error is
    added to each prediction, which removes steady offsets.
    """

    def __init__(self, task: Task, model: ForwardModel, horizon: int, smoothing: float) -> None:
        self._task, self._model, self._horizon = task, model, horizon
        edges = np.unique(np.geomspace(1, horizon, _MOVES).astype(int))[:-1]
        self._block = np.searchsorted(edges, np.arange(horizon), side="right")
        self._plan = np.full(len(edges) + 1, task.rest_command)
        differences = np.eye(len(self._plan)) - np.eye(len(self._plan), k=-1)
        self._moves = np.sqrt(smoothing) * differences / task.u_span
        self._advance = task.scenario.reference.transition(task.scenario.dt)
        self._window: Array | None = None
        self._disturbance = 0.0

    def step(self, y: Array, setpoint: Array) -> float:
        task, plan = self._task, self._plan
        if self._window is None:
            self._window = np.tile([y[0], plan[0]], (self._model.regressor.span, 1))
            self._reference, self._expected = (y[0], 0.0), y[0]
        self._disturbance += _DISTURBANCE_GAIN * (y[0] - self._expected)
        self._window[:-1] = self._window[1:]
        self._window[-2, 0] = y[0]
        state, wanted = self._reference, []
        for _ in range(self._horizon):
            wanted.append(state := self._advance(*state, float(setpoint[0])))
        self._reference = wanted[0]

        nudge = 0.02 * task.u_span
        paths = self._predict(plan + nudge * np.eye(len(plan) + 1, len(plan), k=-1))
        slopes = (paths[1:] - paths[0]).T / nudge
        errors = np.array(wanted)[:, 0] - paths[0]
        change = lsq_linear(
            np.vstack([slopes / task.setpoint_span, self._moves]),
            np.concatenate([errors / task.setpoint_span, -self._moves @ (plan - plan[0])]),
            (task.limits.low - plan, task.limits.high - plan),
            method="bvls",
        ).x
        self._plan, self._expected = plan + change, paths[0, 0] + slopes[0] @ change
        self._window[-2, 1] = self._plan[0]
        return float(self._plan[0])

    def _predict(self, plans: Array) -> Array:
        """The paths (plans, horizon) under all `plans` at once."""
        assert self._window is not None
        gp, span = self._model.gp, len(self._window)
        posterior = gp.posteriors[0]
        samples = np.zeros((len(plans), span + self._horizon - 1, 2))
        samples[:, :span] = self._window
        samples[:, span - 2 : -1, 1] = plans[:, self._block]
        for k in range(self._horizon):
            x = gp.inputs(samples[:, k : k + span].reshape(len(plans), -1) @ self._model.matrix.T)
            mean = posterior.kernel(x, posterior.basis) @ posterior.weights
            change = gp.outputs.centre + gp.outputs.scale * mean + self._disturbance
            samples[:, k + span - 1, 0] = samples[:, k + span - 2, 0] + change
        return samples[:, span - 1 :, 0]


def tuned_mpc(task: Task, episodes: list[Episode], most_roughness: float) -> Callable[[], Mpc]:
    """The best horizon and move penalty on the true plant."""
    data = Dataset.of(episodes)
    model = fit_forward(*data.split(), list(LENGTHS), RobustLaw.prior, seed=0).having_seen(data)

    def cost(settings: tuple[int, float]) -> float:
        return task.cost(task.run(Mpc(task, model, *settings)), most_roughness)

    horizon, rough = min(((h, s) for h in (10, 20) for s in (1e-3, 1e-2, 1e-1, 1.0)), key=cost)
    best = min(((horizon, rough * factor) for factor in (0.3, 0.55, 1, 1.8, 3)), key=cost)
    return partial(Mpc, task, model, *best)

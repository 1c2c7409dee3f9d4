"""A forward model of the same data: the plant on which controllers are rehearsed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.robust import RobustInputs
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.priors import Prior
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.model.regressor import Regressor

ChoosePrior = Callable[[Regressor, Windows, Windows, int], Prior]  # as `InverseLaw.prior`

_LAGS = 21  # twice the inverse's, so that a sharp dead time is not smeared
_FIDELITY_RUNS = 60
_AS_GOOD = 0.03  # in the logarithm of the squared error: a shorter history may be this much worse
_BETTER = 0.02  # in that of the error: what the longer history's GP must gain
_RMS_PER_MEAN = 1.25  # of a normal distribution's absolute values


@dataclass(frozen=True)
class ForwardModel:
    """Predicts `y[t+1] - y[t]` from the history and `u[t]`.

    Its history is long enough to filter the sensor, so its own held-out errors, of standard
    deviation `noise`, stand for both sensor noise and disturbances when they are fed back in.
    """

    regressor: Regressor
    matrix: Array
    gp: Regression
    noise: Array
    prior: Prior

    def having_seen(self, data: Dataset) -> "ForwardModel":
        """The same model, conditioned on `data`."""
        return replace(self, gp=self.prior.condition(_windows(data, self.regressor)))

    def advance(self, window: Array, u: Array, disturbance: Array) -> Array:
        """Apply `u` to `window` (history + 1, width), in place, and return the next `y`."""
        c = self.regressor.channels
        window[-2, c : 2 * c] = u
        y = window[-2, :c] + self.gp.mean_at(self.matrix.dot(window.ravel())) + disturbance
        window[-1, :c] = y
        if any(self.regressor.wrap):
            window[-1] = self.regressor.samples(y[None], u[None])[0]
        window[:-1] = window[1:]
        return y

    def fidelity(self, data: Dataset, steps: int) -> float:
        """The share of the motion over `steps` periods that the commands in `data` explain."""
        history, c = self.regressor.history, self.regressor.channels
        starts = data.starts(history + steps)
        while not len(starts):
            steps -= 1
            starts = data.starts(history + steps)
        samples, errors, moves = self.regressor.samples(data.y, data.u), [], []
        for start in starts[np.unique(np.linspace(0, len(starts) - 1, _FIDELITY_RUNS).astype(int))]:
            window, now = samples[start : start + history + 1].copy(), start + history - 1
            for u in data.u[now : now + steps]:
                y = self.advance(window, u, np.zeros(c))
            errors.append(y - data.y[now + steps])
            moves.append(data.y[now + steps] - data.y[now])
        explained = 1 - mean_square(np.array(errors)) / mean_square(np.array(moves))
        return float(np.clip(np.nan_to_num(explained.min(), nan=-1.0), -1.0, 1.0))


def fit_forward(
    fit: Dataset, held_out: Dataset, histories: list[int], choose: ChoosePrior, seed: int
) -> ForwardModel:
    """Fit to `fit`, with whichever of `histories` predicts `held_out` best.

    Linear fits name the shortest history that will do. Where their error is mostly
    nonlinearity they cannot see what a longer one adds, so the GP tries that too.
    """
    regressors = [RobustInputs(history, 1, fit.wrap, _LAGS) for history in histories]
    losses = np.array([_linear_loss(fit, held_out, each) for each in regressors])
    shortest = int(np.argmax(losses <= losses.min() + _AS_GOOD))
    longer = min(max(shortest + 2, 5), len(regressors) - 1)
    models = [_fit(fit, held_out, regressors[i], choose, seed) for i in sorted({shortest, longer})]
    gain = np.log((models[0].noise + 1e-300) / (models[-1].noise + 1e-300)).mean()
    return models[-1] if gain > _BETTER else models[0]


def _fit(
    fit: Dataset, held_out: Dataset, regressor: Regressor, choose: ChoosePrior, seed: int
) -> ForwardModel:
    windows, test = _windows(fit, regressor), _windows(held_out, regressor)
    prior = choose(regressor, windows, test, seed)
    gp = prior.condition(windows)
    errors = np.abs(gp.mean(test.x) - test.y)
    # Rare large errors are the model's own, at stiction and the like, and are no noise.
    noise = _RMS_PER_MEAN * np.minimum(errors, np.percentile(errors, 90, axis=0)).mean(axis=0)
    return ForwardModel(regressor, windows.inputs, gp, noise, prior)


def _windows(data: Dataset, regressor: Regressor) -> Windows:
    history = regressor.matrix[~regressor.mask("target")]
    inputs = np.vstack([history, regressor.pick(0, "u")])
    return data.windows(regressor, inputs, regressor.parts["target"])


def _linear_loss(fit: Dataset, held_out: Dataset, regressor: Regressor) -> float:
    windows, test = _windows(fit, regressor), _windows(held_out, regressor)
    errors = test.y - linear_prediction(windows.x, windows.y, test.x)
    return float(np.log(mean_square(errors) + 1e-10 * fit.y_spread**2).mean())

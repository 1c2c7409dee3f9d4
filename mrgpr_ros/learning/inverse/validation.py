"""What held-out data says of an inverse model."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.model.regressor import Regressor

_MOST_ROWS = 1000


@dataclass(frozen=True)
class Validation:
    """Held-out commands, their predictions and predicted variances, each (rows, channels).

    blind_error: mean square error of each command when the target is hidden, shape (channels,).
    input_gain: how far an error in the command can move the measurement, the paper's g-bar.
    """

    command: Array
    predicted: Array
    variance: Array
    blind_error: Array
    input_gain: float

    @property
    def error(self) -> Array:
        """RMS, shape (channels,)."""
        return np.sqrt(mean_square(self.predicted - self.command))

    @property
    def target_share(self) -> Array:
        """How much of what the history leaves open about the command the target explains."""
        return 1 - self.error**2 / self.blind_error

    @property
    def scores(self) -> Array:
        """The errors in predicted standard deviations."""
        return np.abs(self.predicted - self.command) / np.sqrt(self.variance)

    @property
    def worst_error(self) -> float:
        """An estimate of the paper's delta: the larger of the seen and the predicted bad case."""
        seen = np.percentile(np.abs(self.predicted - self.command), 99, axis=0)
        return float(np.maximum(seen, 3 * np.sqrt(np.percentile(self.variance, 90, axis=0))).max())


def validate(gp: Regression, regressor: Regressor, fit: Windows, held_out: Windows) -> Validation:
    """Score `gp`, which has seen `fit`, on `held_out`."""
    test = held_out.thinned(_MOST_ROWS)
    # Where only the held-out part went, this fit is guessing, but the final model will have been.
    level = regressor.mask("level")
    seen, places = fit.x[:, level], test.x[:, level]
    visited = ((places >= seen.min(axis=0)) & (places <= seen.max(axis=0))).all(axis=1)
    x, command = (test.x[visited], test.y[visited]) if visited.mean() > 0.5 else (test.x, test.y)
    predicted, variance = gp.predict(x)
    # Two ways to do without the target, of which the better counts: a linear fit that never saw
    # it, and this GP with the target replaced by what the history would have one expect.
    target = regressor.mask("target")
    known, expected = fit.x[:, ~target], x.copy()
    expected[:, target] = linear_prediction(known, fit.x[:, target], x[:, ~target])
    blind = [linear_prediction(known, fit.y, x[:, ~target]), gp.mean(expected)]
    blind_error = np.min([mean_square(each - command) for each in blind], axis=0)
    gain = _input_gain(gp, x[:: len(x) // 200 + 1], np.flatnonzero(target))
    return Validation(command, predicted, variance + gp.noise, blind_error, gain)


def linear_target_share(regressor: Regressor, fit: Windows, held_out: Windows) -> Array:
    """`Validation.target_share` for linear models: a quick screen."""
    seeing, blind = (
        mean_square(linear_prediction(fit.x[:, used], fit.y, held_out.x[:, used]) - held_out.y)
        for used in (slice(None), ~regressor.mask("target"))
    )
    return 1 - seeing / blind


def _input_gain(gp: Regression, x: Array, targets: Index) -> float:
    """The 95th percentile of the norm of `inv(d mean / d target)` over the rows `x`."""
    mean, slopes = gp.mean(x), []
    for column in targets:
        nudge = 0.01 * gp.inputs.scale[column]
        slopes.append((gp.mean(x + nudge * np.eye(x.shape[1])[column]) - mean) / nudge)
    gains = np.abs(np.linalg.pinv(np.stack(slopes, axis=-1))).sum(axis=-1).max(axis=-1)
    return float(np.percentile(gains, 95))

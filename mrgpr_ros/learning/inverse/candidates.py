"""Inverse models at any history and horizon, fitted on demand and scored on held-out data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.control.laws.inverse import InverseLaw
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.priors import Prior
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.data.dataset import LENGTHS, ROWS_PER_INPUT, Dataset
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.model.regressor import Regressor

_LEAST_ROW_SHARE = 0.3  # of all rows: a window that loses more to the borders is too long
_FEWEST_TEST_ROWS, _MOST_TEST_ROWS = 5, 1000
_DRAFT_ROWS, _DRAFT_ROWS_PER_INPUT = 3000, 30  # a draft sees at most the larger of these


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


@dataclass(frozen=True)
class Candidate:
    """A model that has not seen the held-out data, its prior, and its scores there."""

    model: InverseModel
    prior: Prior
    validation: Validation


@dataclass
class Candidates:
    """`at(history, horizon, draft=False)` is the candidate with that structure, fitted once.

    `bandwidth` (rad/s) is the models' default response; `report` hears of each fit.
    """

    law: type[InverseLaw]
    fit: Dataset
    held_out: Dataset
    bandwidth: float
    seed: int
    report: Callable[[str], object]

    def __post_init__(self) -> None:
        self._regressor, self.at = cache(self._inputs), cache(self._fitted)

    def affordable(self, history: int, horizon: int) -> bool:
        """Does the data have enough windows of this size?"""
        regressor = self._regressor(history, horizon)
        needed = max(
            ROWS_PER_INPUT * len(regressor.matrix), _LEAST_ROW_SHARE * len(self.fit.starts(2))
        )
        rows, test_rows = (len(part.starts(regressor.span)) for part in (self.fit, self.held_out))
        return rows >= needed and test_rows >= _FEWEST_TEST_ROWS

    def affordable_histories(self, horizon: int) -> list[int]:
        return [each for each in LENGTHS if self.affordable(each, horizon)] or [1]

    def linear_share(self, history: int, horizon: int) -> float:
        """How much the target explains, in linear models, of the command where that is most."""
        regressor = self._regressor(history, horizon)
        fit, test = self._windows(regressor)
        seeing, blind = (
            mean_square(linear_prediction(fit.x[:, used], fit.y, test.x[:, used]) - test.y)
            for used in (slice(None), ~regressor.mask("target"))
        )
        return float(np.max(1 - seeing / blind))

    def _fitted(self, history: int, horizon: int, draft: bool = False) -> Candidate:
        """A `draft` is good enough to compare structures."""
        self.report(f"history {history}, horizon {horizon}" + (", a draft" if draft else ""))
        regressor = self._regressor(history, horizon)
        windows, test = self._windows(regressor)
        if draft:
            windows = windows.thinned(
                max(_DRAFT_ROWS, _DRAFT_ROWS_PER_INPUT * len(regressor.matrix))
            )
        prior = self.law.prior(regressor, windows, test, self.seed, draft)
        gp = prior.condition(windows)
        model = InverseModel(
            **self.fit.extent(),
            method=regressor.method,
            history=history,
            horizon=horizon,
            regressor=regressor,
            gp=gp,
            tuning=Tuning(self.bandwidth),
            y_reach=self.fit.changes(horizon).max(axis=0),
            typical_error=np.sqrt(gp.noise),
        )
        return Candidate(model, prior, _validate(gp, regressor, windows, test))

    def _inputs(self, history: int, horizon: int) -> Regressor:
        return self.law.inputs(history, horizon, self.fit.wrap, auxiliaries=self.fit.aux.shape[1])

    def _windows(self, regressor: Regressor) -> tuple[Windows, Windows]:
        return self.fit.inverse_windows(regressor), self.held_out.inverse_windows(regressor)


def _validate(gp: Regression, regressor: Regressor, fit: Windows, held_out: Windows) -> Validation:
    """Score `gp`, which has seen `fit`, on `held_out`."""
    test = held_out.thinned(_MOST_TEST_ROWS)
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


def _input_gain(gp: Regression, x: Array, targets: Index) -> float:
    """The 95th percentile of the norm of `inv(d mean / d target)` over the rows `x`."""
    mean, slopes = gp.mean(x), []
    for column in targets:
        nudge = 0.01 * gp.inputs.scale[column]
        slopes.append((gp.mean(x + nudge * np.eye(x.shape[1])[column]) - mean) / nudge)
    gains = np.abs(np.linalg.pinv(np.stack(slopes, axis=-1))).sum(axis=-1).max(axis=-1)
    return float(np.percentile(gains, 95))

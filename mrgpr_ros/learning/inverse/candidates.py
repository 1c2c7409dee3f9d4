"""Inverse models at any history and horizon, fitted on demand to the data not held out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mrgpr_ros.control.laws.inverse import InverseLaw
from mrgpr_ros.gp.priors import Prior
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.data.dataset import LENGTHS, ROWS_PER_INPUT, Dataset
from mrgpr_ros.learning.inverse.validation import Validation, linear_target_share, validate
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.model.regressor import Regressor

_LEAST_ROW_SHARE = 0.3  # of all rows: a window that loses more to the borders is too long
_FEWEST_TEST_ROWS = 5
_DRAFT_ROWS, _DRAFT_ROWS_PER_INPUT = 3000, 30  # a draft sees at most the larger of these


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
        return float(linear_target_share(regressor, *self._windows(regressor)).max())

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
        model = assemble(regressor, prior.condition(windows), self.fit, Tuning(self.bandwidth))
        return Candidate(model, prior, validate(model.gp, regressor, windows, test))

    def _inputs(self, history: int, horizon: int) -> Regressor:
        return self.law.inputs(history, horizon, self.fit.wrap, auxiliaries=self.fit.aux.shape[1])

    def _windows(self, regressor: Regressor) -> tuple[Windows, Windows]:
        return self.fit.inverse_windows(regressor), self.held_out.inverse_windows(regressor)


def assemble(regressor: Regressor, gp: Regression, data: Dataset, tuning: Tuning) -> InverseModel:
    """A model with the ranges of `data`, not yet assessed."""
    return InverseModel(
        **data.extent(),
        method=regressor.method,
        history=regressor.history,
        horizon=regressor.horizon,
        regressor=regressor,
        gp=gp,
        tuning=tuning,
        y_reach=data.changes(regressor.horizon).max(axis=0),
        typical_error=np.sqrt(gp.noise),
    )

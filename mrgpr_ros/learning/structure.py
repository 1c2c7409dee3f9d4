"""Choosing history, horizon and tuning: each candidate is fitted, then rehearsed."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.learning.fitting import Prior, paper_prior, residual_prior, usual_lengths
from mrgpr_ros.learning.rehearsal import NOMINAL, STRAINS, Stage
from mrgpr_ros.learning.validation import linear_target_share
from mrgpr_ros.model.inverse import Model, Tuning
from mrgpr_ros.model.regressor import Regressor

HORIZONS = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64)
_OFFSET_SPEEDS = (0.4, 0.15, 1.0)  # per horizon; the first serves while the structure is open
_PATIENCES = (0.0, 0.5, 0.8)


@dataclass(frozen=True)
class Candidate:
    """A model of the data that was not held out, and what its rehearsals cost."""

    prior: Prior
    model: Model
    cost: float = math.inf


@dataclass
class Search:
    """Fits candidates to `fit`. `bandwidth` is the response that they are asked for, in rad/s."""

    method: str
    fit: Dataset
    held_out: Dataset
    bandwidth: float
    seed: int
    report: Callable[[str], object]
    _fitted: dict[tuple[int, int], Candidate] = field(default_factory=dict)

    def affordable(self, history: int, horizon: int) -> bool:
        """Does the data have enough windows of this size?"""
        rows = len(self.fit.starts(history + horizon))
        inputs = len(self._regressor(history, horizon).matrix)
        return (
            rows >= max(4 * inputs, 0.3 * len(self.fit.starts(2)))
            and len(self.held_out.starts(history + horizon)) >= 5
        )

    def candidate(self, history: int, horizon: int) -> Candidate:
        """The fit at this structure, with the default tuning."""
        if (history, horizon) not in self._fitted:
            self.report(f"history {history}, horizon {horizon}")
            regressor = self._regressor(history, horizon)
            windows = self.fit.inverse_windows(regressor)
            if self.method == "paper":
                prior, tuning = paper_prior(windows, self.seed), Tuning(self.bandwidth)
            else:
                prior = residual_prior(windows, usual_lengths(regressor), self.seed)
                tuning = Tuning(self.bandwidth, _PATIENCES[0], _OFFSET_SPEEDS[0] / horizon)
            model = assemble(regressor, prior.condition(windows), self.fit, tuning)
            self._fitted[history, horizon] = Candidate(prior, model)
        return self._fitted[history, horizon]

    def best(self, stage: Stage, histories: list[int], horizons: list[int]) -> Candidate:
        """Settle the horizon at the first of `histories`, then the history, then the tuning."""
        best = self._best_horizon(stage, histories[0], horizons)
        horizon = best.model.horizon
        others = [each for each in histories[1:] if self.affordable(each, horizon)]
        best = self._improve(stage, best, (self.candidate(each, horizon) for each in others))
        if self.method == "paper":
            return best
        self.report("tuning")
        best = self._improve(stage, best, (_tuned(best, patience=p) for p in _PATIENCES[1:]))
        gains = (speed / horizon for speed in _OFFSET_SPEEDS[1:])
        return self._improve(stage, best, (_tuned(best, offset_gain=gain) for gain in gains))

    def _best_horizon(self, stage: Stage, history: int, horizons: list[int]) -> Candidate:
        """Go from short to long, until a loop that works has twice failed to improve."""
        horizons = [d for d in horizons if self.affordable(history, d)] or horizons[:1]
        shares = [self._linear_share(history, horizon) for horizon in horizons]
        tried: list[Candidate] = []
        for horizon, share in zip(horizons, shares, strict=True):
            if share < min(0.3 * max(shares), max(shares)):  # still within the dead time
                continue
            tried.append(self._rehearsed(stage, self.candidate(history, horizon)))
            best = min(tried, key=lambda each: each.cost)
            if best.cost < 0.1 and all(each is not best for each in tried[-2:]):
                break
        return best

    def _improve(self, stage: Stage, best: Candidate, rivals: Iterable[Candidate]) -> Candidate:
        rehearsed = [self._rehearsed(stage, each) for each in rivals]
        return min([best, *rehearsed], key=lambda each: each.cost)

    def _rehearsed(self, stage: Stage, candidate: Candidate) -> Candidate:
        """The cost is the geometric mean over the nominal and the strained stand-ins."""
        strains = [NOMINAL] if self.method == "paper" else [NOMINAL, *STRAINS]
        costs = [stage.rehearse(candidate.model, strain).cost + 1e-9 for strain in strains]
        return replace(candidate, cost=float(np.exp(np.mean(np.log(costs)))))

    def _linear_share(self, history: int, horizon: int) -> float:
        regressor = self._regressor(history, horizon)
        windows = (data.inverse_windows(regressor) for data in (self.fit, self.held_out))
        return linear_target_share(regressor, *windows)

    def _regressor(self, history: int, horizon: int) -> Regressor:
        return Regressor(self.method, history, horizon, self.fit.wrap)


def assemble(regressor: Regressor, gp: Regression, data: Dataset, tuning: Tuning) -> Model:
    """A model with the ranges of `data`, not yet assessed."""
    return Model(
        regressor,
        gp,
        data.dt,
        tuning,
        u_range=np.array([data.u.min(axis=0), data.u.max(axis=0)]),
        y_range=np.array([data.y.min(axis=0), data.y.max(axis=0)]),
        y_step=data.changes(1).max(axis=0),
        y_reach=data.changes(regressor.horizon).max(axis=0),
        samples=len(data),
        typical_error=np.sqrt(gp.noise),
    )


def _tuned(candidate: Candidate, **changes: float) -> Candidate:
    tuning = replace(candidate.model.tuning, **changes)
    return replace(candidate, model=replace(candidate.model, tuning=tuning))

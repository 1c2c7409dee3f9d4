"""Asking a regression about a changing state, with no array made for the asking."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.regression import Regression


class OnlineRegression:
    """Query `k` is `matrices[k] @ state`. Answers are in the outputs' own units."""

    def __init__(self, gp: Regression, *matrices: Array) -> None:
        self._matrix = np.vstack(matrices)
        self._centre = np.tile(gp.inputs.centre, len(matrices))
        self._scale = np.tile(gp.inputs.scale, len(matrices))
        size = len(self._matrix)
        self._powers = np.ones(2 * size + 1)  # all inputs, their squares, and 1
        self._x, self._squares = self._powers[:size], self._powers[size:-1]
        places = np.split(np.arange(size), len(matrices))
        self._order = np.concatenate([[*each, *(size + each), 2 * size] for each in places])
        self._lifted = np.empty(len(self._order))
        self._queries = np.split(self._lifted, len(matrices))
        self._outputs = list(
            zip(gp.posteriors, gp.outputs.centre.tolist(), gp.outputs.scale.tolist(), strict=True)
        )

    def update(self, state: Array) -> None:
        """Compute all queries."""
        x = self._matrix.dot(state, self._x)
        x -= self._centre
        x /= self._scale
        np.square(x, self._squares)
        self._powers.take(self._order, None, self._lifted, "clip")

    def predict(self, query: int, output: int) -> tuple[float, float]:
        """The posterior mean and standard deviation."""
        posterior, centre, scale = self._outputs[output]
        mean, variance = posterior.at(self._queries[query])
        return centre + scale * mean, scale * math.sqrt(variance)

    def residual(self, query: int, output: int, observed: float) -> float:
        """`observed` less the posterior mean."""
        posterior, centre, scale = self._outputs[output]
        return observed - centre - scale * posterior.mean_at(self._queries[query])

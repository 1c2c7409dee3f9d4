"""Asking a regression about a changing state, with hardly an array made for the asking."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import ddot, dtrsv

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.gp.squared_exponential import Expansion

_DENSE_ENTRIES = 30_000  # beyond them, skipping the zeros is worth a sparse product's overhead


class OnlineRegression:
    """Query `k` is `matrices[k] @ state`. Answers are in the outputs' own units.

    With a `batch`, a state has shape (size, batch) and holds that many states side by side.
    """

    def __init__(self, gp: Regression, *matrices: Array, batch: int = 1) -> None:
        scale, queries = gp.inputs.scale[:, None], len(matrices) * batch
        matrix = np.stack([each / scale for each in matrices], axis=1)
        self._multiply = _multiplier(matrix.reshape(-1, matrix.shape[-1]))
        self._centre = np.tile(gp.inputs.centre[:, None] / scale, queries)
        self._x = np.empty_like(self._centre)
        self._products = self._x.reshape(-1, batch)
        self._means = np.empty((len(gp.outputs.scale), queries))
        self._groups = [
            (
                Expansion(
                    each.kernel,
                    each.basis,
                    each.columns * gp.outputs.scale[own],
                    gp.outputs.centre[own],
                    queries,
                ),
                self._means[own],
                each.factor,
                gp.outputs.scale[own].tolist(),
            )
            for each, own in gp.groups()
        ]

    def means(self, state: Array) -> Array:
        """Shape (outputs, queries * batch), query by query. The next call overwrites it."""
        x = self._x
        self._multiply(state, self._products)
        x -= self._centre
        for expansion, means, _, _ in self._groups:
            expansion.means(x, means)
        return self._means

    def deviations(self) -> list[float]:
        """Each output's standard deviation, at the first query of the latest state."""
        deviations = []
        for expansion, _, factor, scales in self._groups:
            k, prior = expansion.covariances()
            whitened = dtrsv(factor, k, 1, 0, 1, 0, 0, 1)  # lower triangle, in place
            deviation = math.sqrt(max(prior - ddot(whitened, whitened), 0.0))
            for scale in scales:
                deviations.append(scale * deviation)
        return deviations


def _multiplier(matrix: Array) -> Callable[[Array, Array], object]:
    """A function that writes `matrix @ state` to its second argument."""
    if matrix.size <= _DENSE_ENTRIES:
        return matrix.dot
    from scipy.sparse import csr_matrix  # slow to import, and small models never need it

    sparse = csr_matrix(matrix)
    return lambda state, out: np.copyto(out, sparse @ state)

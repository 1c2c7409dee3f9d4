"""The posterior of one output, or of several that share a kernel."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.squared_exponential import SquaredExponential
from mrgpr_ros.gp.windows import CHUNK

_DRAW_JITTER = 1e-10  # of the largest variance: draws vary in no direction weaker than this


@dataclass(eq=False)
class Posterior:
    """`mean = k . weights` and `variance = k(x, x) - |inv(factor) k|^2`, with `k = k(basis, x)`.

    `basis` is (M, D), `weights` (M,) or (M, outputs), and `factor` lower triangular (M, M). The
    variance is that of the function, and the same for all outputs; add `noise` for that of an
    observation.
    """

    kernel: SquaredExponential
    noise: float
    basis: Array
    weights: Array
    factor: Array

    def __post_init__(self) -> None:
        self.factor = np.asfortranarray(self.factor)

    @property
    def columns(self) -> Array:
        """The weights, shape (M, outputs)."""
        return self.weights.reshape(len(self.basis), -1)

    def mean(self, x: Array) -> Array:
        """At the rows of `x` (N, D): shape (N,) or (N, outputs), as the weights have."""
        return np.concatenate([self.kernel(each, self.basis) @ self.weights for each in _chunks(x)])

    def variance(self, x: Array) -> Array:
        """Shape (N,)."""
        explained = [
            np.sum(_solve(self.factor, self.kernel(each, self.basis).T) ** 2, axis=0)
            for each in _chunks(x)
        ]
        return np.maximum(self.kernel.diagonal(x) - np.concatenate(explained), 0.0)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Shape (count, M, outputs): the weights of functions drawn from the posterior."""
        covariance = self.kernel.gram(self.basis)
        covariance.flat[:: len(covariance) + 1] += _DRAW_JITTER * covariance.max()
        root = cholesky(covariance, lower=True)
        # In the coordinates where the prior is N(0, I), the data have taken `known` from it.
        known = _solve(self.factor, self.kernel(self.basis, self.basis))
        known = _solve(root, known.T)
        variances, axes = np.linalg.eigh(np.eye(len(root)) - known @ known.T)
        spread = solve_triangular(root, axes * np.sqrt(variances.clip(0)), lower=True, trans="T")
        return self.columns + spread @ rng.standard_normal((count, *self.columns.shape))


def _solve(factor: Array, right: Array) -> Array:
    return np.asarray(solve_triangular(factor, right, lower=True, check_finite=False))


def _chunks(x: Array) -> list[Array]:
    return np.array_split(x, len(x) // CHUNK + 1)

"""The posterior mean and variance, arranged for one query at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import ddot, dtrsv

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import Kernel, lift


@dataclass(eq=False)
class Posterior:
    """`mean = k . weights` and `variance = k(x, x) - |inv(factor) k|^2`, with `k = k(basis, x)`.

    `basis` is (M, D), `weights` (M,) and `factor` lower triangular (M, M). The variance is that
    of the function; add `noise` for that of an observation.
    """

    kernel: Kernel
    noise: float
    basis: Array
    weights: Array
    factor: Array

    def __post_init__(self) -> None:
        self.factor = np.asfortranarray(self.factor)
        expansion = self.kernel.expansion(self.basis, self.weights)
        self.mean_at, self._terms = expansion.mean, expansion.terms

    def at(self, lifted: Array) -> tuple[float, float]:
        """The mean and the variance at one `lift(x)`. `mean_at` gives the mean alone."""
        mean, k, prior = self._terms(lifted)
        whitened = dtrsv(self.factor, k, 1, 0, 1, 0, 0, 1)  # lower triangle, in place
        return mean, max(prior - ddot(whitened, whitened), 0.0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and variances, each (N,), at the rows of `x` (N, D)."""
        mean, variance = np.array([self.at(row) for row in lift(x)]).reshape(-1, 2).T
        return mean, variance

    def mean(self, x: Array) -> Array:
        """The means alone, which is quicker."""
        return np.array([self.mean_at(row) for row in lift(x)])

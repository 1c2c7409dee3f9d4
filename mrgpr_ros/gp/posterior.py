"""The posterior mean and variance, arranged for one query at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsv

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import Kernel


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
        kernel, size = self.kernel, len(self.basis)
        self.factor = np.asfortranarray(self.factor)
        # A query costs what its numpy calls cost, so all that is linear in `lift(x)` is one matrix.
        precision = kernel.lengths**-2.0
        exponents = np.column_stack(
            [
                self.basis * precision,
                np.tile(-0.5 * precision, (size, 1)),
                math.log(kernel.signal) - 0.5 * self.basis**2 @ precision,
            ]
        )
        linear = np.column_stack(
            [self.basis * kernel.linear, np.zeros(self.basis.shape), np.full(size, kernel.bias)]
        )
        prior = np.concatenate([0 * precision, kernel.linear, [kernel.signal + kernel.bias]])
        rows = np.vstack([exponents, self.weights @ linear, prior, linear])
        self._for_both = np.asfortranarray(rows)
        self._for_mean = np.asfortranarray(rows[: size + 1])
        self._size = size

    def mean_at(self, lifted: Array) -> float:
        """The mean at one `lift(x)`."""
        terms, size = self._for_mean.dot(lifted), self._size
        return float(self.weights.dot(np.exp(terms[:size])) + terms[size])

    def at(self, lifted: Array) -> tuple[float, float]:
        """The mean and the variance at one `lift(x)`."""
        terms, size = self._for_both.dot(lifted), self._size
        k = np.exp(terms[:size])
        mean = self.weights.dot(k) + terms[size]
        k += terms[size + 2 :]
        whitened = dtrsv(self.factor, k, 1, 0, 1, 0, 0, 1)  # lower triangle, in place
        return float(mean), max(float(terms[size + 1] - whitened.dot(whitened)), 0.0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and variances, each (N,), at the rows of `x` (N, D)."""
        mean, variance = np.array([self.at(row) for row in lift(x)]).reshape(-1, 2).T
        return mean, variance

    def mean(self, x: Array) -> Array:
        """The means alone, which is quicker."""
        return np.array([self.mean_at(row) for row in lift(x)])


def lift(x: Array) -> Array:
    """`[x, x^2, 1]` along the last axis: the form in which `Posterior` takes a query."""
    return np.concatenate([x, x * x, np.ones((*x.shape[:-1], 1))], axis=-1)

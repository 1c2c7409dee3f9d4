"""The covariance function: a squared exponential, plus an optional linear part."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array

# Added to the diagonal of every covariance matrix, as a share of each entry. It is what lets
# repeated samples and noise-free data through a float64 Cholesky factorisation.
JITTER = 1e-13


@dataclass(frozen=True)
class Kernel:
    """`k(a, b) = signal exp(-|(a - b) / lengths|^2 / 2) + sum(linear a b) + bias`.

    `signal`, `linear` and `bias` are variances; `lengths` and `linear` have shape (D,).
    An infinite length leaves that input out of the exponential.
    """

    signal: float
    lengths: Array
    linear: Array
    bias: float = 0.0

    def __call__(self, a: Array, b: Array) -> Array:
        """Shape (N, M), for `a` (N, D) and `b` (M, D)."""
        covariance = self.exponential(a, b)
        if self.linear.any():
            covariance += (a * self.linear) @ b.T
        covariance += self.bias
        return covariance

    def exponential(self, a: Array, b: Array) -> Array:
        """The squared-exponential part alone."""
        from scipy.spatial.distance import cdist  # slow to import, and a controller never needs it

        # Not |a|^2 + |b|^2 - 2 a.b, whose rounding exceeds JITTER on far-out samples.
        exponent: Array = cdist(a / self.lengths, b / self.lengths, "sqeuclidean")
        np.minimum(exponent, 200.0, out=exponent)  # denormal numbers would slow LAPACK down
        exponent *= -0.5
        np.exp(exponent, out=exponent)
        exponent *= self.signal
        return exponent

    def diagonal(self, x: Array) -> Array:
        """`k(x, x)` for each row, shape (N,)."""
        return self.signal + self.bias + (x * x) @ self.linear

    def gram(self, x: Array, noise: float = 0.0) -> Array:
        """The covariance of observations at `x`, with the noise variance and the jitter."""
        covariance = self(x, x)
        covariance.flat[:: len(x) + 1] += noise + JITTER * covariance.diagonal()
        return covariance

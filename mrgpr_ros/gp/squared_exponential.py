"""A squared-exponential kernel, plus an optional linear part."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import ddot

from mrgpr_ros.arrays import Array, require, stored
from mrgpr_ros.gp.kernel import Expansion, Kernel

_FARTHEST = 200.0  # squared distance; beyond it, denormal numbers would slow LAPACK down


@dataclass(frozen=True)
class SquaredExponential(Kernel):
    """`k(a, b) = signal exp(-|(a - b) / lengths|^2 / 2) + sum(linear a b) + bias`.

    `signal`, `linear` and `bias` are variances; `lengths` and `linear` have shape (D,).
    An infinite length leaves that input out of the exponential.
    """

    signal: float
    lengths: Array
    linear: Array
    bias: float = 0.0

    def __call__(self, a: Array, b: Array) -> Array:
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
        np.minimum(exponent, _FARTHEST, out=exponent)
        exponent *= -0.5
        np.exp(exponent, out=exponent)
        exponent *= self.signal
        return exponent

    def diagonal(self, x: Array) -> Array:
        return self.signal + self.bias + (x * x) @ self.linear

    def scaled(self, factor: float) -> Kernel:
        signal, bias = factor * self.signal, factor * self.bias
        return SquaredExponential(signal, self.lengths, factor * self.linear, bias)

    def expansion(self, basis: Array, weights: Array) -> Expansion:
        return _Expansion(self, basis, weights)

    def entries(self, noise: float) -> dict[str, Any]:
        variances = [self.signal, self.bias, noise]
        return {"signal_bias_noise": variances, "lengths": self.lengths, "linear": self.linear}

    @classmethod
    def from_entries(cls, entries: Any, suffix: str, inputs: int) -> tuple[Kernel, float]:
        """The kernel and the noise variance, from entries whose names end in `suffix`."""
        signal, bias, noise = stored(entries, f"signal_bias_noise{suffix}", 3).tolist()
        lengths = entries[f"lengths{suffix}"]
        require(lengths.shape == (inputs,) and (lengths > 0).all(), "lengths")
        return cls(signal, lengths, stored(entries, f"linear{suffix}", inputs), bias), noise


class _Expansion:
    """A query costs what its numpy calls cost, so all that is linear in it is one matrix."""

    def __init__(self, kernel: SquaredExponential, basis: Array, weights: Array) -> None:
        size, precision = len(basis), kernel.lengths**-2.0
        constants = math.log(kernel.signal) - 0.5 * basis**2 @ precision
        exponents = np.column_stack(
            [basis * precision, np.tile(-0.5 * precision, (size, 1)), constants]
        )
        linear = np.column_stack([basis * kernel.linear, 0 * basis, np.full(size, kernel.bias)])
        prior = np.concatenate([0 * precision, kernel.linear, [kernel.signal + kernel.bias]])
        rows = np.vstack([exponents, weights @ linear, prior, linear])
        self._for_terms, self._for_mean = map(np.asfortranarray, (rows, rows[: size + 1]))
        self._weights, self._size = weights, size

    def mean(self, lifted: Array) -> float:
        terms, size = self._for_mean.dot(lifted), self._size
        return ddot(self._weights, np.exp(terms[:size])) + terms.item(size)

    def terms(self, lifted: Array) -> tuple[float, Array, float]:
        terms, size = self._for_terms.dot(lifted), self._size
        k = np.exp(terms[:size])
        mean = ddot(self._weights, k) + terms.item(size)
        k += terms[size + 2 :]
        return mean, k, terms.item(size + 1)

"""A squared-exponential kernel, plus an optional linear part."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array, require, stored
from mrgpr_ros.gp.kernel import Kernel

_FARTHEST = 200.0  # squared distance; beyond it, denormal numbers would slow LAPACK down
_FEW_ROWS = 16  # more than a controller ever asks about at once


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
        curved = np.isfinite(self.lengths)
        a, b = (each[:, curved] / self.lengths[curved] for each in (a, b))
        exponent: Array
        if self.linear.any():
            exponent = _lifted(a, -2) @ _lifted(b, -1).T
        else:  # for noise-free data: that product's rounding exceeds JITTER on far-out samples
            exponent = -0.5 * _squared_distances(a, b)
        np.clip(exponent, -0.5 * _FARTHEST, 0.0, out=exponent)
        np.exp(exponent, out=exponent)
        exponent *= self.signal
        return exponent

    def diagonal(self, x: Array) -> Array:
        return self.signal + self.bias + (x * x) @ self.linear

    def entries(self, noise: float) -> dict[str, Any]:
        """The hyperparameters, with the noise variance, as named arrays for a file."""
        variances = [self.signal, self.bias, noise]
        return {"signal_bias_noise": variances, "lengths": self.lengths, "linear": self.linear}

    @classmethod
    def from_entries(
        cls, entries: Any, suffix: str, inputs: int
    ) -> tuple["SquaredExponential", float]:
        """The kernel and the noise variance, from entries whose names end in `suffix`."""
        signal, bias, noise = stored(entries, f"signal_bias_noise{suffix}", 3).tolist()
        lengths = entries[f"lengths{suffix}"]
        require(lengths.shape == (inputs,) and (lengths > 0).all(), "lengths")
        return cls(signal, lengths, stored(entries, f"linear{suffix}", inputs), bias), noise


def _squared_distances(a: Array, b: Array) -> Array:
    if len(a) <= _FEW_ROWS:
        return np.sum((a[:, None] - b) ** 2, axis=-1)
    from scipy.spatial.distance import cdist  # slow to import, and a controller never needs it

    return np.asarray(cdist(a, b, "sqeuclidean"))


def _lifted(x: Array, place: int) -> Array:
    """`[x, 1, 1]` with `-|x|^2 / 2` at `place`. Two of them multiply to `-|a - b|^2 / 2`."""
    lifted = np.column_stack([x, np.ones((len(x), 2))])
    lifted[:, place] = -0.5 * np.einsum("ij,ij->i", x, x)
    return lifted


class Expansion:
    """`level + weights' k(basis, x)`, prepared for the same number of queries again and again.

    `basis` is (M, D), `weights` (M, outputs) and `level` (outputs,).

    A query costs what its numpy calls cost, so each stage is one product into a fixed array.

    The exponents are linear in `[z, z^2, 1]`, where `z` holds the inputs with a finite length.
    The means are linear in `[exponentials, x, 1]`.
    """

    def __init__(
        self, kernel: SquaredExponential, basis: Array, weights: Array, level: Array, queries: int
    ) -> None:
        self._curved = np.flatnonzero(np.isfinite(kernel.lengths))
        size, count = len(basis), len(self._curved)
        points, precision = basis[:, self._curved], kernel.lengths[self._curved] ** -2.0
        constants = math.log(kernel.signal) - 0.5 * points**2 @ precision
        self._exponents = np.column_stack(
            [points * precision, np.tile(-0.5 * precision, (size, 1)), constants]
        )
        self._powers = np.ones((2 * count + 1, queries))
        self._z, self._squares = self._powers[:count], self._powers[count:-1]

        self._linear = np.column_stack([basis * kernel.linear, np.full(size, kernel.bias)])
        self._weights = np.hstack([weights.T, weights.T @ self._linear])
        self._weights[:, -1] += level
        self._terms = np.ones((self._weights.shape[1], queries))
        self._exponentials, self._x = self._terms[:size], self._terms[size:-1]
        self._first, self._first_x = self._terms[:size, 0], self._terms[size:, 0]
        self._variances = np.append(kernel.linear, kernel.signal + kernel.bias)

    def means(self, x: Array, out: Array) -> None:
        """Write the sums at the columns of `x` (D, queries) to `out` (outputs, queries)."""
        x.take(self._curved, 0, self._z, "clip")
        np.square(self._z, self._squares)
        np.exp(self._exponents.dot(self._powers, self._exponentials), self._exponentials)
        self._x[:] = x
        self._weights.dot(self._terms, out)

    def covariances(self) -> tuple[Array, float]:
        """`k(basis, x)` as a new array, and `k(x, x)`, at the first query of the latest `means`."""
        k = self._linear.dot(self._first_x)
        k += self._first
        return k, self._variances.dot(np.square(self._first_x))

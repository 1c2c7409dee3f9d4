"""What the rest of the GP needs of a covariance function."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from mrgpr_ros.arrays import Array

# Added to the diagonal of every covariance matrix, as a share of each entry. It is what lets
# repeated samples and noise-free data through a float64 Cholesky factorisation.
JITTER = 1e-13


class Expansion(Protocol):
    """`weights . k(basis, x)`, prepared for one query `lift(x)` at a time."""

    def mean(self, lifted: Array) -> float:
        """The sum."""

    def terms(self, lifted: Array) -> tuple[float, Array, float]:
        """The sum, `k(basis, x)` as a new array, and `k(x, x)`."""


class Kernel(ABC):
    """A covariance function of inputs with about unit spread."""

    @abstractmethod
    def __call__(self, a: Array, b: Array) -> Array:
        """Shape (N, M), for `a` (N, D) and `b` (M, D)."""

    @abstractmethod
    def diagonal(self, x: Array) -> Array:
        """`k(x, x)` for each row, shape (N,)."""

    @abstractmethod
    def scaled(self, factor: float) -> "Kernel":
        """`factor` times this kernel."""

    @abstractmethod
    def expansion(self, basis: Array, weights: Array) -> Expansion:
        """For `basis` (M, D) and `weights` (M,)."""

    @abstractmethod
    def entries(self, noise: float) -> dict[str, Any]:
        """The hyperparameters, with the noise variance, as named arrays for a file."""

    def gram(self, x: Array, noise: float = 0.0) -> Array:
        """The covariance of observations at `x`, with the noise variance and the jitter."""
        return with_noise(self(x, x), noise)


def with_noise(covariance: Array, noise: float) -> Array:
    """Add the noise variance and the jitter to the diagonal, in place."""
    covariance.flat[:: len(covariance) + 1] += noise + JITTER * covariance.diagonal()
    return covariance


def lift(x: Array) -> Array:
    """`[x, x^2, 1]` along the last axis. Distances and dot products are both linear in it."""
    return np.concatenate([x, x * x, np.ones((*x.shape[:-1], 1))], axis=-1)

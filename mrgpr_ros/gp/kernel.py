"""What the rest of the GP needs of a covariance function."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

from mrgpr_ros.arrays import Array

# Added to the diagonal of every covariance matrix, as a share of each entry. It is what lets
# repeated samples and noise-free data through a float64 Cholesky factorisation.
JITTER = 1e-13


class Expansion(Protocol):
    """`level + weights' k(basis, x)`, prepared for the same number of queries again and again."""

    def means(self, x: Array, out: Array) -> None:
        """Write the sums at the columns of `x` (D, queries) to `out` (outputs, queries)."""

    def covariances(self) -> tuple[Array, float]:
        """`k(basis, x)` as a new array, and `k(x, x)`, at the first query of the latest `means`."""


class Kernel(ABC):
    """A covariance function of inputs with about unit spread."""

    @abstractmethod
    def __call__(self, a: Array, b: Array) -> Array:
        """Shape (N, M), for `a` (N, D) and `b` (M, D)."""

    @abstractmethod
    def diagonal(self, x: Array) -> Array:
        """`k(x, x)` for each row, shape (N,)."""

    def gram(self, x: Array, noise: float = 0.0) -> Array:
        """The covariance of observations at `x`, with the noise variance and the jitter."""
        return with_noise(self(x, x), noise)


class OnlineKernel(Kernel):
    """One that can carry a `Posterior` alone, which is queried at every step and stored."""

    @abstractmethod
    def scaled(self, factor: float) -> "OnlineKernel":
        """`factor` times this kernel."""

    @abstractmethod
    def expansion(self, basis: Array, weights: Array, level: Array, queries: int) -> Expansion:
        """For `basis` (M, D), `weights` (M, outputs) and `level` (outputs,)."""

    @abstractmethod
    def entries(self, noise: float) -> dict[str, Any]:
        """The hyperparameters, with the noise variance, as named arrays for a file."""


def with_noise(covariance: Array, noise: float) -> Array:
    """Add the noise variance and the jitter to the diagonal, in place."""
    covariance.flat[:: len(covariance) + 1] += noise + JITTER * covariance.diagonal()
    return covariance

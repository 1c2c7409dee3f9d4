"""What the rest of the GP needs of a covariance function."""

from abc import ABC, abstractmethod

from mrgpr_ros.arrays import Array

# Added to the diagonal of every covariance matrix, as a share of each entry. It is what lets
# repeated samples and noise-free data through a float64 Cholesky factorisation.
JITTER = 1e-13


class Kernel(ABC):
    """A covariance function. A subclass gives the full matrix, and its diagonal alone.

    Inputs are rows of D numbers, scaled to about unit spread. Covariances are in the units of the
    scaled output, squared.
    """

    @abstractmethod
    def __call__(self, a: Array, b: Array) -> Array:
        """Shape (N, M), for `a` (N, D) and `b` (M, D)."""

    @abstractmethod
    def diagonal(self, x: Array) -> Array:
        """`k(x, x)` for each row, shape (N,)."""

    def gram(self, x: Array, noise: float = 0.0) -> Array:
        """The covariance of observations at `x`, with the noise variance and the jitter."""
        return with_noise(self(x, x), noise)


def with_noise(covariance: Array, noise: float) -> Array:
    """Add the noise variance and the jitter to the diagonal, in place."""
    covariance.flat[:: len(covariance) + 1] += noise + JITTER * covariance.diagonal()
    return covariance

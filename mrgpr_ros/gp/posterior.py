"""The posterior given a kernel and samples, at a cost that does not grow with the samples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, qr, solve_triangular
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpstrf

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.gp.kernel import JITTER, Kernel
from mrgpr_ros.gp.squared_exponential import SquaredExponential
from mrgpr_ros.gp.windows import CHUNK

Rows = Callable[[Index], Array]  # from sample numbers (n,) to their inputs (n, D)

_DRAW_JITTER = 1e-10  # of the largest variance: draws vary in no direction weaker than this
_CANDIDATES_PER_BASIS_POINT = 4
_NEGLIGIBLE = 1e-4  # of the noise variance: a basis point that adds less is left out
_COARSE = 1000  # times as much counts as negligible in a coarse basis
_RIDGE = 1e-9  # on the information matrix, so that it has an inverse where no sample fell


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


def condition(
    kernel: SquaredExponential,
    noise: float,
    rows: Rows,
    y: Array,
    size: int,
    rng: np.random.Generator,
    coarse: bool = False,
) -> Posterior:
    """The exact posterior for up to `size` samples; beyond that, one on `size` basis points.

    `y` is (N,), or (N, outputs) for outputs that share the kernel. Inputs are asked of `rows`
    a chunk at a time. A `coarse` basis leaves out what adds little beside the noise.
    """
    if len(y) <= size:
        x = rows(np.arange(len(y)))
        factor, noise = _factorise(kernel, noise, x)
        return Posterior(kernel, noise, x, cho_solve((factor, True), y), factor)
    count = _CANDIDATES_PER_BASIS_POINT * size // (2 if coarse else 1)
    candidates = rows(rng.permutation(len(y))[:count])
    basis, root = choose_basis(kernel, noise * (_COARSE if coarse else 1), candidates, size)
    return _stream(kernel, noise, rows, y, basis, root)


def _factorise(kernel: SquaredExponential, noise: float, x: Array) -> tuple[Array, float]:
    """The Cholesky factor and the noise, raised as far as float64 needs."""
    while True:
        try:
            return cholesky(kernel.gram(x, noise), lower=True), noise
        except np.linalg.LinAlgError:
            noise = 10 * max(noise, JITTER * kernel.diagonal(x).min())


def choose_basis(kernel: Kernel, noise: float, candidates: Array, size: int) -> tuple[Array, Array]:
    """The basis points and the Cholesky factor of their covariance, by pivoted Cholesky.

    The candidates are random, so outliers cannot take every pivot.
    """
    negligible = max(_NEGLIGIBLE * noise, 0.1 * JITTER * kernel.diagonal(candidates).max())
    factor, pivots, rank, _ = dpstrf(kernel(candidates, candidates).T, tol=negligible, lower=True)
    size = max(1, min(rank, size))
    return candidates[pivots[:size] - 1], np.asfortranarray(np.tril(factor[:size, :size]))


def _stream(
    kernel: SquaredExponential,
    noise: float,
    rows: Rows,
    y: Array,
    basis: Array,
    root: Array,
) -> Posterior:
    """Condition on every sample in one pass, in the FITC approximation.

    With `L = root`, the function is `v(x) . w`, where `v = inv(L) k(basis, x)` and
    `w ~ N(0, I)`. What the basis cannot express at a sample counts as that sample's own noise,
    so an outlier is discounted and does not bend the rest.
    """
    identity = np.eye(len(basis))
    information, evidence = np.zeros_like(identity), np.zeros((len(basis), *y.shape[1:]))
    for first in range(0, len(y), CHUNK):
        chunk = np.arange(first, min(first + CHUNK, len(y)))
        x, targets = rows(chunk), y[chunk]
        v = solve_triangular(
            root, kernel(x, basis).T, lower=True, overwrite_b=True, check_finite=False
        )
        prior = kernel.diagonal(x)
        unexpressed = np.maximum(prior - np.einsum("ij,ij->j", v, v), 0.0)
        weight = (noise + JITTER * prior + unexpressed) ** -0.5
        v *= weight
        information += dsyrk(1.0, v, lower=True)
        evidence += v @ (targets.T * weight).T
    information.flat[:: len(basis) + 1] *= 1 + JITTER
    information += _RIDGE * identity
    w = cho_solve((cholesky(information + identity, lower=True), True), evidence)
    # The variance falls by v' (I - inv(I + information)) v = v' inv(I + inv(information)) v.
    # So it has the exact posterior's form, and a query needs one triangular solve.
    spread = solve_triangular(cholesky(information, lower=True), identity, lower=True)
    factor = root @ qr(np.vstack([identity, spread]), mode="r")[0][: len(basis)].T
    weights = solve_triangular(root, w, lower=True, trans="T")
    return Posterior(kernel, noise, basis, weights, factor)


def _solve(factor: Array, right: Array) -> Array:
    return np.asarray(solve_triangular(factor, right, lower=True, check_finite=False))


def _chunks(x: Array) -> list[Array]:
    return np.array_split(x, len(x) // CHUNK + 1)

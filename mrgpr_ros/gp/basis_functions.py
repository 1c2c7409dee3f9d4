"""Several outputs on the same kernels and basis points, with explicit basis functions beside them.

    f_i(x) = sum_t g_it(x) + h(x) . beta_i,   g_it ~ GP(0, signal_it k_t),   beta_i ~ N(0, diag)

All outputs share one vector of features, and the rest is Bayesian linear regression. An output has
its own variances, and its own weight for each row.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.linalg.blas import dspmv, dsyrk
from scipy.linalg.lapack import dposv, dpotri

from mrgpr_ros.arrays import Array, Index, Mask, require, stored
from mrgpr_ros.gp import rigid_body
from mrgpr_ros.gp.posterior import choose_basis
from mrgpr_ros.gp.rigid_body import OWN, UNUSED, Modulated, lift

_CANDIDATES_PER_BASIS_POINT = 3
_BASIS_NOISE = 0.01  # of the kernel's variance; `choose_basis` stops well below it
_EVIDENCE_STEPS = 6  # of MacKay's fixed point, which by then moves the fit by under 1 %
_VARIANCES = (1e-6, 0.1, 100.0)  # least, first and most, for an output of unit spread
_LEAST_NOISE = 1e-6
_ERF_AS_TANH = 1.25  # tanh(x / 1.25) has the slope of a step that a unit Gaussian has smoothed
_NUDGE = 0.3  # standard deviations, over which an input's effect is measured
_LEAST_RELEVANCE = 0.05
_TEMPER = 0.75  # a power below 1, so that one look does not rule an input out


@dataclass(eq=False)
class SharedPosterior:
    """With `z = (x - centre) gain` and the features `p = [k_t(bases[t], z), ..., h(z)]`:

        mean = p @ weights,    variance_i = sum_t signal[i, t] k_t(z, z) + p' spread_i p

    `spread` holds the lower triangles of symmetric matrices, row by row.
    """

    centre: Array
    gain: Array
    blur: Array
    kernels: tuple[Modulated, ...]
    bases: tuple[Array, ...]
    weights: Array
    signal: Array
    spread: Array

    def __post_init__(self) -> None:
        pairs = zip(self.kernels, self.bases, strict=True)
        factors = np.concatenate([kernel.factors(basis) for kernel, basis in pairs], axis=1)
        self.size, self._outputs = factors.shape[1], self.weights.shape[1]
        priors = np.stack([kernel.diagonal_factors() for kernel in self.kernels], axis=1)
        self._matrix = np.asfortranarray(np.vstack([*factors, *priors]))
        self._lifted, self._features = lift(self.centre), np.empty(len(self.weights))

    def mean(self, x: Array) -> Array:
        """Shape (N, outputs), for `x` (N, D)."""
        z = (x - self.centre) * self.gain
        return _features(self.kernels, self.bases, z, self.blur) @ self.weights

    def at(self, x: Array) -> Array:
        """The means at one row."""
        lifted, p, m, d = self._lifted, self._features, self.size, len(x)
        z = np.multiply(x - self.centre, self.gain, lifted[:d])
        np.square(z, lifted[d:-1])
        factors = self._matrix.dot(lifted)
        k = np.exp(factors[:m], p[:m])
        k *= factors[m : 2 * m]
        k *= factors[2 * m : 3 * m]
        p[m:] = rigid_body.functions(z, self.blur)
        self._priors = factors[3 * m :]
        return p.dot(self.weights)

    def variance(self, output: int) -> float:
        """At the row of the latest `at`. It costs as much as all the means."""
        p, (first, second) = self._features, self._priors.reshape(2, -1)
        learned = p.dot(dspmv(len(p), 1.0, self.spread[output], p))
        return max(float(self.signal[output].dot(first * second) + learned), 0.0)

    def relevance(self, x: Array, errors: Array) -> Array:
        """Shape (D,), at most 1: how much each input bends the outputs, against their `errors`."""
        used, here = self.gain > 0, self.mean(x)
        nudges = np.diag(_NUDGE / np.where(used, self.gain, np.inf))
        bends = np.array(
            [np.linalg.norm(((self.mean(x + n) - here) / errors).std(axis=0)) for n in nudges]
        )
        bends[self._outputs : 3 * self._outputs] = 0.0  # they are not in the exponential
        return np.maximum((bends / (bends.max() + 1e-300)) ** _TEMPER, _LEAST_RELEVANCE)

    def entries(self) -> dict[str, Any]:
        """Named arrays, for a file."""
        names = ("centre", "gain", "blur", "weights", "signal", "spread")
        return {
            "kernels": [each.table for each in self.kernels],
            **{f"basis_{t}": basis for t, basis in enumerate(self.bases)},
            **{name: getattr(self, name) for name in names},
        }

    @classmethod
    def from_entries(cls, entries: Any, inputs: int, outputs: int) -> "SharedPosterior":
        """The reverse. Damage raises ValueError."""
        terms = len(entries["kernels"])
        tables = stored(entries, "kernels", terms, 3, inputs + 1)
        require((tables >= 0).all(), "kernels")
        names = [f"basis_{t}" for t in range(terms)]
        bases = tuple(stored(entries, name, len(entries[name]), inputs) for name in names)
        count = sum(map(len, bases)) + len(
            rigid_body.functions(np.zeros(inputs), np.zeros(outputs))
        )
        return cls(
            stored(entries, "centre", inputs),
            stored(entries, "gain", inputs),
            stored(entries, "blur", outputs),
            tuple(map(Modulated, tables)),
            bases,
            stored(entries, "weights", count, outputs),
            stored(entries, "signal", outputs, terms),
            stored(entries, "spread", outputs, count * (count + 1) // 2),
        )


@dataclass(frozen=True)
class Rows:
    """Training data: `x` (N, D), and `y` and `weights` (N, outputs).

    A weight is the share of an independent observation that a row is worth for that output.
    `smoothing` is the standard deviation, in time, of the filter that `y` was seen through.
    """

    x: Array
    y: Array
    weights: Array
    smoothing: float

    def __getitem__(self, index: Mask | Index | slice) -> "Rows":
        return replace(self, x=self.x[index], y=self.y[index], weights=self.weights[index])


def fit(rows: Rows, relevance: Array, size: int, seed: int) -> SharedPosterior:
    """Condition on `rows` through at most `size` basis points; 0 leaves only the basis functions.

    An input of `relevance` 0 is ignored. Variances are chosen by the marginal likelihood.
    """
    spread, centre = rows.x.std(axis=0), rows.x.mean(axis=0)
    outputs = rows.y.shape[1]
    centre[outputs : 3 * outputs] = 0.0  # rest must stay where it is
    used = (relevance > 0) & (spread > 1e-12 * np.abs(centre))
    gain = np.divide(1.0, spread, out=0 * spread, where=used)
    z = (rows.x - centre) * gain
    speed, acceleration = spread[outputs : 3 * outputs].reshape(2, -1) + 1e-100
    blur = _ERF_AS_TANH * rows.smoothing * acceleration / speed
    kernels = rigid_body.terms(outputs, relevance)
    sizes = [round(share * size) for share in rigid_body.SHARES]
    bases, whitenings = zip(
        *(whitened_basis(*each, z, seed) for each in zip(kernels, sizes, strict=True)), strict=True
    )
    term = np.repeat(range(len(bases)), [len(each) for each in bases])
    features = _features(kernels, bases, z, blur)
    whitening = block_diag(*whitenings, np.eye(features.shape[1] - len(term)))
    features, points = features @ whitening.T, np.arange(len(term))

    weights, signal, spreads = [], np.zeros((outputs, len(kernels))), []
    for i, (y, worth) in enumerate(zip(rows.y.T, rows.weights.T, strict=True)):
        groups = rigid_body.groups(i, outputs, z.shape[1])
        groups = np.concatenate([groups.max() + 1 + term, groups])
        level, scale = y.mean(), y.std() or 1.0
        mean, covariance, prior = _regress(features, (y - level) / scale, worth, groups)
        mean[-1] += level / scale
        covariance[points, points] -= prior[points]  # what the basis expresses of the prior
        covariance = scale**2 * whitening.T @ covariance @ whitening
        signal[i, term] = scale**2 * prior[points]
        weights.append(scale * mean @ whitening)
        spreads.append(covariance[np.tril_indices(len(mean))])
    return SharedPosterior(
        centre, gain, blur, kernels, bases, np.column_stack(weights), signal, np.array(spreads)
    )


def _features(
    kernels: tuple[Modulated, ...], bases: tuple[Array, ...], z: Array, blur: Array
) -> Array:
    covariances = (kernel(z, basis) for kernel, basis in zip(kernels, bases, strict=True))
    return np.hstack([*covariances, rigid_body.functions(z, blur)])


def whitened_basis(kernel: Modulated, size: int, z: Array, seed: int) -> tuple[Array, Array]:
    """The basis points, and the inverse of their covariance's Cholesky factor."""
    if not size or not kernel.diagonal(z).any():
        return z[:0], np.empty((0, 0))
    drawn = np.random.default_rng(seed).permutation(len(z))[: _CANDIDATES_PER_BASIS_POINT * size]
    basis, root = choose_basis(kernel, _BASIS_NOISE, z[drawn], size)
    return basis, solve_triangular(root, np.eye(len(root)), lower=True)


def _regress(features: Array, y: Array, worth: Array, groups: Index) -> tuple[Array, Array, Array]:
    """The weights' posterior mean and covariance, and their prior variances.

    Those of an output's OWN functions stay at 1. Then a log that cannot tell two of them apart,
    as a sine cannot tell position from acceleration, leaves its doubt in the variance.
    """
    weighted = features * np.sqrt(worth)[:, None]
    gram, moment = dsyrk(1.0, weighted.T, lower=True), features.T @ (worth * y)
    gram += np.tril(gram, -1).T
    energy, count = worth @ y**2, max(worth.sum(), 1.0)
    least, first, most = _VARIANCES
    prior = np.select([groups == OWN, groups == UNUSED], [1.0, 1e-30], first)
    noise = first
    for _ in range(_EVIDENCE_STEPS):
        used, root = prior.copy(), np.sqrt(prior)
        factor, mean, _ = dposv(
            gram * np.outer(root, root / noise) + np.eye(len(root)),
            root * moment / noise,
            lower=True,
        )
        inverse = dpotri(factor, lower=True)[0]
        mean, learned = root * mean, 1 - inverse.diagonal()
        for group in range(OWN + 1, groups.max() + 1):
            inside = groups == group
            prior[inside] = np.clip(
                mean[inside] @ mean[inside] / (learned[inside].sum() + 1e-12), least, most
            )
        misfit = energy - 2 * mean @ moment + mean @ gram @ mean
        noise = max(misfit / max(count - learned.sum(), count / 4), _LEAST_NOISE)
    return mean, (np.tril(inverse) + np.tril(inverse, -1).T) * np.outer(root, root), used

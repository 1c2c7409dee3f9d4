"""The log marginal likelihood and its analytic gradient."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import JITTER, with_noise
from mrgpr_ros.gp.squared_exponential import SquaredExponential


@dataclass(frozen=True)
class Likelihood:
    """`value`, and its derivatives by the logarithm of each hyperparameter."""

    value: float
    by_signal: float
    by_lengths: Array
    by_noise: float
    scale: Array  # for each output


def log_likelihood(kernel: SquaredExponential, noise: float, x: Array, y: Array) -> Likelihood:
    """`log p(y | x)` of a zero-mean GP, for `x` (N, D), `y` (N,) and the noise variance.

    For `y` (N, outputs), it is the mean over the outputs.
    Each derivative is `tr(W dK) / 2`, with `W = a a' - inv(K)` and `a = inv(K) y`.
    `K` is first multiplied by the `scale` that makes each output likeliest.
    Raises `numpy.linalg.LinAlgError` where `K` is not positive definite in float64.
    """
    n = len(y)
    smooth = kernel.exponential(x, x)
    covariance = (x * kernel.linear) @ x.T
    covariance += smooth
    covariance += kernel.bias
    with_noise(covariance, noise)
    factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    y = y.reshape(n, -1)
    a, outputs = cho_solve((factor, True), y, check_finite=False), y.shape[1]
    misfit = np.array([column @ each for column, each in zip(y.T, a.T, strict=True)])
    scale = np.maximum(misfit / n, 1e-12)
    value = -0.5 * np.mean(misfit / scale + n * np.log(2 * np.pi * scale))
    value -= np.log(factor.diagonal()).sum()

    lower = dpotri(factor, lower=True, overwrite_c=True)[0]
    w = a @ (a / (scale * outputs)).T
    w -= lower
    w -= lower.T
    w.flat[:: n + 1] += lower.diagonal()
    by_noise = 0.5 * noise * np.trace(w)
    w.flat[:: n + 1] *= 1 + JITTER
    w *= smooth
    by_signal = 0.5 * w.sum()
    w.flat[:: n + 1] = 0.0  # it cancels below, but only up to rounding
    scaled = x / kernel.lengths
    by_lengths = w.sum(axis=1) @ scaled**2 - np.sum(scaled * (w @ scaled), axis=0)
    return Likelihood(float(value), float(by_signal), by_lengths, float(by_noise), scale)

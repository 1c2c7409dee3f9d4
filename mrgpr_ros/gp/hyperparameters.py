"""Choosing the kernel and the noise by maximising the marginal likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import JITTER, with_noise
from mrgpr_ros.gp.squared_exponential import SquaredExponential

# All bounds and starts are for inputs and outputs of about unit spread.

_SCOUTING_SAMPLES = 100  # enough to tell which start leads to the highest peak
# The noise's share of the variance, and the length: from noisy and rough to exact and smooth.
_STARTS = ((0.1, 2.0), (1e-6, 10.0), (1e-14, 3.0), (1e-14, 10.0), (1e-14, 30.0))
_LENGTH_PRIOR_WIDTH = 1.5  # in the natural logarithm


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
    covariance = with_noise((x * kernel.linear) @ x.T + smooth + kernel.bias, noise)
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


def fit_exponential(x: Array, y: Array) -> tuple[SquaredExponential, float]:
    """The squared-exponential kernel alone, and the noise variance, by maximum likelihood.

    The signal variance is solved for at each step. Left to the optimiser, it lags behind, and
    noise-free data is then explained away as noise. The likelihood still has several peaks, so
    several starts are tried on the first few rows, which must be in random order.
    """
    inputs = x.shape[1]
    bounds = np.log([(1e-16, 1e3), *[(0.05, 1e5)] * inputs])

    def likelihood(theta: Array, rows: int) -> Likelihood:
        unit = SquaredExponential(1.0, np.exp(theta[1:]), np.zeros(inputs))
        return log_likelihood(unit, np.exp(theta[0]), x[:rows], y[:rows])

    def climb(start: Array, rows: int) -> tuple[float, Array]:
        def objective(theta: Array) -> tuple[float, Array]:
            fit = likelihood(theta, rows)
            return fit.value, np.append(fit.by_noise, fit.by_lengths)

        return _maximise(objective, start, bounds, min(rows, len(y)), budget=100)

    starts = [np.log([noise, *[length] * inputs]) for noise, length in _STARTS]
    scouts = (climb(start, _SCOUTING_SAMPLES) for start in starts)
    best = climb(max(scouts, key=lambda each: each[0])[1], len(y))[1]
    signal = likelihood(best, len(y)).scale.item()
    return SquaredExponential(signal, np.exp(best[1:]), np.zeros(inputs)), signal * float(
        np.exp(best[0])
    )


def fit_residual(
    x: Array, y: Array, usual: Array, noise: float, budget: int = 40
) -> tuple[SquaredExponential, float, Array]:
    """A linear kernel plus a squared exponential, and the noise variance, starting from `noise`.

    The columns of `y` share both, but for a factor each, which is the third result.

    Each length has a weak log-normal prior about `usual` (D,), which keeps a few hundred samples
    from overfitting many inputs. Where `usual` is infinite, the input is linear only.
    """
    curved = np.isfinite(usual)
    centre = np.log(usual[curved])

    def unpack(theta: Array, noise: float = 1.0) -> SquaredExponential:
        """`theta` is for a noise variance of 1: the factors are solved for at each step."""
        signal, linear = (noise * np.exp(theta[:2])).tolist()
        lengths = usual.copy()
        lengths[curved] = np.exp(theta[2:])
        return SquaredExponential(signal, lengths, np.full(len(usual), linear), bias=linear)

    def objective(theta: Array) -> tuple[float, Array]:
        fit = log_likelihood(unpack(theta), 1.0, x, y)
        pull = (theta[2:] - centre) / _LENGTH_PRIOR_WIDTH**2 / len(fit.scale)
        by_variances = [fit.by_signal, -fit.by_signal - fit.by_noise]  # all three sum to zero
        gradient = np.concatenate([by_variances, fit.by_lengths[curved] - pull])
        return fit.value - 0.5 * float(pull @ (theta[2:] - centre)), gradient

    start = np.concatenate([np.full(2, -np.log(max(noise, 1e-6))), centre])
    bounds = np.log([(1e-4, 1e8), (1e-3, 1e8), *[(0.3, 1e3)] * len(centre)])
    best = _maximise(objective, start, bounds, len(y), budget)[1]
    factors = log_likelihood(unpack(best), 1.0, x, y).scale
    noise = float(np.median(factors))
    return unpack(best, noise), noise, factors / noise


def _maximise(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Array,
    samples: int,
    budget: int,
) -> tuple[float, Array]:
    """The best value and place that L-BFGS-B finds within about `budget` evaluations."""
    from scipy.optimize import minimize  # slow to import, and a controller never needs it

    def loss(theta: Array) -> tuple[float, Array]:
        try:
            value, gradient = objective(theta)
        except np.linalg.LinAlgError:
            return 1e3, np.zeros_like(theta)  # far above any real loss: the line search backs off
        return -value / samples, -gradient / samples

    options = {"maxfun": budget, "ftol": 1e-5, "gtol": 1e-4}
    start = np.clip(start, *bounds.T)
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return -best.fun, best.x

"""Choosing the kernel and the noise by maximising the marginal likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import Kernel
from mrgpr_ros.gp.likelihood import log_likelihood

# All bounds and starts are for inputs and outputs of about unit spread.


def fit_exponential(x: Array, y: Array) -> tuple[Kernel, float]:
    """The squared-exponential kernel alone, and the noise variance, by maximum likelihood.

    Noise-free data has its optimum at long lengths, a huge signal and almost no noise, which is
    out of reach from a start suited to noisy data. So there is a start for each.
    """
    inputs = x.shape[1]

    def unpack(theta: Array) -> tuple[Kernel, float]:
        signal, noise, *lengths = np.exp(theta)
        return Kernel(signal, np.array(lengths), np.zeros(inputs)), noise

    def objective(theta: Array) -> tuple[float, Array]:
        fit = log_likelihood(*unpack(theta), x, y)
        return fit.value, np.concatenate([[fit.by_signal, fit.by_noise], fit.by_lengths])

    bounds = np.log([(1e-4, 1e10), (1e-14, 10.0), *[(0.05, 1e5)] * inputs])
    starts = [(1.0, 0.1, 2.0), (100.0, 1e-4, 5.0), (1e4, 1e-6, 10.0)]
    tries = [
        _maximise(objective, np.log([signal, noise, *[length] * inputs]), bounds, len(y), 100)
        for signal, noise, length in starts
    ]
    return unpack(max(tries, key=lambda each: each[0])[1])


def fit_residual(
    x: Array, y: Array, curved: Array, start: tuple[Kernel, float] | None = None, budget: int = 40
) -> tuple[Kernel, float]:
    """A linear kernel plus a squared exponential on the inputs in the mask `curved`.

    A weak prior on the lengths keeps a few hundred samples from overfitting many inputs.
    """
    inputs, count = x.shape[1], int(curved.sum())

    def unpack(theta: Array) -> tuple[Kernel, float]:
        signal, noise, linear = np.exp(theta[:3])
        lengths = np.full(inputs, np.inf)
        lengths[curved] = np.exp(theta[3:])
        return Kernel(signal, lengths, np.full(inputs, linear), 1.0), noise

    usual = np.log(2 * np.sqrt(count))

    def objective(theta: Array) -> tuple[float, Array]:
        fit = log_likelihood(*unpack(theta), x, y)
        pull = (theta[3:] - usual) / 1.5**2
        gradient = [fit.by_signal, fit.by_noise, fit.by_linear.sum()]
        return (
            fit.value - 0.5 * pull @ (theta[3:] - usual),
            np.concatenate([gradient, fit.by_lengths[curved] - pull]),
        )

    if start is None:
        residual = max(float(np.mean((y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) ** 2)), 1e-6)
        theta = np.concatenate([np.log([4 * residual, residual / 2, 1.0]), np.full(count, usual)])
    else:
        kernel, noise = start
        theta = np.log([kernel.signal, noise, kernel.linear[0], *kernel.lengths[curved]])
    bounds = np.log([(1e-8, 1e2), (1e-7, 10.0), (1e-4, 1e2), *[(0.3, 1e3)] * count])
    return unpack(_maximise(objective, theta, bounds, len(y), budget)[1])


def _maximise(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Array,
    samples: int,
    budget: int,
) -> tuple[float, Array]:
    """The best value and place that L-BFGS-B finds within about `budget` evaluations."""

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

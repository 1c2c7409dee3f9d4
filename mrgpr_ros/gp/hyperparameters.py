"""Choosing the kernel and the noise by maximising the marginal likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import Kernel
from mrgpr_ros.gp.likelihood import log_likelihood

# All bounds and starts are for inputs and outputs of about unit spread.

_SCOUTING_SAMPLES = 100
_LENGTH_PRIOR_WIDTH = 1.5  # in the natural logarithm


def fit_exponential(x: Array, y: Array) -> tuple[Kernel, float]:
    """The squared-exponential kernel alone, and the noise variance, by maximum likelihood.

    Noise-free data has its optimum at long lengths, a huge signal and almost no noise, which is
    out of reach from a start suited to noisy data. So several starts are tried on the first
    rows, which must be in random order, and the best goes on to all of them.
    """
    inputs = x.shape[1]
    bounds = np.log([(1e-4, 1e10), (1e-14, 10.0), *[(0.05, 1e5)] * inputs])

    def unpack(theta: Array) -> tuple[Kernel, float]:
        signal, noise, *lengths = np.exp(theta).tolist()
        return Kernel(signal, np.array(lengths), np.zeros(inputs)), noise

    def climb(start: Array, rows: int) -> tuple[float, Array]:
        def objective(theta: Array) -> tuple[float, Array]:
            fit = log_likelihood(*unpack(theta), x[:rows], y[:rows])
            return fit.value, np.concatenate([[fit.by_signal, fit.by_noise], fit.by_lengths])

        return _maximise(objective, start, bounds, min(rows, len(y)), budget=100)

    starts = [(1.0, 0.1, 2.0), (100.0, 1e-4, 5.0), (1e4, 1e-6, 10.0)]
    scouts = [
        climb(np.log([signal, noise, *[length] * inputs]), _SCOUTING_SAMPLES)
        for signal, noise, length in starts
    ]
    best = max(scouts, key=lambda each: each[0])[1]
    return unpack(climb(best, len(y))[1] if len(y) > _SCOUTING_SAMPLES else best)


def fit_residual(x: Array, y: Array, usual: Array, noise: float) -> tuple[Kernel, float]:
    """A linear kernel plus a squared exponential, and the noise variance, starting from `noise`.

    Each length has a weak log-normal prior about `usual` (D,), which keeps a few hundred samples
    from overfitting many inputs. Where `usual` is infinite, the input is linear only.
    """
    curved = np.isfinite(usual)
    centre = np.log(usual[curved])

    def unpack(theta: Array) -> tuple[Kernel, float]:
        signal, noise, linear = np.exp(theta[:3]).tolist()
        lengths = usual.copy()
        lengths[curved] = np.exp(theta[3:])
        return Kernel(signal, lengths, np.full(len(usual), linear), bias=1.0), noise

    def objective(theta: Array) -> tuple[float, Array]:
        fit = log_likelihood(*unpack(theta), x, y)
        pull = (theta[3:] - centre) / _LENGTH_PRIOR_WIDTH**2
        by_variances = [fit.by_signal, fit.by_noise, fit.by_linear.sum()]
        gradient = np.concatenate([by_variances, fit.by_lengths[curved] - pull])
        return fit.value - 0.5 * float(pull @ (theta[3:] - centre)), gradient

    start = np.concatenate([np.log([1.0, max(noise, 1e-6), 1.0]), centre])
    bounds = np.log([(1e-8, 1e2), (1e-7, 10.0), (1e-4, 1e2), *[(0.3, 1e3)] * len(centre)])
    return unpack(_maximise(objective, start, bounds, len(y), budget=40)[1])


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

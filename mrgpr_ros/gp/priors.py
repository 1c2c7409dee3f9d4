"""From training rows to a GP: standardise, choose hyperparameters, condition."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.conditioning import condition
from mrgpr_ros.gp.hyperparameters import fit_exponential, fit_residual
from mrgpr_ros.gp.kernel import Kernel
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.gp.windows import Windows

# The posterior is exact up to this many samples, and has at most this many basis points beyond.
SMOOTH_BASIS, RESIDUAL_BASIS = 512, 256
LIKELIHOOD_SAMPLES = 400  # drawn at random, since the likelihood costs their number cubed
_TEST_ROWS = 800  # held-out rows that decide between a curved kernel and a linear one
_QUARTILE_RANGE = 1.35  # of a normal distribution, in standard deviations
_CURVED_LENGTH = 1.5  # times the root of the number of such inputs, which distances grow with
_STRAIGHT_LENGTH = 30.0  # so long that the input is all but linear
_ODDS = (0.5, 9.0)  # of a row being drawn: the least, and the most that its error adds


@dataclass(frozen=True)
class Prior:
    """The standardisation, a kernel and a noise variance for each output, and the basis size."""

    inputs: Scaling
    outputs: Scaling
    kernels: tuple[tuple[Kernel, float], ...]
    size: int
    seed: int

    def condition(self, windows: Windows) -> Regression:
        """The posterior given all of `windows`."""
        rng = np.random.default_rng(self.seed)
        posteriors = tuple(
            condition(*kernel, lambda i: self.inputs(windows.rows(i)), y, self.size, rng)
            for kernel, y in zip(self.kernels, self.outputs(windows.y).T, strict=True)
        )
        return Regression(self.inputs, self.outputs, posteriors)

    def with_variance_times(self, factors: Array) -> "Prior":
        """Scale each output's variances alike, which leaves its posterior mean as it is."""
        pairs = zip(self.kernels, factors.tolist(), strict=True)
        kernels = tuple((kernel.scaled(c), c * noise) for (kernel, noise), c in pairs)
        return replace(self, kernels=kernels)


def smooth_prior(windows: Windows, seed: int, samples: int = LIKELIHOOD_SAMPLES) -> Prior:
    """Zero mean and a squared-exponential kernel.

    Inputs are scaled by their quartiles, since episodes that blow up would swamp a deviation.
    """
    x, y = windows.x, windows.y
    lower, centre, upper = np.percentile(x, [25, 50, 75], axis=0)
    spread = np.where(upper > lower, (upper - lower) / _QUARTILE_RANGE, x.std(axis=0))
    inputs = _scaling(centre, spread)
    outputs = _scaling(np.zeros(y.shape[1]), np.sqrt(np.mean(y * y, axis=0)))
    drawn = np.random.default_rng(seed).permutation(len(x))[:samples]
    kernels = tuple(fit_exponential(inputs(x[drawn]), column) for column in outputs(y[drawn]).T)
    return Prior(inputs, outputs, kernels, SMOOTH_BASIS, seed)


def residual_prior(
    windows: Windows, held_out: Windows, curved: Mask, linear: Mask, seed: int
) -> Prior:
    """A linear kernel plus a squared exponential.

    The exponential is expected to bend in the `curved` inputs, and never does in the `linear` ones.

    Most rows of a log are easy, because the command just stays. So the rows for the likelihood
    are drawn with a preference for those that a linear fit gets wrong.

    The likelihood takes overlapping windows for independent, and may favour a kernel that learns
    the log by heart. Where a linear fit predicts `held_out` better, the kernel is made linear.
    """
    inputs, outputs = (_scaling(v.mean(axis=0), v.std(axis=0)) for v in (windows.x, windows.y))
    x, y, rng = inputs(windows.x), outputs(windows.y), np.random.default_rng(seed)
    errors = y - linear_prediction(x, y, x)
    lengths = np.where(curved, _CURVED_LENGTH * np.sqrt(curved.sum()), _STRAIGHT_LENGTH)
    lengths[linear] = np.inf
    fitted, straight = [], []
    for column, error, variance in zip(y.T, errors.T, mean_square(errors), strict=True):
        odds = _ODDS[0] + np.minimum(error**2 / variance, _ODDS[1])
        drawn = rng.choice(len(x), min(len(x), LIKELIHOOD_SAMPLES), False, odds / odds.sum())
        kernel, noise = fit_residual(x[drawn], column[drawn], lengths, variance / 2)
        fitted.append((kernel, noise))
        floor = max(noise, float(variance))
        straight.append((replace(kernel, signal=floor / 100, lengths=lengths), floor))
    priors = [
        Prior(inputs, outputs, tuple(each), RESIDUAL_BASIS, seed) for each in (fitted, straight)
    ]
    test = held_out.thinned(_TEST_ROWS)
    bent, flat = (np.abs(p.condition(windows).mean(test.x) - test.y).mean(axis=0) for p in priors)
    kernels = (priors[int(better)].kernels[i] for i, better in enumerate(flat < bent))
    return replace(priors[0], kernels=tuple(kernels))


def _scaling(centre: Array, spread: Array) -> Scaling:
    """A constant column, whose spread is only rounding, keeps its own units."""
    return Scaling(centre, np.where(spread > 1e-12 * np.abs(centre), spread, 1.0))

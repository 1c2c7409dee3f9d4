"""From training rows to a GP: standardise, choose hyperparameters, condition."""

from dataclasses import dataclass, field, replace

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.hyperparameters import fit_exponential, fit_residual
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.posterior import condition
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.gp.squared_exponential import SquaredExponential
from mrgpr_ros.gp.windows import Windows

# The posterior is exact up to this many samples, and has at most this many basis points beyond.
SMOOTH_BASIS, RESIDUAL_BASIS = 512, 256
LIKELIHOOD_SAMPLES = 400  # drawn at random, since the likelihood costs their number cubed
_TEST_ROWS = 800  # held-out rows that decide between a curved kernel and a linear one
_QUARTILE_RANGE = 1.35  # of a normal distribution, in standard deviations
_CURVED_LENGTH = 1.5  # times the root of the number of such inputs, which distances grow with
_STRAIGHT_LENGTH = 30.0  # so long that the input is all but linear
_ODDS = (0.5, 9.0)  # of a row being drawn: the least, and the most that its error adds
_FEW_SAMPLES, _OVERLAP = 200, 4  # beyond so many, one row in four says as much as all of them
_SAMPLES_PER_INPUT = 2  # at the least, since the linear part uses one up
_DRAFT_SAMPLES = (60, 5)  # for the likelihood of a draft: so many, and so many more for each input
_EVALUATIONS, _DRAFT_EVALUATIONS = 30, 16  # of the likelihood


@dataclass(frozen=True)
class Prior:
    """The standardisation, kernels with their noise variances, and the basis size.

    There is a kernel for each output, or one that all share.
    """

    inputs: Scaling
    outputs: Scaling
    kernels: tuple[tuple[SquaredExponential, float], ...]
    size: int
    seed: int
    draft: bool = False  # whether it was fitted roughly, for a comparison
    _latest: list[tuple[Windows, Regression]] = field(default_factory=list, init=False, repr=False)

    def condition(self, windows: Windows) -> Regression:
        """The posterior given all of `windows`."""
        if not (self._latest and self._latest[0][0] is windows):
            self._latest[:] = [(windows, self._conditioned(windows))]
        return self._latest[0][1]

    def _conditioned(self, windows: Windows) -> Regression:
        rng, y = np.random.default_rng(self.seed), self.outputs(windows.y)
        columns = y.T if len(self.kernels) == y.shape[1] else [y]
        posteriors = tuple(
            condition(
                *kernel, lambda i: self.inputs(windows.rows(i)), each, self.size, rng, self.draft
            )
            for kernel, each in zip(self.kernels, columns, strict=True)
        )
        return Regression(self.inputs, self.outputs, posteriors)

    def with_variance_times(self, factors: Array) -> "Prior":
        """Scale each output's variances alike, which leaves its posterior mean as it is."""
        scale = self.outputs.scale * np.sqrt(factors)
        return replace(self, outputs=replace(self.outputs, scale=scale))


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
    windows: Windows, held_out: Windows, curved: Mask, linear: Mask, seed: int, draft: bool = False
) -> Prior:
    """A linear kernel plus a squared exponential, which all outputs share.

    The exponential is expected to bend in the `curved` inputs, and never does in the `linear` ones.
    A `draft` is rougher and many times quicker: enough to compare one set of inputs with another.

    Most rows of a log are easy, because the command just stays. So the rows for the likelihood
    are drawn with a preference for those that a linear fit gets wrong.

    The likelihood takes overlapping windows for independent, and may favour a kernel that learns
    the log by heart. Where a linear fit predicts `held_out` better, the kernel is made linear.
    """
    inputs, outputs = (_scaling(v.mean(axis=0), v.std(axis=0)) for v in (windows.x, windows.y))
    x, y, test = inputs(windows.x), outputs(windows.y), held_out.thinned(_TEST_ROWS)
    predicted = linear_prediction(x, y, np.vstack([x, inputs(test.x)]))
    errors = y - predicted[: len(x)]
    variances, count = mean_square(errors), x.shape[1]
    lengths = np.where(curved, _CURVED_LENGTH * np.sqrt(curved.sum()), _STRAIGHT_LENGTH)
    lengths[linear] = np.inf

    samples = _DRAFT_SAMPLES[0] + _DRAFT_SAMPLES[1] * count if draft else LIKELIHOOD_SAMPLES
    samples = min(samples, LIKELIHOOD_SAMPLES, max(_FEW_SAMPLES, len(x) // _OVERLAP))
    samples = min(len(x), max(samples, _SAMPLES_PER_INPUT * count))
    odds = _ODDS[0] + np.minimum(errors**2 / variances, _ODDS[1]).mean(axis=1)
    drawn = np.random.default_rng(seed).choice(len(x), samples, False, odds / odds.sum())
    budget = _DRAFT_EVALUATIONS if draft else _EVALUATIONS
    kernel, noise, factors = fit_residual(
        x[drawn], y[drawn], lengths, float(np.median(variances)) / 2, budget
    )
    size = max(RESIDUAL_BASIS, RESIDUAL_BASIS // 2 + count)  # the linear part takes one an input
    prior = Prior(inputs, outputs, ((kernel, noise),), size, seed, draft)
    prior = prior.with_variance_times(factors)

    bent = np.abs(prior.condition(windows).mean(test.x) - test.y).mean(axis=0) / outputs.scale
    flat = np.abs(predicted[len(x) :] - outputs(test.y)).mean(axis=0)
    if np.log((bent + 1e-300) / (flat + 1e-300)).mean() <= 0:
        return prior
    floor = max(noise, float(np.median(variances / factors)))
    return replace(prior, kernels=((replace(kernel, signal=floor / 100, lengths=lengths), floor),))


def _scaling(centre: Array, spread: Array) -> Scaling:
    """A constant column, whose spread is only rounding, keeps its own units."""
    return Scaling(centre, np.where(spread > 1e-12 * np.abs(centre), spread, 1.0))

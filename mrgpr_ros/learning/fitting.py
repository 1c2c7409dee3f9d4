"""From rows of inputs and outputs to a GP: standardise, choose hyperparameters, condition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.conditioning import condition
from mrgpr_ros.gp.hyperparameters import fit_exponential, fit_residual
from mrgpr_ros.gp.kernel import Kernel
from mrgpr_ros.gp.regression import Regression, Scaling

# The posterior is exact up to this many samples, and has this many basis points beyond.
BASIS_SIZE = {"paper": 512, "robust": 256}
LIKELIHOOD_SAMPLES = 400  # drawn at random; the likelihood costs their number cubed


@dataclass(frozen=True)
class Prior:
    """The standardisation, and a kernel and a noise variance for each output."""

    inputs: Scaling
    outputs: Scaling
    kernels: tuple[tuple[Kernel, float], ...]

    def condition(
        self,
        x: Array,
        y: Array,
        size: int,
        seed: int,
        advance: Callable[[int], object] = lambda rows: None,
    ) -> Regression:
        """The posterior given `x` (N, inputs) and `y` (N, outputs)."""
        x, rng = self.inputs(x), np.random.default_rng(seed)
        posteriors = tuple(
            condition(kernel, noise, x, column, size, rng, advance)
            for (kernel, noise), column in zip(self.kernels, self.outputs(y).T, strict=True)
        )
        return Regression(self.inputs, self.outputs, posteriors)


def paper_prior(x: Array, y: Array, seed: int) -> Prior:
    """Zero mean and a squared-exponential kernel.

    Inputs are scaled by their quartiles, since episodes that blow up would swamp a deviation.
    """
    lower, centre, upper = np.percentile(x, [25, 50, 75], axis=0)
    inputs = Scaling(centre, _nonzero(np.where(upper > lower, (upper - lower) / 1.35, x.std(0))))
    outputs = Scaling(np.zeros(y.shape[1]), _nonzero(np.sqrt(np.mean(y * y, axis=0))))
    x, y = _draw(inputs(x), outputs(y), seed, LIKELIHOOD_SAMPLES)
    return Prior(inputs, outputs, tuple(fit_exponential(x, column) for column in y.T))


def residual_prior(
    x: Array, y: Array, curved: Array, seed: int, samples: int = LIKELIHOOD_SAMPLES, budget=40
) -> Prior:
    """A linear kernel, plus a squared exponential on the inputs in the mask `curved`."""
    inputs, outputs = (Scaling(each.mean(axis=0), _nonzero(each.std(axis=0))) for each in (x, y))
    x, y = _draw(inputs(x), outputs(y), seed, samples)
    return Prior(inputs, outputs, tuple(fit_residual(x, c, curved, None, budget) for c in y.T))


def _draw(x: Array, y: Array, seed: int, count: int) -> tuple[Array, Array]:
    chosen = np.random.default_rng(seed).permutation(len(x))[:count]
    return x[chosen], y[chosen]


def _nonzero(scale: Array) -> Array:
    """A constant column keeps its own units."""
    return np.where(scale > 1e-12 * scale.max(), scale, 1.0)

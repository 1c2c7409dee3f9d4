"""Several outputs, one GP each, behind a shared standardisation of the inputs."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.kernel import lift
from mrgpr_ros.gp.posterior import Posterior


@dataclass(frozen=True)
class Scaling:
    """`(values - centre) / scale` brings each column to about unit spread."""

    centre: Array
    scale: Array

    def __call__(self, values: Array) -> Array:
        return (values - self.centre) / self.scale


@dataclass(frozen=True)
class Regression:
    """Takes rows (N, D) and answers in the outputs' own units, with shape (N, outputs)."""

    inputs: Scaling
    outputs: Scaling
    posteriors: tuple[Posterior, ...]

    @property
    def noise(self) -> Array:
        """The variance of each output's noise."""
        return np.array([each.noise for each in self.posteriors]) * self.outputs.scale**2

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The posterior mean and variance."""
        mean, variance = np.stack([each.predict(self.inputs(x)) for each in self.posteriors], -1)
        return self.outputs.centre + self.outputs.scale * mean, self.outputs.scale**2 * variance

    def mean(self, x: Array) -> Array:
        """The posterior mean alone, which is quicker."""
        mean = np.column_stack([each.mean(self.inputs(x)) for each in self.posteriors])
        return self.outputs.centre + self.outputs.scale * mean

    def mean_at(self, x: Array) -> Array:
        """The same for one row, shape (outputs,)."""
        lifted = lift(self.inputs(x))
        return self.outputs.centre + self.outputs.scale * [
            p.mean_at(lifted) for p in self.posteriors
        ]

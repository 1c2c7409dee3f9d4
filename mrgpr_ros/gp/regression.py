"""The GPs of several outputs, behind a shared standardisation of the inputs."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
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
    """Takes rows (N, D) and answers in the outputs' own units, with shape (N, outputs).

    Each posterior answers for the next outputs, as many as it has columns.
    """

    inputs: Scaling
    outputs: Scaling
    posteriors: tuple[Posterior, ...]

    def groups(self) -> list[tuple[Posterior, slice]]:
        """Each posterior, and the outputs that it answers for."""
        ends = np.cumsum([0, *self._widths()]).tolist()
        return list(zip(self.posteriors, map(slice, ends, ends[1:]), strict=True))

    @property
    def noise(self) -> Array:
        """The variance of each output's noise."""
        noise = np.repeat([each.noise for each in self.posteriors], self._widths())
        return noise * self.outputs.scale**2

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The posterior mean and variance."""
        variances = np.column_stack([each.variance(self.inputs(x)) for each in self.posteriors])
        return self.mean(x), self.outputs.scale**2 * np.repeat(variances, self._widths(), axis=1)

    def mean(self, x: Array) -> Array:
        """The posterior mean alone, which is quicker."""
        mean = np.column_stack([each.mean(self.inputs(x)) for each in self.posteriors])
        return self.outputs.centre + self.outputs.scale * mean

    def _widths(self) -> list[int]:
        return [each.columns.shape[1] for each in self.posteriors]

"""The GPs of several outputs, behind a shared standardisation of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array, require, stored
from mrgpr_ros.gp.posterior import Posterior
from mrgpr_ros.gp.squared_exponential import SquaredExponential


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

    def entries(self) -> dict[str, Any]:
        """For a file: the scalings, and each output's arrays with its number after their names."""
        entries: dict[str, Any] = {
            "input_scaling": [self.inputs.centre, self.inputs.scale],
            "output_scaling": [self.outputs.centre, self.outputs.scale],
        }
        outputs = [(each, weights) for each in self.posteriors for weights in each.columns.T]
        for i, (posterior, weights) in enumerate(outputs):
            own = posterior.kernel.entries(posterior.noise) | {
                "basis": posterior.basis,
                "weights": weights,
                "factor": posterior.factor[np.tril_indices(len(posterior.basis))],
            }
            entries |= {f"{name}_{i}": values for name, values in own.items()}
        return entries

    @classmethod
    def from_entries(cls, entries: Any, inputs: int, sizes: Sequence[int]) -> "Regression":
        """The reverse, given each output's number of basis points. Damage raises ValueError."""
        posteriors: list[Posterior] = []
        for i, size in enumerate(sizes):
            kernel, noise = SquaredExponential.from_entries(entries, f"_{i}", inputs)
            triangle = stored(entries, f"factor_{i}", size * (size + 1) // 2)
            factor = np.zeros((size, size))
            factor[np.tril_indices(size)] = triangle
            require(noise > 0 and factor.diagonal().all(), "noise or factor")
            basis = stored(entries, f"basis_{i}", size, inputs)
            weights = stored(entries, f"weights_{i}", size)
            posterior = Posterior(kernel, noise, basis, weights, factor)
            if posteriors and _alike(posteriors[-1], posterior):
                posterior.weights = np.column_stack([posteriors.pop().weights, weights])
            posteriors.append(posterior)
        x = Scaling(*stored(entries, "input_scaling", 2, inputs))
        y = Scaling(*stored(entries, "output_scaling", 2, len(sizes)))
        require((x.scale > 0).all() and (y.scale > 0).all(), "scaling")
        return cls(x, y, tuple(posteriors))

    def _widths(self) -> list[int]:
        return [each.columns.shape[1] for each in self.posteriors]


def _alike(a: Posterior, b: Posterior) -> bool:
    """Do they differ in their weights alone? Then one posterior answers for both, and quicker."""
    first, second = ([*p.kernel.entries(p.noise).values(), p.basis, p.factor] for p in (a, b))
    return all(map(np.array_equal, first, second))

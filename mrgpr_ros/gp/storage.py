"""A regression as named arrays, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgpr_ros.arrays import require, stored
from mrgpr_ros.gp.posterior import Posterior
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.gp.squared_exponential import SquaredExponential


def to_entries(gp: Regression) -> dict[str, Any]:
    """The scalings, and each output's arrays with its number after their names."""
    entries: dict[str, Any] = {
        "input_scaling": [gp.inputs.centre, gp.inputs.scale],
        "output_scaling": [gp.outputs.centre, gp.outputs.scale],
    }
    outputs = [(each, weights) for each in gp.posteriors for weights in each.columns.T]
    for i, (posterior, weights) in enumerate(outputs):
        own = posterior.kernel.entries(posterior.noise) | {
            "basis": posterior.basis,
            "weights": weights,
            "factor": posterior.factor[np.tril_indices(len(posterior.basis))],
        }
        entries |= {f"{name}_{i}": values for name, values in own.items()}
    return entries


def from_entries(entries: Any, inputs: int, sizes: Sequence[int]) -> Regression:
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
    return Regression(x, y, tuple(posteriors))


def _alike(a: Posterior, b: Posterior) -> bool:
    """Do they differ in their weights alone? Then one posterior answers for both, and quicker."""
    first, second = ([*p.kernel.entries(p.noise).values(), p.basis, p.factor] for p in (a, b))
    return all(map(np.array_equal, first, second))

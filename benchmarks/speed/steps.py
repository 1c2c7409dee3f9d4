"""Timing single steps, and the arithmetic that they cannot do without."""

import timeit
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv
from threadpoolctl import threadpool_limits

from mrgpr_ros.model.inverse import InverseModel

Call = Callable[[], object]


def bare_call(model: InverseModel) -> Call:
    """One kernel vector, one mean and one variance at the model's basis size, and nothing else."""
    posterior = model.gp.posteriors[0]
    basis = posterior.basis / np.sqrt(posterior.basis.shape[1])  # any lengths cost the same
    halves, x = -0.5 * (basis**2).sum(axis=1), basis.mean(axis=0)

    def call() -> tuple[float, float]:
        k = np.exp(basis.dot(x) + halves - 0.5 * x.dot(x))
        whitened = dtrsv(posterior.factor, k, lower=1)
        return k.dot(posterior.weights), whitened.dot(whitened)

    return call


def microseconds(calls: dict[str, Call]) -> dict[str, float]:
    with threadpool_limits(1):
        counts = {
            name: int(0.03 / timeit.timeit(call, number=3)) + 3 for name, call in calls.items()
        }
        rounds = [
            [timeit.timeit(calls[name], number=count) / count for name, count in counts.items()]
            for _ in range(30)
        ]
    return dict(zip(calls, 1e6 * np.min(rounds, axis=0), strict=True))

"""Linear least squares: the quick yardstick beside the GP."""

import numpy as np

from mrgpr_ros.arrays import Array


def linear_prediction(x: Array, y: Array, at: Array) -> Array:
    """Fit `y` (N, outputs) to `x` (N, inputs) and a constant, and predict at the rows `at`."""
    centre, scale = x.mean(axis=0), x.std(axis=0)
    scale[scale <= 1e-12 * np.abs(centre)] = np.inf  # a constant column says nothing
    z, level = (x - centre) / scale, y.mean(axis=0)
    ridge = 1e-10 * len(z) * np.eye(z.shape[1])
    return level + (at - centre) / scale @ np.linalg.solve(z.T @ z + ridge, z.T @ (y - level))


def mean_square(errors: Array) -> Array:
    """Of each column; never quite zero, so that it can divide."""
    return np.mean(errors**2, axis=0) + 1e-300


def unexplained(values: Array, *known: Array) -> Array:
    """What a linear fit to the columns of all `known` leaves of `values` (N, outputs)."""
    x = np.hstack(known)
    return values - linear_prediction(x, values, x) if len(x) else values

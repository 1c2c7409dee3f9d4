"""What a model says of a plant that stands still."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.model.inverse import Model


def imbalance(model: Model, y: Array, u: Array) -> Array:
    """By how much `u` exceeds the model's command, for a plant at rest at `y` under `u`."""
    regressor = model.regressor
    window = np.tile(regressor.samples(y[None], u[None])[0], regressor.span)
    return np.nan_to_num(u - model.gp.mean((regressor.matrix @ window)[None])[0])


def imbalance_slopes(model: Model, y: Array, u: Array) -> Array:
    """Shape (channels, channels): how it changes when a command moves by its whole range."""
    here, nudges = imbalance(model, y, u), np.diag(model.u_range[1] - model.u_range[0]) / 20
    return np.nan_to_num(20 * np.column_stack([imbalance(model, y, u + n) - here for n in nudges]))


def holding_command(model: Model, y: Array) -> Array:
    """The command with no imbalance at `y`, by Newton steps within the trained range."""
    low, high = model.u_range
    u = (low + high) / 2
    for _ in range(4):
        step = np.linalg.lstsq(imbalance_slopes(model, y, u), imbalance(model, y, u), rcond=None)[0]
        u = np.clip(u - np.nan_to_num(step) * (high - low), low, high)
    return u

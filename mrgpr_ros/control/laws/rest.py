"""What a model says of a plant that stands still."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.model.inverse import InverseModel

_NUDGES = 20  # to the command range: a step wide enough to see past a small dead zone
HARMLESS_LOAD = 0.03  # of the command range: the error that it causes counts as usual
_NEWTON_STEPS = 4  # the imbalance is nearly linear in the command


def imbalance(model: InverseModel, y: Array, u: Array, aux: Array) -> Array:
    """By how much `u` exceeds the model's command, for a plant at rest at `y` under `u`.

    `u` has shape (channels,), or (N, channels) for several commands.
    """
    regressor, commands = model.regressor, np.atleast_2d(u)
    y, aux = (np.tile(each, (len(commands), 1)) for each in (y, aux))
    windows = np.tile(regressor.samples(y, commands, aux), regressor.span)
    return np.nan_to_num(u - model.gp.mean(windows @ regressor.matrix.T).reshape(u.shape))


def imbalance_slopes(model: InverseModel, y: Array, u: Array, aux: Array) -> Array:
    """Shape (channels, channels): how it changes when a command moves by its whole range."""
    nudges = np.diag(model.u_range[1] - model.u_range[0]) / _NUDGES
    here, *nudged = imbalance(model, y, np.vstack([u, u + nudges]), aux)
    return np.nan_to_num(_NUDGES * (nudged - here).T)


def usual_error(model: InverseModel) -> Array:
    """The held-out error or, if larger, what a harmless load would cause.

    A load shows in the error magnified, by how much depending on where the plant stands.
    """
    ranges = model.y_range, model.u_range, model.aux_range
    places = zip(*(np.linspace(low, high, 5)[1:-1] for low, high in ranges), strict=True)
    slopes = [np.abs(imbalance_slopes(model, *each)).sum(axis=1) for each in places]
    floor = HARMLESS_LOAD * np.max([*slopes, model.u_range[1] - model.u_range[0]], axis=0)
    return np.maximum(model.typical_error, floor)


def holding_command(model: InverseModel, y: Array, aux: Array) -> Array:
    """The command with no imbalance at `y`, by Newton steps within the trained range.

    Where the model can hardly tell, as in a dead zone, it stays near the log's mean command.
    """
    (low, high), mean, pull = model.u_range, model.gp.outputs.centre, np.diag(model.typical_error)
    shares = np.zeros(model.channels)  # of the range, from the mean
    for _ in range(_NEWTON_STEPS):
        u = np.clip(mean + shares * (high - low), low, high)
        slopes = np.vstack([imbalance_slopes(model, y, u, aux), pull])
        misses = np.concatenate([imbalance(model, y, u, aux), pull @ shares])
        shares = np.clip(shares - np.nan_to_num(np.linalg.lstsq(slopes, misses, None)[0]), -1, 1)
    return np.clip(mean + shares * (high - low), low, high)

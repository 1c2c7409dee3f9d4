"""The six numbers of each servo, from a log that may be too narrow to show them all.

One sine cannot tell position from acceleration, and slow moves cannot tell lag from friction. So
each number has a prior: that of an ordinary servo, in units of the joint's own error. The prior
gives way where the log clearly says otherwise.

Only rows in motion count, because a joint at rest holds any command within its friction.
"""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.gp.servo import LAG, USUAL_LAG, effects
from mrgpr_ros.learning.feedforward.rows import OUTLIER

# Of each effect, in the units that `fit_physics` gives them.
_USUAL = (0.0, 0.0, 0.5, 0.0, 1.0, 0.2)
_SPREAD = (1.0, 0.003, 0.5, 0.3, 0.4, 0.2)
_WIDEST = 30  # times that spread, for a number that the log insists on. All start so.
_MOVING = 0.3  # of a joint's usual speed
_TURN, _SLIP = 0.02, 0.45  # of the speed at which lag alone would cause the joint's error
_OBSERVATIONS = 30  # the most that a log counts for: a motion that repeats also repeats its errors
_ROUNDS = 5


@dataclass(frozen=True)
class Physics:
    """The last axis of each array is the joint.

    scales: as `effects` takes them.
    numbers, usual, precision: shape (6, joints). They are the estimate, and its prior's mean and
        inverse variance.
    weights: shape (rows, joints), each row's inverse variance.
    error, misfit: the RMS following error in motion, and what the numbers leave of it.
    lag: the whole, in seconds.
    strain: the factor on the misfit that makes up for how unusual the numbers are.
    """

    scales: Array
    numbers: Array
    usual: Array
    precision: Array
    weights: Array
    error: Array
    misfit: Array
    lag: Array
    strain: Array


def fit_physics(rows: Rows, lead: float) -> Physics:
    """`lead` is the part of the lag that the rows allow for already, in seconds."""
    x, y = rows.x, rows.y
    q, v = x[:, : 2 * y.shape[1]].reshape(len(x), 2, -1).swapaxes(0, 1)
    speed = (v * v).sum(axis=0) / (np.abs(v).sum(axis=0) + 1e-100) + 1e-100
    moving = rows.weights * np.tanh(v / (_MOVING * speed)) ** 2 + 1e-100
    count, one = np.minimum(moving.sum(axis=0), _OBSERVATIONS), np.ones(len(speed))
    error = np.sqrt(np.average((y + lead * v) ** 2, axis=0, weights=moving))
    error += 1e-9 * np.abs(q).max(axis=0) + 1e-30  # or rounding would pass for a still joint's law
    lag, trust, misfit, surprise = USUAL_LAG * one, moving, error / OUTLIER, np.inf
    for _ in range(_ROUNDS):
        brisk = error / lag
        scales = np.array([q.mean(axis=0), _TURN * brisk, _SLIP * brisk, rows.smoothing * one])
        units = np.array([error, one, error, error, USUAL_LAG * one, lag**2])
        usual, spread = np.array([_USUAL, _SPREAD])[:, :, None] * units
        usual[LAG] = USUAL_LAG - lead
        precision = np.clip(surprise / OUTLIER, spread, _WIDEST * spread) ** -2
        h, weights = effects(x, scales).T, trust * count / trust.sum(axis=0) / misfit**2
        weighted = h * weights.T[:, None]
        gram = weighted @ h.swapaxes(1, 2) + precision.T[:, None] * np.eye(len(usual))
        moment = weighted @ y.T[..., None] + (precision * usual).T[..., None]
        numbers = np.linalg.solve(gram, moment).T[0]
        squares = (y - np.einsum("cen,ec->nc", h, numbers)) ** 2
        misfit = np.sqrt(np.average(squares, axis=0, weights=trust)) + 1e-4 * error
        trust = moving / np.maximum(1, squares / (OUTLIER * misfit) ** 2)
        lag = np.maximum(lead + numbers[LAG], rows.smoothing / 2)
        surprise = np.abs(numbers - usual)
    strain = np.exp((precision * surprise**2).sum(axis=0) / (2 * count + len(usual)))
    return Physics(scales, numbers, usual, precision, weights, error, misfit, lag, strain)

"""Which sums of joint angles an arm's sag depends on.

Gravity's torque on a chain of revolute joints is a sum of sines and cosines. The angle of each is a
sum of joint angles, each with a sign. A kernel needs a long log to find that form. But only a few
of the sums matter, and they are the same for all joints, so a short log can pick them out.
"""

import math
from itertools import product

import numpy as np

from mrgpr_ros.arrays import Array, Mask

_SUMS = 5  # as many as an arm has links that pitch, and no sum spans more joints
_ROWS, _RIDGE = 400, 1e-4


def gravity_sums(q: Array, left: Array, known: Array, used: Mask) -> Array:
    """Shape (joints, sums): the factors that take the positions `q` to those angles, in radians.

    left: shape (rows, joints), what the servos' constant numbers leave, in units of their errors.
    known: shape (rows, N), whatever else may explain it.
    """
    signs = np.array([(1, *each) for each in product((0, 1, -1), repeat=_SUMS - 1)])
    places = np.eye(len(used) + _SUMS, len(used))[[*np.flatnonzero(used), *[-1] * _SUMS]]
    sums = np.vstack([signs @ places[k : k + _SUMS] for k in range(used.sum())] or [places])
    sums *= 1.0 if np.ptp(q, axis=0).max() < 2.01 * math.tau else math.radians(1)
    every = slice(None, None, len(q) // _ROWS + 1)
    angles, chosen, known = sums @ q[every].T, [], known[every]
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    for _ in range(min(used.sum(), _SUMS) + 1):
        basis = np.linalg.qr(known)[0]
        new = waves - basis @ (basis.T @ waves)
        moments, grams = new.swapaxes(1, 2) @ left[every], new.swapaxes(1, 2) @ new
        gains = moments * np.linalg.solve(grams + _RIDGE * len(basis) * np.eye(2), moments)
        chosen.append(np.argmax(gains.sum(axis=(1, 2))))
        known = np.hstack([known, waves[chosen[-1]]])
    return sums[chosen].T

"""What the two designs of feedback share: the plant as the learned inverse shows it."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.basis_functions import SharedPosterior

LEAST_DELAY = 1.0  # periods, whatever the log suggests: half of it is the hold alone
_POSES = 400  # spread over the log


@dataclass(frozen=True)
class Feedback:
    """`gains` holds `kp`, `ki` and `kd`. The margins are a factor either way, and seconds."""

    gains: Array
    derivative_lag: Array
    gain_margin: float
    delay_margin: float


def linearised(gp: SharedPosterior, x: Array) -> tuple[Array, Array, Array]:
    """The inverse as `K q + B v + M a` around poses of the recorded rows `x`.

    `K` and `M` have shape (poses, joints, joints). `B` is each joint's own, shape (joints,), from
    beyond the speeds at which dry friction turns.
    """
    c, spread = gp.weights.shape[1], x.std(axis=0) + 1e-300
    still = x[:: len(x) // _POSES + 1].copy()
    still[:, c : 3 * c] = 0.0

    def slopes(first: int, low: float, high: float) -> Array:
        """Between `low` and `high` standard deviations."""
        nudges = np.diag(spread)[first : first + c]
        changes = [gp.mean(still + high * each) - gp.mean(still + low * each) for each in nudges]
        return np.stack(changes, axis=-1) / ((high - low) * spread[first : first + c])

    viscous = np.median(slopes(c, 1, 2) + slopes(c, -1, -2), axis=0).diagonal() / 2
    return slopes(0, -0.1, 0.1), viscous, slopes(2 * c, -1, 1)

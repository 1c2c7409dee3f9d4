"""The example of the paper, its experiment and its ideal controller."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import Plant

SPAN = 1.2  # commands and initial states of the experiment lie within +-SPAN
EPISODE_STEPS = 5
POLE = -0.4
INITIAL_STATES = ((1.1, 1.1), (1.1, -1.1), (-1.1, 1.1), (-1.1, -1.1))


class PaperPlant(Plant):
    """`y+ = y^2 + z + u`, `z+ = 0.5 sin(y) z`. Discrete: `dt` only paces it."""

    y: float
    z: float

    def __init__(self, dt: float = 0.02, start: tuple[float, float] = INITIAL_STATES[0]) -> None:
        self.dt, self.start = dt, start
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self.y, self.z = self.start if rng is None else rng.uniform(-SPAN, SPAN, 2).tolist()
        return np.array([self.y])

    def step(self, u: Array) -> Array:
        y, z = self.y, self.z
        if math.isfinite(y):  # once it has overflowed, it stays there
            self.y, self.z = y * y + z + float(u[0]), 0.5 * math.sin(y) * z
        return np.array([self.y])


def ideal_inverse(xi: Array) -> Array:
    """The paper's `c`, for rows `[y(t-1), u(t-1), y(t), y(t+1)]`."""
    y_before, u_before, y, y_next = np.moveaxis(xi, -1, 0)
    return y_next - y**2 - 0.5 * np.sin(y_before) * (y - y_before**2 - u_before)


def ideal_response(start: tuple[float, float], steps: int) -> Array:
    """`y`, shape (steps,), under the ideal controller after the start-up step with `u = 0`."""
    y, z = start
    return np.concatenate([[y], (y * y + z) * POLE ** np.arange(steps - 1)])

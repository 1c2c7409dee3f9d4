"""What the experiment remembers of itself."""

import numpy as np

from mrgpr_ros.arrays import Array

KEPT = 4096  # steps


class History:
    """The latest steps, each of `stride` periods. Before the first, the plant was at rest.

    Attributes:
        y: shape (KEPT, channels), up to the present.
        u: its row `t` is the command that the plant received up to row `t` of `y`.
    """

    def __init__(self, y: Array, u: Array) -> None:
        self.stride, self.steps = 1, 0
        self.y, self.u = np.tile(y, (KEPT, 1)), np.tile(u, (KEPT, 1))

    def since(self, step: int) -> Array:
        """The rows of `y` that were added after `steps` had that value."""
        return self.y[step - self.steps :]

    def add(self, y: Array, u: Array) -> None:
        self.y, self.u = np.vstack([self.y[1:], y]), np.vstack([self.u[1:], u])
        self.steps += 1

    def halve_rate(self) -> None:
        """Merge each two steps into one."""
        rows = np.array([self.y, self.u])
        merged = (rows[:, ::2] + rows[:, 1::2]) / 2
        self.y, self.u = np.pad(merged, [(0, 0), (KEPT // 2, 0), (0, 0)], mode="edge")
        self.stride, self.steps = 2 * self.stride, self.steps // 2

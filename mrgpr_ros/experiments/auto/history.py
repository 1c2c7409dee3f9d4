"""What the experiment remembers of itself."""

import numpy as np

from mrgpr_ros.arrays import Array

KEPT = 4096  # steps


class History:
    """The latest steps, each of `stride` periods. Before the first, the plant was at rest."""

    def __init__(self, y: Array, u: Array) -> None:
        self.stride, self.steps = 1, 0
        self._rows = np.tile([y, u], (2 * KEPT, 1, 1))
        self._end = KEPT

    @property
    def y(self) -> Array:
        """Shape (N, channels), up to the present."""
        return self._rows[self._end - KEPT : self._end, 0]

    @property
    def u(self) -> Array:
        """Row `t` is the command that the plant received up to row `t` of `y`."""
        return self._rows[self._end - KEPT : self._end, 1]

    def since(self, step: int) -> Array:
        """The rows of `y` that were added after `steps` had that value."""
        return self.y[step - self.steps :]

    def add(self, y: Array, u: Array) -> None:
        if self._end == len(self._rows):
            self._rows[:KEPT], self._end = self._rows[KEPT:], KEPT
        self._rows[self._end] = y, u
        self._end += 1
        self.steps += 1

    def halve_rate(self) -> None:
        """Merge each two steps into one."""
        rows = self._rows[self._end - KEPT : self._end]
        merged = (rows[::2] + rows[1::2]) / 2
        self._rows[: KEPT // 2], self._rows[KEPT // 2 : KEPT] = merged[0], merged
        self._end, self.stride, self.steps = KEPT, 2 * self.stride, self.steps // 2

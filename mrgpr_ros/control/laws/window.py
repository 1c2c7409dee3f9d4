"""An inverse law's memory: the newest samples, and the GP inputs that they give."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.model.regressor import Regressor


class Window:
    """The last `history + horizon` samples. The newest has its `y`, and gets its `u` last.

    Two matrices take `state` to an input of the GP:
    `query` asks for the command that, if held, reaches the target at the horizon;
    `hindsight` asks for the command of `horizon` steps ago, now that its outcome is known.

    Attributes:
        y, u: the measurements and the commands, each (span, channels), oldest first.
        judged: shape (channels,), the true answer to `hindsight`.
    """

    def __init__(self, regressor: Regressor) -> None:
        self._regressor = regressor
        c, width, span = regressor.channels, regressor.width, regressor.span
        size, past = span * width, regressor.history * width
        cells = np.zeros(size + c)  # the samples, then the target
        self.state, self._samples = cells[:, None], cells[:size].reshape(span, width)
        self.y, self.u = self._samples[:, :c], self._samples[:, c : 2 * c]
        self._older, self._newer = cells[: size - width], cells[width:size]
        self._cells: Any = cells.data  # a memoryview sets one float faster than numpy does
        self._y, self._u, self._target = size - width, size - width + c, size
        self._aux, self.judged = size - regressor.auxiliaries, self.u[regressor.history - 1]
        self._angles = [i for i in range(c) if regressor.wrap[i]]

        # The window that the query stands for: today's history, the target, and a command that
        # does not change. Any constant command gives the same input, so it is left at zero.
        ahead = np.zeros((size, size + c))
        ahead[:past, size - past : size] = np.eye(past)
        ahead[past - width + c : past - width + 2 * c] = 0.0
        ahead[size - width : size - width + c, size:] = np.eye(c)
        self.query = regressor.matrix @ ahead
        self.hindsight = regressor.matrix @ np.eye(*ahead.shape)
        self._missed = 0

    def fill(self, y: ArrayLike, u: ArrayLike, aux: ArrayLike) -> None:
        """Take these samples (N, channels) as the newest; before them, the plant was at rest.

        `aux` has a row for each, or one for all.
        """
        y, u = np.asarray(y), np.asarray(u)
        aux = np.broadcast_to(aux, (len(y), self._regressor.auxiliaries))
        samples = self._regressor.samples(y, u, aux)[-len(self._samples) :]
        self._samples[:] = samples[0]
        self._samples[-len(samples) :] = samples
        self._missed = 0

    def advance(self, y: Sequence[float], aux: Sequence[float]) -> None:
        """Start a new sample with the measurement `y`."""
        self._older[:] = self._newer
        cells = self._cells
        for i, value in enumerate(y, self._y):
            cells[i] = value
        for i, channel in enumerate(self._angles, self._u + len(y)):
            cells[i], cells[i + len(self._angles)] = math.sin(y[channel]), math.cos(y[channel])
        for i, value in enumerate(aux, self._aux):
            cells[i] = value
        if self._missed:
            self._bridge_gap()

    def skip(self) -> list[float]:
        """Start a new sample with no measurement. Returns the last one, which stands in for it."""
        self._older[:] = self._newer
        self._missed += 1
        return self.y[-1].tolist()

    def aim(self, targets: Sequence[float]) -> None:
        """Say where each channel should be at the horizon."""
        for i, value in enumerate(targets, self._target):
            self._cells[i] = value

    def record(self, command: Sequence[float]) -> None:
        """Complete the newest sample with the command that was sent."""
        for i, value in enumerate(command, self._u):
            self._cells[i] = value

    def _bridge_gap(self) -> None:
        """Replace the measurements that were missed by a straight line."""
        y = self.y.copy()
        line = np.linspace(y[-2], y[-1], self._missed + 2)[-len(y) :]
        y[-len(line) :] = line
        self.fill(
            y, self.u, self._samples[:, self._regressor.width - self._regressor.auxiliaries :]
        )

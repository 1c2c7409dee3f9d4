"""The controller's memory: the newest samples, and the GP inputs that they give."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.model.inverse import Model


class Window:
    """The last `history + horizon` samples. The newest has its `y`, and gets its `u` last.

    After `update`, two GP inputs stand ready, standardised and lifted:
    `query` asks for the command that, if held, reaches the target at the horizon;
    `hindsight` asks for the command of `horizon` steps ago, now that its outcome is known.
    """

    def __init__(self, model: Model) -> None:
        regressor = self._regressor = model.regressor
        c, width, span = regressor.channels, regressor.width, regressor.span
        size, past = span * width, regressor.history * width
        self._state = np.zeros(size + c)  # the samples, then the target
        self._samples = self._state[:size].reshape(span, width)
        self._older, self._newer = self._state[: size - width], self._state[width:size]
        self._cells: Any = self._state.data  # a memoryview sets one float faster than numpy does
        self._y, self._u, self._target = size - width, size - width + c, size
        self._judged_u = past - width + c
        self._angles = [i for i in range(c) if regressor.wrap[i]]

        # The window that the query stands for: today's history, the target, and a command that
        # does not change. Any constant command gives the same input, so it is left at zero.
        ahead = np.zeros((size, size + c))
        ahead[:past, size - past : size] = np.eye(past)
        ahead[past - width + c : past - width + 2 * c] = 0.0
        ahead[size - width : size - width + c, size:] = np.eye(c)
        self._matrix = np.vstack(
            [regressor.matrix @ ahead, regressor.matrix @ np.eye(*ahead.shape)]
        )
        inputs = len(regressor.matrix)
        self._centre = np.tile(model.gp.inputs.centre, 2)
        self._scale = np.tile(model.gp.inputs.scale, 2)
        self._powers = np.ones(4 * inputs + 1)  # both inputs, their squares, and 1
        self._x, self._squares = self._powers[: 2 * inputs], self._powers[2 * inputs : -1]
        first = np.concatenate([np.arange(inputs), 2 * inputs + np.arange(inputs)])
        self._order = np.concatenate([first, [4 * inputs], first + inputs, [4 * inputs]])
        self._lifted = np.empty(len(self._order))
        self.query, self.hindsight = np.split(self._lifted, 2)

    @property
    def y(self) -> Array:
        """The measurements, shape (span, channels), oldest first."""
        return self._samples[:, : self._regressor.channels]

    @property
    def u(self) -> Array:
        """The commands, likewise."""
        return self._samples[:, self._regressor.channels : 2 * self._regressor.channels]

    def fill(self, y: Array, u: Array) -> None:
        """Take these samples (N, channels) as the newest; before them, the plant was at rest."""
        samples = self._regressor.samples(y, u)[-len(self._samples) :]
        self._samples[:] = samples[0]
        self._samples[-len(samples) :] = samples

    def advance(self, y: Sequence[float]) -> None:
        """Start a new sample with the measurement `y`."""
        self._older[:] = self._newer
        cells = self._cells
        for i, value in enumerate(y, self._y):
            cells[i] = value
        for i, channel in enumerate(self._angles, self._u + len(y)):
            cells[i], cells[i + len(self._angles)] = math.sin(y[channel]), math.cos(y[channel])

    def aim(self, channel: int, target: float) -> None:
        """Say where `channel` should be at the horizon."""
        self._cells[self._target + channel] = target

    def update(self) -> None:
        """Compute `query` and `hindsight`."""
        x = self._matrix.dot(self._state, self._x)
        x -= self._centre
        x /= self._scale
        np.square(x, self._squares)
        self._powers.take(self._order, None, self._lifted, "clip")

    def judged_command(self, channel: int) -> float:
        """The true answer to `hindsight`."""
        return self._cells[self._judged_u + channel]

    def record(self, channel: int, command: float) -> None:
        """Complete the newest sample with the command that was sent."""
        self._cells[self._u + channel] = command

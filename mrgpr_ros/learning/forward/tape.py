"""The samples of several simulated runs, laid out so that a window needs no copy."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.model.regressor import Regressor


class Tape:
    """`samples` has shape (steps, width, runs); `y`, `u` and `aux` are views of it."""

    def __init__(self, regressor: Regressor, samples: Array) -> None:
        samples, c = np.array(samples, order="C"), regressor.channels
        self._width, self.runs = samples.shape[1:]
        self._rows, self._angles = samples.reshape(-1, self.runs), np.flatnonzero(regressor.wrap)
        ends = np.cumsum([c, c, len(self._angles), len(self._angles)])
        self.y, self.u, self._sines, self._cosines, self.aux = np.split(samples, ends, axis=1)

    @classmethod
    def at_rest(cls, regressor: Regressor, y: Array, u: Array, aux: Array, steps: int) -> "Tape":
        """`steps` samples of runs that stand still. The signals have shape (signals, runs)."""
        sample = regressor.samples(y.T, u.T, aux.T).T
        return cls(regressor, np.broadcast_to(sample, (steps, *sample.shape)))

    def window(self, first: int, span: int) -> Array:
        """Shape (span * width, runs): each run's flattened window."""
        return self._rows[first * self._width : (first + span) * self._width]

    def measure(self, step: int, y: Array) -> Array:
        """Write the measurements `y` (channels, runs), and return them."""
        self.y[step] = y
        if len(self._angles):
            angles = y[self._angles]
            self._sines[step], self._cosines[step] = np.sin(angles), np.cos(angles)
        return y

"""Training rows, built from the samples on demand so that long logs take little memory."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrgpr_ros.arrays import Array, Index

CHUNK = 2048  # rows in memory at once


@dataclass(frozen=True)
class Windows:
    """Row `i` is the window of samples from `starts[i]`, through `inputs` and `outputs`."""

    samples: Array
    starts: Index
    inputs: Array
    outputs: Array

    def __len__(self) -> int:
        return len(self.starts)

    def rows(self, index: Index) -> Array:
        """The inputs of some rows, shape (len(index), inputs)."""
        if "x" in vars(self):  # all are there already
            return self.x[index]
        return self._through(self.inputs, self.starts[index])

    def thinned(self, limit: int) -> "Windows":
        """At most `limit` rows, evenly spread."""
        return replace(self, starts=self.starts[:: len(self) // limit + 1])

    @cached_property
    def x(self) -> Array:
        """The inputs of all rows."""
        return self._through(self.inputs, self.starts)

    @cached_property
    def y(self) -> Array:
        """The outputs of all rows, shape (rows, channels)."""
        return self._through(self.outputs, self.starts)

    def _through(self, matrix: Array, starts: Index) -> Array:
        result = np.empty((len(starts), len(matrix)))
        used = np.flatnonzero(matrix.any(axis=0))
        matrix, width = matrix[:, used].T, self.samples.shape[1]
        for first in range(0, len(starts), CHUNK):
            windows = self.samples.take(width * starts[first : first + CHUNK, None] + used)
            result[first : first + CHUNK] = windows @ matrix
        return result

"""Backing a servo's feedback off when it rings. A smooth log may hide a sharp resonance."""

import math

import numpy as np

from mrgpr_ros.arrays import Array

_SUSTAINED = 0.9  # of the last swing: one as large as this is not dying away
_SWINGS = 6  # such half-cycles in a row, after which the gain is halved
_LONGEST_SWING = 1.0  # seconds; a slower one is the path's doing
_RECOVERY_TIME = 120.0  # seconds over which the gain comes back


class Ringing:
    """`gain` is each joint's share of its feedback. Swings below `least` (channels,) are let be."""

    def __init__(self, least: Array, dt: float) -> None:
        self.gain = np.ones(len(least))
        self._least, self._dt = least.tolist(), dt
        self._peak, self._last_peak, self._since = ([0.0] * len(least) for _ in range(3))
        self._swings = [0] * len(least)

    def observe(self, errors: list[float]) -> None:
        self.gain += (1 - self.gain) * self._dt / _RECOVERY_TIME
        for i, error in enumerate(errors):
            self._since[i] += self._dt
            if abs(error) > self._least[i]:
                if error * self._peak[i] < 0:
                    self._swung(i)
                self._peak[i] = math.copysign(max(abs(error), abs(self._peak[i])), error)

    def _swung(self, i: int) -> None:
        size = abs(self._peak[i])
        sustained = size >= _SUSTAINED * self._last_peak[i] and self._since[i] < _LONGEST_SWING
        self._swings[i] = self._swings[i] + 1 if sustained else 0
        self._peak[i], self._last_peak[i], self._since[i] = 0.0, size, 0.0
        if self._swings[i] == _SWINGS:
            self._swings[i], self.gain[i] = 0, self.gain[i] / 2

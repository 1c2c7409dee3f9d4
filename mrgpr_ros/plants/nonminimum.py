"""A non-minimum-phase plant: after a step it first moves the wrong way."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import ContinuousPlant

ZERO, SLOW, FAST = 0.3, 1.0, 0.4  # time constants, s


class NonMinimumPhase(ContinuousPlant):
    """`(1 - 0.3 s) / ((1 + s) (1 + 0.4 s))` behind an actuator that softens, `2 tanh(u / 2)`."""

    resolution = 0.01
    dt = 0.05

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self.first = self.second = 0.0
        return np.zeros(1)

    def advance(self, u: float, h: float) -> float:
        self.first += h * (2 * math.tanh(u / 2) - self.first) / SLOW
        self.second += h * (self.first - self.second) / FAST
        return self.second - ZERO * (self.first - self.second) / FAST

"""Two cascaded tanks, from the pump's volts to the lower tank's level in cm."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import ContinuousPlant

PUMP = 0.04  # cm/s of level for each volt
OUTLET = 0.08  # cm^0.5/s
HEIGHT = 20.0  # cm; what is above it spills
START = 4.0  # cm


class Tanks(ContinuousPlant):
    """The pump fills the upper tank, which drains into the lower one by Torricelli's law."""

    resolution = 0.5
    dt = 4.0

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self.upper = self.lower = START
        return np.array([self.lower])

    def advance(self, u: float, h: float) -> float:
        between, out = OUTLET * math.sqrt(self.upper), OUTLET * math.sqrt(self.lower)
        self.upper = min(max(self.upper + h * (PUMP * max(u, 0.0) - between), 0.0), HEIGHT)
        self.lower = min(max(self.lower + h * (between - out), 0.0), HEIGHT)
        return self.lower

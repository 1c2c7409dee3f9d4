"""Two cascaded tanks, from the pump's volts to the lower tank's level in cm."""

import math

from mrgpr_ros.plants.base import ContinuousPlant

PUMP = 0.04  # cm/s of level for each volt
OUTLET = 0.08  # cm^0.5/s
HEIGHT = 20.0  # cm; what is above it spills


class Tanks(ContinuousPlant):
    """The pump fills the upper tank, which drains into the lower one by Torricelli's law."""

    resolution = 0.5
    dt = 4.0
    start = (4.0, 4.0)  # cm

    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        lower, upper = state
        between, out = OUTLET * math.sqrt(upper), OUTLET * math.sqrt(lower)
        return (
            min(max(lower + h * (between - out), 0.0), HEIGHT),
            min(max(upper + h * (PUMP * max(u, 0.0) - between), 0.0), HEIGHT),
        )

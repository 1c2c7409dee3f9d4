"""A non-minimum-phase plant: after a step it first moves the wrong way."""

import math

from mrgpr_ros.plants.base import ContinuousPlant

ZERO, SLOW, FAST = 0.3, 1.0, 0.4  # time constants, s


class NonMinimumPhase(ContinuousPlant):
    """`(1 - 0.3 s) / ((1 + s) (1 + 0.4 s))` behind an actuator that softens, `2 tanh(u / 2)`."""

    resolution = 0.01
    dt = 0.05
    start = (0.0, 0.0, 0.0)

    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        _, first, second = state  # the output, and those of the two lags
        first += h * (2 * math.tanh(u / 2) - first) / SLOW
        second += h * (first - second) / FAST
        return second - ZERO * (first - second) / FAST, first, second

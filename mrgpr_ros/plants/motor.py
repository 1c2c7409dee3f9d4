"""A geared DC motor, from volts to the speed of its output shaft in rad/s."""

import math

from mrgpr_ros.plants.base import ContinuousPlant

DEAD_ZONE = 0.8  # V, of the driver
RESISTANCE = 2.0  # ohm
INDUCTANCE = 0.02  # H
TORQUE_CONSTANT = 0.5  # N m/A at the output shaft, and V s/rad
INERTIA = 0.03  # kg m^2
VISCOUS = 0.01  # N m s/rad
COULOMB = 0.15  # N m
BREAKAWAY = 0.25  # N m
STRIBECK_SPEED = 0.5  # rad/s


class Motor(ContinuousPlant):
    """Winding, back EMF, a dead zone in the driver, and friction that sticks."""

    resolution = 0.002

    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        speed, current = state
        volts = math.copysign(max(abs(u) - DEAD_ZONE, 0.0), u) - TORQUE_CONSTANT * speed
        current += h * (volts - RESISTANCE * current) / INDUCTANCE
        free = speed + h * (TORQUE_CONSTANT * current - VISCOUS * speed) / INERTIA
        dry = COULOMB + (BREAKAWAY - COULOMB) * math.exp(-((speed / STRIBECK_SPEED) ** 2))
        return math.copysign(max(abs(free) - h * dry / INERTIA, 0.0), free), current

"""A car, from the steering angle in rad to the yaw rate in rad/s. Its driver sets the speed."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import ContinuousPlant

MASS = 1500.0  # kg
INERTIA = 2500.0  # kg m^2
FRONT, REAR = 1.2, 1.5  # m, from the centre of mass to each axle
FRONT_STIFFNESS, REAR_STIFFNESS = 80e3, 90e3  # N/rad of slip
GRIP = 9.81 * MASS / (FRONT + REAR)  # N of side force for each metre to the other axle
MEAN_SPEED = 14.5  # m/s
SWINGS = ((8.5, 0.25), (2.0, 0.67))  # of the speed: m/s, and rad/s


class Car(ContinuousPlant):
    """A single-track model with tyres that saturate. `aux` is its speed, from 4 to 25 m/s.

    Over that range the steering's effect changes fourfold, and its lag sixfold.
    """

    resolution = 0.005
    auxiliaries = 1
    _phases = (0.0, 0.0)

    @property
    def aux(self) -> Array:
        return np.array([self._speed()])

    def seed(self, rng: np.random.Generator) -> None:
        self._phases = tuple(rng.uniform(0, math.tau, len(SWINGS)).tolist())

    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        yaw_rate, sideways = state
        speed = self._speed()
        front_slip = u - (sideways + FRONT * yaw_rate) / speed
        rear_slip = -(sideways - REAR * yaw_rate) / speed
        front = GRIP * REAR * math.tanh(FRONT_STIFFNESS * front_slip / (GRIP * REAR))
        rear = GRIP * FRONT * math.tanh(REAR_STIFFNESS * rear_slip / (GRIP * FRONT))
        return (
            yaw_rate + h * (FRONT * front - REAR * rear) / INERTIA,
            sideways + h * ((front + rear) / MASS - speed * yaw_rate),
        )

    def _speed(self) -> float:
        swings = zip(SWINGS, self._phases, strict=True)
        return MEAN_SPEED + sum(a * math.sin(w * self.time + phase) for (a, w), phase in swings)

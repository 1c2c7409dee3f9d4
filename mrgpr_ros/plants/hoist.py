"""A hoist, from its motor's volts to its lifting speed in m/s. A load cell weighs the payload."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import ContinuousPlant

PULL = 25.0  # N/V
DAMPING = 400.0  # N s/m, mostly the motor's back EMF
FRICTION = 15.0  # N
SLIDING_SPEED = 0.02  # m/s, over which the friction builds up
MASS = 60.0  # kg of all that moves, without the payload
MOST_PAYLOAD = 40.0  # kg; the counterweight balances half of it
LOAD_PERIOD = 1.3  # s from one payload to the next
LOADING_TIME = 0.5  # s in which the weight comes on or off


class Hoist(ContinuousPlant):
    """`aux` is the payload in kg, which keeps changing. It is a disturbance, and adds inertia."""

    resolution = 0.005
    start = (0.0,)
    auxiliaries = 1

    def __init__(self, dt: float = 0.02) -> None:
        self.seed(np.random.default_rng(0))
        super().__init__(dt)

    @property
    def aux(self) -> Array:
        return np.array([self._payload()])

    def seed(self, rng: np.random.Generator) -> None:
        levels = rng.permutation(np.linspace(0, MOST_PAYLOAD, 41))
        self._payloads: list[float] = [MOST_PAYLOAD / 2, *levels.tolist()]  # repeated for ever

    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        speed, payload = state[0], self._payload()
        drag = DAMPING * speed + FRICTION * math.tanh(speed / SLIDING_SPEED)
        force = PULL * u - drag - 9.81 * (payload - MOST_PAYLOAD / 2)
        return (speed + h * force / (MASS + payload),)

    def _payload(self) -> float:
        count, since = divmod(self.time, LOAD_PERIOD)
        old, new = (self._payloads[(int(count) + k) % len(self._payloads)] for k in (0, 1))
        share = max(0.0, 1 - (LOAD_PERIOD - since) / LOADING_TIME)
        return old + (new - old) * share**2 * (3 - 2 * share)

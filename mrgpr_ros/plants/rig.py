"""A plant as a controller meets it: late commands, a load, and an imperfect sensor."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.plants.base import Plant


class Rig(Plant):
    """A plant behind a real robot's wiring. `true_y` is its output before the sensor.

    Args:
        plant: what it wraps.
        noise: the standard deviation of the sensor's white noise, in the measurement's units.
        delay: the periods by which each command arrives late.
        quantum: the sensor's resolution; 0 is the plant's own.
        load: a constant added to the command.
        aux_noise: the standard deviation of the white noise on the auxiliary signals.
    """

    def __init__(
        self,
        plant: Plant,
        noise: ArrayLike = 0.0,
        delay: int = 0,
        quantum: float = 0.0,
        load: ArrayLike = 0.0,
        seed: int = 0,
        aux_noise: ArrayLike = 0.0,
    ) -> None:
        self.plant, self.dt, self.channels = plant, plant.dt, plant.channels
        self.noise = per_channel(noise, plant.channels, "noise")
        self.load = per_channel(load, plant.channels, "load")
        if min(self.noise.min(), delay, quantum, seed) < 0:
            raise MrgprError("noise, delay, quantum and seed cannot be negative. Give 0 for none.")
        self.delay, self.quantum = delay, quantum or plant.quantum
        self.joints, self.servo = plant.joints, plant.servo
        self.auxiliaries, self.aux_noise = plant.auxiliaries, np.asarray(aux_noise, dtype=float)
        self._rng = np.random.default_rng(seed)
        plant.seed(np.random.default_rng([seed, 2]))
        self.reset()

    @property
    def initial_command(self) -> Array:
        return self.plant.initial_command

    @property
    def aux(self) -> Array:
        return self._aux

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self._on_the_way = deque([self.initial_command] * self.delay)
        return self._measure(self.plant.reset(rng))

    def step(self, u: ArrayLike) -> Array:
        self._on_the_way.append(np.array(u, dtype=float, ndmin=1))
        return self._measure(self.plant.step(self._on_the_way.popleft() + self.load))

    def _measure(self, y: Array) -> Array:
        self.true_y, self._aux = y, self.plant.aux
        if self.auxiliaries:
            self._aux = self._aux + self.aux_noise * self._rng.standard_normal(self.auxiliaries)
        y = y + self.noise * self._rng.standard_normal(self.channels)
        return np.round(y / self.quantum) * self.quantum if self.quantum else y

"""Randomly drawn plants of several channels, and position servos."""

import numpy as np

from benchmarks.verdicts.random_plants import DT, RandomPlant
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import Plant


class Coupled(Plant):
    """Random plants side by side, each also getting up to `coupling` of the other commands."""

    dt = DT

    def __init__(self, parts: list[RandomPlant], coupling: float, rng: np.random.Generator) -> None:
        self.parts, self.channels = parts, len(parts)
        others = rng.uniform(-1, 1, (len(parts), len(parts))) / max(len(parts) - 1, 1)
        self._mixing = np.where(np.eye(len(parts)), 1.0, coupling * others)

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        return np.concatenate([each.reset() for each in self.parts])

    def step(self, u: Array) -> Array:
        commands = (self._mixing @ u)[:, None]
        return np.concatenate([each.step(v) for each, v in zip(self.parts, commands, strict=True)])


class Servos(Plant):
    """Joints under their own PD loops, with coupled inertia, friction, sag and a torque limit.

    Commands are positions within +-1. `tau` (channels,) is each loop's time scale in periods.
    """

    dt = DT
    _SUBSTEPS = 2

    def __init__(self, tau: Array, rng: np.random.Generator) -> None:
        self.channels, self._tau = len(tau), tau
        lean = np.eye(len(tau)) + np.triu(rng.uniform(-0.3, 0.3, (len(tau), len(tau))), 1)
        self._mobility = lean @ lean.T / np.sum(lean**2, axis=1)[:, None] / self._SUBSTEPS
        self._damping = 2 * rng.uniform(0.3, 1.2, len(tau))
        self._friction, self._sag = rng.uniform(0, [[0.015], [0.04]], (2, len(tau)))
        self._effort = rng.uniform(0.4, 1.0)  # the following error at which the torque is cut
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self._position, self._speed = np.zeros((2, self.channels))  # the speed is per `tau`
        return self._position

    def step(self, u: Array) -> Array:
        q, v = self._position, self._speed
        for _ in range(self._SUBSTEPS):
            drive = np.minimum(np.maximum(u - q - self._damping * v, -self._effort), self._effort)
            drive -= self._sag * np.sin(q + q[0]) + self._friction * np.tanh(100 * v)
            v = v + self._mobility @ drive / self._tau
            q = q + v / (self._SUBSTEPS * self._tau)
        self._position, self._speed = q, v
        return q

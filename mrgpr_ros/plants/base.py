"""What every simulated plant offers."""

import math
from abc import ABC, abstractmethod

import numpy as np

from mrgpr_ros.arrays import Array


class Plant(ABC):
    """A plant sampled every `dt` seconds. Commands and measurements have shape (channels,)."""

    dt: float
    channels: int = 1
    joints: tuple[str, ...] = ()  # an arm's: one name for each channel
    servo: bool = False  # whether the commands are positions, which the plant keeps by itself
    quantum: float = 0.0  # the resolution of its own sensor, which a `Rig` applies
    auxiliaries: int = 0  # how many signals `aux` holds

    @property
    def aux(self) -> Array:
        """The signals that are measured but not controlled, as of the latest measurement."""
        return np.empty(0)

    def seed(self, rng: np.random.Generator) -> None:  # noqa: B027 (most plants have nothing to draw)
        """Draw the course of what acts on the plant from outside. A `Rig` calls this once."""

    @property
    def initial_command(self) -> Array:
        """What the plant receives from `reset` until a command arrives."""
        return np.zeros(self.channels)

    @abstractmethod
    def reset(self, rng: np.random.Generator | None = None) -> Array:
        """Go to the initial state, a random one if `rng` is given, and return the measurement."""

    @abstractmethod
    def step(self, u: Array) -> Array:
        """Apply `u` for one period and return the next measurement."""


class ContinuousPlant(Plant):
    """A one-channel plant that integrates itself in steps of at most `resolution` seconds."""

    resolution: float
    dt = 0.02  # unless another is asked for

    def __init__(self, dt: float | None = None) -> None:
        self.dt = self.dt if dt is None else dt
        self._substeps = math.ceil(self.dt / self.resolution - 1e-9)
        self.reset()

    @abstractmethod
    def advance(self, u: float, h: float) -> float:
        """Apply `u` for `h` seconds and return the output."""

    def step(self, u: Array) -> Array:
        command, h = float(u[0]), self.dt / self._substeps
        for _ in range(self._substeps):
            y = self.advance(command, h)
        return np.array([y])

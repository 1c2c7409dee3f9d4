"""What every simulated plant offers."""

import math
from abc import ABC, abstractmethod

import numpy as np

from mrgpr_ros.arrays import Array


class Plant(ABC):
    """A simulated plant. A subclass sets `dt`, and gives `reset` and `step`.

    Commands and measurements have shape (channels,), in any units. It needs no noise and no delay
    of its own, since a `Rig` adds those.

    Attributes:
        dt: the period, in seconds.
        channels: how many commands it takes, and measurements it gives.
        joints: an arm's names, one for each channel.
        servo: whether the commands are positions, which the plant keeps by itself.
        quantum: the resolution of its sensor, which a `Rig` applies; 0 is exact.
        auxiliaries: how many signals `aux` holds.
    """

    dt: float
    channels: int = 1
    joints: tuple[str, ...] = ()
    servo: bool = False
    quantum: float = 0.0
    auxiliaries: int = 0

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
        """Go to the initial state.

        Args:
            rng: if it is given, draw a random state from it.

        Returns:
            The measurement, shape (channels,).
        """

    @abstractmethod
    def step(self, u: Array) -> Array:
        """Pass one period.

        Args:
            u: the command, shape (channels,), which is held for `dt` seconds.

        Returns:
            The measurement at the end of that period, shape (channels,).
        """


class ContinuousPlant(Plant):
    """A one-channel plant that is integrated in small steps. A subclass gives `advance`.

    Args:
        dt: the period, in seconds, if it is not the class's own.

    Attributes:
        resolution: the longest step of the integration, in seconds.
        start: the initial state. A state's first entry is the output.
        time: the seconds since `reset`.
    """

    resolution: float
    start: tuple[float, ...] = (0.0, 0.0)
    dt = 0.02  # unless another is asked for

    def __init__(self, dt: float | None = None) -> None:
        self.dt = self.dt if dt is None else dt
        self._substeps = math.ceil(self.dt / self.resolution - 1e-9)
        self.reset()

    @abstractmethod
    def advance(self, state: tuple[float, ...], u: float, h: float) -> tuple[float, ...]:
        """The state that follows `state`, when `u` is applied for `h` seconds."""

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self.time, self.state = 0.0, self.start
        return np.array(self.state[:1])

    def step(self, u: Array) -> Array:
        command, h = float(u[0]), self.dt / self._substeps
        for _ in range(self._substeps):
            self.state = self.advance(self.state, command, h)
            self.time += h
        return np.array(self.state[:1])

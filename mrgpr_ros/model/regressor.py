"""Which numbers the GP sees. Training and control both build them here."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mrgpr_ros.arrays import Array, Mask

MOST_STEPS = 200  # of history and of horizon


@dataclass(frozen=True)
class Regressor(ABC):
    """A linear map from a window of samples to the GP's input, from which it predicts `u[t]`.

    A window is the `history + horizon` samples from `t - history + 1` to `t + horizon`,
    flattened. A sample is `[y, u]`, followed by the sine and cosine of each angle that wraps, and
    the auxiliary signals. Each law has a subclass, whose `layout` says what the inputs are.

    Attributes:
        history: the samples that it looks back, the present included.
        horizon: the samples that it looks ahead.
        wrap: for each channel, whether it is an angle in radians that wraps.
        lags: a longer history or horizon is condensed to this many numbers a channel.
        auxiliaries: how many signals are measured, but not controlled.
    """

    method: ClassVar[str]
    history: int
    horizon: int
    wrap: tuple[bool, ...]
    lags: int = 10
    auxiliaries: int = 0

    @abstractmethod
    def layout(self, y: Array, u: Array, trig: Array, aux: Array, t: int) -> dict[str, Array]:
        """The inputs by meaning, the "target" last, as sums of a window's `y[step, channel]`.

        `trig` holds the sines and cosines, and `t` is the present step.
        """

    @property
    def channels(self) -> int:
        return len(self.wrap)

    @property
    def span(self) -> int:
        """Samples in a window."""
        return self.history + self.horizon

    @property
    def width(self) -> int:
        """Numbers in a sample."""
        return 2 * self.channels + 2 * sum(self.wrap) + self.auxiliaries

    def samples(self, y: Array, u: Array, aux: Array) -> Array:
        """Shape (N, width), from `y` (unwrapped) and `u`, each (N, channels), and `aux`."""
        angles = y[:, list(self.wrap)]
        return np.hstack([y, u, np.sin(angles), np.cos(angles), aux])

    @cached_property
    def parts(self) -> dict[str, Array]:
        """The rows of `matrix`, by meaning."""
        pick = np.eye(self.span * self.width).reshape(self.span, self.width, -1)
        ends = [self.channels, 2 * self.channels, self.width - self.auxiliaries]
        y, u, trig, aux = np.split(pick, ends, axis=1)
        parts = self.layout(y, u, trig, aux, self.history - 1)
        return {name: rows.reshape(-1, pick.shape[-1]) for name, rows in parts.items()}

    @cached_property
    def matrix(self) -> Array:
        """Shape (inputs, span * width)."""
        return np.vstack(list(self.parts.values()))

    def mask(self, *names: str) -> Mask:
        """Shape (inputs,): which inputs belong to the named parts."""
        return np.concatenate(
            [np.full(len(rows), key in names) for key, rows in self.parts.items()]
        )

    def pick(self, step: int, signal: str) -> Array:
        """Shape (channels, span * width): takes "y" or "u" at `t + step` from a window."""
        first = (self.history - 1 + step) * self.width + (self.channels if signal == "u" else 0)
        return np.eye(self.channels, self.span * self.width, first)

    def condense(self, steps: Array) -> Array:
        """At most `lags` overlapping triangular averages along the first axis."""
        count = len(steps)
        if count <= self.lags:
            return steps
        knots = np.linspace(0, count - 1, self.lags)
        weights = np.array([np.interp(range(count), knots, each) for each in np.eye(self.lags)])
        return np.tensordot(weights / weights.sum(axis=1, keepdims=True), steps, 1)

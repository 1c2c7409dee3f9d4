"""Which numbers the GP sees. Training and control both build them here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrgpr_ros.arrays import Array, Mask

METHODS = ("robust", "paper")
MOST_STEPS = 200  # of history and of horizon


@dataclass(frozen=True)
class Regressor:
    """A linear map from a window of samples to the GP's input, from which it predicts `u[t]`.

    A window is the `history + horizon` samples from `t - history + 1` to `t + horizon`,
    flattened. A sample is `[y, u]`, followed by the sine and cosine of each angle that wraps.

    "paper" gives the paper's `xi`: `[y[t-n+1..t-1]; u[t-n+1..t-1]; y[t]; y[t+1]]`.
    "robust" gives `y[t]`, the past `y[t] - y[t-k]`, the past `u[t-k]`, the later command changes
    `u[t+k] - u[t]`, and the target `y[t+horizon] - y[t]`.
    """

    method: str
    history: int
    horizon: int
    wrap: tuple[bool, ...]  # for each channel: is it an angle in radians that wraps?
    lags: int = 10  # a longer history or horizon is condensed to this many numbers a channel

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
        return 2 * self.channels + 2 * sum(self.wrap)

    def samples(self, y: Array, u: Array) -> Array:
        """Shape (N, width), from `y` (unwrapped) and `u`, each (N, channels)."""
        angles = y[:, list(self.wrap)]
        return np.hstack([y, u, np.sin(angles), np.cos(angles)])

    @cached_property
    def parts(self) -> dict[str, Array]:
        """The rows of `matrix`, by meaning. The target comes last."""
        now, c = self.history - 1, self.channels
        pick = np.eye(self.span * self.width).reshape(self.span, self.width, -1)
        y, u = pick[:, :c], pick[:, c : 2 * c]
        if self.method == "paper":
            parts = {"past y": y[:now], "past u": u[:now], "level": y[now], "target": y[-1]}
        else:
            parts = {
                "level": np.vstack([y[now, ~np.array(self.wrap)], pick[now, 2 * c :]]),
                "past y": _condense(y[now] - y[:now][::-1], self.lags),
                "past u": _condense(u[:now][::-1], self.lags),
                "later u": _condense(u[now + 1 : -1] - u[now], self.lags),
                "target": y[-1] - y[now],
            }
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


def _condense(steps: Array, most: int) -> Array:
    """At most `most` overlapping triangular averages along the first axis."""
    count = len(steps)
    if count <= most:
        return steps
    knots = np.linspace(0, count - 1, most)
    weights = np.array([np.interp(range(count), knots, each) for each in np.eye(most)])
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), steps, 1)

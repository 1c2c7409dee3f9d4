"""Predicting a stream of setpoints from its own past.

The prediction of the stream `x`, `h` periods ahead, is linear in its recent changes `d`:

    p[t] = x[t] + w . (d[t], d[t - 1], ...)

All channels share `w`. It is learned while the stream runs, by least squares on what came next:

    sum (p[t] - x[t + h])^2 + (p[t] - 2 p[t - 1] + p[t - 2])^2 / bandwidth^4

So a planner's stream is extrapolated boldly, and an operator who stops without warning only a
little. The second term asks for a smooth result. It removes tremor, noise, and the stairs that a
slower sender leaves.
"""

import math
from collections import deque

import numpy as np

from mrgpr_ros.arrays import Array

_BANDWIDTH = 2.0  # over the plant's lag
_TAPS, _TAPS_PER_LAG = 16, 6
_MEMORY = 150  # taps of motion
_HABIT = 15  # taps of motion, after which the stream counts as much as a plain lead


class Predictor:
    """For a plant that has this `lag`. Times are in periods.

    scale: for each channel, the largest change in one period that is extrapolated.
    lead: the shortest horizon, and half the longest. Until it has learned better, it leads by
        the recent speed for so long.
    """

    def __init__(self, scale: Array, lag: float, lead: int) -> None:
        uptake = min(_TAPS_PER_LAG / lag, 1.0)
        self._stride, self._scale = round(1 / uptake), scale
        self._smoothing = (lag / _BANDWIDTH) ** 2
        # The taps are plain delays. Over a lag of many periods, each is a low-pass of the last.
        self._shift = np.eye(_TAPS + 1) * (1 - uptake) + np.eye(_TAPS + 1, k=-1) * uptake
        self._shift[-1] = np.eye(_TAPS + 1)[-1]
        self._intake = np.append(uptake * np.eye(_TAPS)[0], 1.0)[:, None]
        # Weights that give the recent speed, and weights that smooth the stream with no lag.
        hump = np.arange(1, _TAPS + 1) * np.exp(-np.arange(_TAPS) / (lead * uptake))
        self._speed, behind = hump / hump.sum(), (1 - hump.cumsum() / hump.sum()) / uptake
        self._smooth = behind.sum() * self._speed - behind
        self._weights = self._smooth + lead * self._speed
        self._moments = np.zeros((_TAPS, _TAPS + 1))
        self._past: deque[Array] = deque(maxlen=2 * lead + 5)
        self._count, self._turn, self._power = 0, 0, 0.0
        self.stop()

    def stop(self) -> None:
        """The stream stands still. What led up to that teaches nothing, as it may be a dropout."""
        self._past.clear()
        self._past.append(np.zeros((_TAPS + 1, len(self._scale))))  # the taps, and the way so far

    def ahead(self, change: Array, horizon: float) -> Array:
        """Take this period's `change`. Returns how far the stream will go on in `horizon`."""
        self._past.append(self._shift @ self._past[-1] + self._intake * change)
        self._turn += 1
        if len(self._past) > horizon + 4 and not self._turn % self._stride:
            self._learn(horizon)
        most = horizon * self._scale
        return np.clip(self._weights @ self._past[-1][:-1], -most, most)

    def _learn(self, horizon: float) -> None:
        """From the taps of `horizon` ago, whose outcome is now known."""
        past, back = self._past, math.ceil(horizon)
        then, before, earlier = (past[-back - k] / self._scale for k in (1, 2, 3))
        outcome = past[-1][-1] + (back - horizon) * (past[-2][-1] - past[-1][-1])
        rows = np.hstack([then, self._smoothing * (then - 2 * before + earlier)])
        rows[-1] = np.append(outcome / self._scale, 0 * outcome) - rows[-1]  # what is wanted
        self._moments += rows[:-1] @ rows.T - self._moments / _MEMORY
        self._power += then[0].dot(then[0]) - self._power / _MEMORY
        self._count = min(self._count + 1, _MEMORY)
        ridge = self._power * (_HABIT / (_HABIT + self._count)) ** 2 + 1e-12
        gram, moment = self._moments[:, :-1] + ridge * np.eye(_TAPS), self._moments[:, -1]
        self._weights = np.linalg.solve(
            gram, moment + ridge * (self._smooth + horizon * self._speed)
        )

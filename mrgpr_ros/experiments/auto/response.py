"""A rough linear model of one channel: just enough to hold it while the real data is recorded."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from mrgpr_ros.arrays import Array
from mrgpr_ros.experiments.auto.history import History

CERTAIN = 60.0  # a chi-squared; the best of the many fits to pure noise reaches about 25

_DELAYS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40])  # steps
_FILTERS = 5  # that are tried, each half as fast as the one before
_RIDGE = 1e-6  # of each regressor's own energy
_TINY = 1e-18  # keeps a signal that never changed from dividing by zero


@dataclass(frozen=True)
class Response:
    """`a(q) dy[t] = b(q) du[t - delay] + residual`, with polynomials in the delay `q` of one step.

    `dy` and `du` are changes from one step to the next, so a constant load drops out.
    evidence: for each command, the chi-squared by which its effect stands out from the noise.
    """

    a: Array
    b: Array
    delay: int
    evidence: Array

    def to_residual(self, steps: int) -> Array:
        """`y` at and after one residual of 1."""
        return np.clip(np.nan_to_num(lfilter([1.0], self.a, np.ones(steps))), -1e30, 1e30)

    def to_step(self, steps: int) -> Array:
        """`y` after a step of 1 in the command, once the delay is over."""
        return np.convolve(self.to_residual(steps), self.b)[:steps]


def identify(history: History, channel: int, fastest: float, memory: int) -> Response:
    """The likeliest model of the last `memory` steps. It allows for the other commands' effects.

    All signals pass three equal lags, which keep noise from biasing the fit. Their rate is at most
    `fastest` a step, so that the model is best at the speed at which it will be used.
    """
    memory = min(memory, history.steps)
    signals = np.column_stack([history.y[-2 * memory :, channel], history.u[-2 * memory :]])
    changes = np.diff(signals, axis=0)
    poles = np.exp(-fastest / 2.0 ** np.arange(_FILTERS))
    fits = [_fit(lfilter([1.0], np.poly([p] * 3), changes, axis=0), channel, memory) for p in poles]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(filtered: Array, channel: int, rows: int) -> tuple[float, Response]:
    """Least squares for every delay at once. Returns the best one's variance and model."""
    delays = _DELAYS[: np.searchsorted(_DELAYS, rows // 3, side="right")]
    padded = np.vstack([np.zeros((delays[-1] + 2, filtered.shape[1])), filtered])
    end = len(padded)
    # Each signal and its slope: far better conditioned than two of its neighbouring values.
    both = np.stack([padded, np.diff(padded, axis=0, prepend=0)], axis=2).reshape(end, -1)
    target = np.diff(both[-rows - 1 :, 1])
    x = np.array([both[end - rows - delay : end - delay] for delay in delays])
    x[..., :2] = both[-rows - 1 : -1, :2]
    gram = x.swapaxes(1, 2) @ x
    inverse = np.linalg.inv(gram + np.eye(x.shape[2]) * (_RIDGE * gram + _TINY))
    weights = inverse @ (target @ x)[..., None]
    variances = np.mean((target - (x @ weights)[..., 0]) ** 2, axis=1) + _TINY
    best = int(np.argmin(variances))
    (level, slope), *effects = weights[best].reshape(-1, 2)
    spreads = [inverse[best, i : i + 2, i : i + 2] for i in range(2, x.shape[2], 2)]
    explained = [w @ np.linalg.solve(s, w) for w, s in zip(effects, spreads, strict=True)]
    a = np.array([1, -2 - level - slope, 1 + slope])
    b = np.array([effects[channel].sum(), -effects[channel][1]])
    return variances[best], Response(a, b, int(delays[best]), np.array(explained) / variances[best])

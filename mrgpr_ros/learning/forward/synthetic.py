"""The experiment that was never made, run on the forward model of the log that was."""

import numpy as np

from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.forward.model import ForwardModel

_RUNS, _PERIODS = 96, 160  # at once, and the longest
_SAMPLES = 3000  # for each channel, up to three
_MOST_ROUNDS = 4
_SIZES = (0.03, 0.5)  # of the dither, over the command range: each run has its own
_HOLDS = (1.0, 5.0)  # of the dither, likewise, over the periods that a response takes to show
_SHORTEST_HOLD = 2  # periods
_MARGIN = 0.05  # of the measurement's range: a run ends this far outside it


def dithered(forward: ForwardModel, data: Dataset, response: int, seed: int) -> Dataset:
    """Short runs from logged states, under the logged commands plus random steps.

    They are open loop, so each ends when it leaves the logged range. `response` is in periods.
    """
    rng, c, history = np.random.default_rng([seed, 1]), len(data.wrap), forward.regressor.history
    low, high, shape = data.u.min(axis=0), data.u.max(axis=0), (_PERIODS, _RUNS, c)
    margin = np.where(data.wrap, np.inf, _MARGIN * np.ptp(data.y, axis=0))
    runs, wanted = [], _SAMPLES * min(c, 3)
    for _ in range(_MOST_ROUNDS):
        now = rng.choice(data.starts(history), _RUNS) + history - 1
        size, hold = (
            np.exp(rng.uniform(np.log(a), np.log(b), (_RUNS, 1))) for a, b in (_SIZES, _HOLDS)
        )
        changes = rng.random(shape) * hold * max(response, _SHORTEST_HOLD) < 1
        levels = np.take_along_axis(rng.uniform(-1, 1, shape), changes.cumsum(0) % _PERIODS, 0)
        rows = data.following(now, _PERIODS)
        u = np.clip(data.u[rows] + size * (high - low) * levels, low, high)
        simulation = forward.replaying(data, now, _PERIODS)
        noise = forward.noise * rng.standard_normal(shape)
        with np.errstate(all="ignore"):
            y = np.array(
                [data.y[now], *(simulation.step(u[t].T, noise[t].T).T for t in range(_PERIODS - 1))]
            )
        inside = (y >= data.y.min(axis=0) - margin) & (y <= data.y.max(axis=0) + margin)
        for i, end in enumerate(inside.all(axis=-1).cumprod(axis=0).sum(axis=0)):
            runs.append((u[:end, i], y[:end, i], data.aux[rows[:end, i]]))
        lengths = np.array([len(run[0]) for run in runs])
        # Only what comes after a whole history gives training rows.
        enough = np.searchsorted(np.maximum(lengths - history, 0).cumsum(), wanted) + 1
        if enough <= len(runs):
            break
    u, y, aux = (np.vstack(each) for each in zip(*runs[:enough], strict=True))
    pieces = np.repeat(np.arange(len(lengths[:enough])), lengths[:enough])
    return Dataset(u, y, aux, pieces, data.dt, data.wrap, data.signals)

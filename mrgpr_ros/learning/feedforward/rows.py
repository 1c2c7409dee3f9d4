"""The log as the GP sees it: the path through a filter, and the command through the same."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.gp.basis_functions import Rows, SharedPosterior
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.feedforward import PathFilter

_MOST_ROWS = 20_000
_BLOCKS = 12  # of which every fourth is held out
_INDEPENDENT = 3.5  # widths apart, a Gaussian filter's outputs count as independent: 2 sqrt(pi)
_STUCK = 0.05  # standard deviations of speed, below which friction may hold a joint
# For torques and for servos. A hobby servo stands still for so long that those rows must count.
_LEAST_STUCK_WEIGHT = (0.01, 0.3)
_OUTLIER = 3.0  # RMS errors, beyond which a row counts less


@dataclass(frozen=True)
class PathRows:
    """`rows` are for the GP. `at` (N,) is each one's sample, and `held_out` those to test on.

    `fit` are the others, less those whose windows reach into them.
    """

    rows: Rows
    at: Index
    fit: Mask
    held_out: Mask
    servo: bool
    worth: float  # of a row, in independent observations

    @classmethod
    def of(
        cls, data: Dataset, path: PathFilter, servo: bool, starts: Index | None = None
    ) -> "PathRows":
        span = path.history + path.horizon
        at = data.starts(span) + path.history - 1 if starts is None else starts
        first = at - (path.history - 1)

        def through(weights: Array, values: Array) -> Array:
            return np.asarray(sum(w * values[first + k] for k, w in enumerate(weights) if w))

        x = np.hstack([*(through(each, data.y) for each in path.matrix), data.aux[at]])
        y = through(path.weights(0.0), data.u) - servo * through(path.weights(path.lead), data.y)
        held = _held_out(data)
        touched = np.cumsum(np.append(0, held))
        fit = touched[first + span] == touched[first]
        stride = np.median(np.diff(at)) if len(at) > 1 else 1.0
        worth = min(float(stride) / (_INDEPENDENT * path.width), 1.0)
        return cls(
            Rows(x, y, np.full(y.shape, worth), path.width * path.dt),
            at,
            fit,
            held[at],
            servo,
            worth,
        )

    def reweighted(self, gp: SharedPosterior) -> "PathRows":
        """Trust less the rows that a first fit shows to be noisy.

        A joint at rest holds any command within its friction, and contact causes outliers.
        """
        errors = gp.mean(self.rows.x) - self.rows.y
        x, c = self.rows.x, errors.shape[1]
        speed = x[:, c : 2 * c]
        stuck = 1 - np.tanh(speed / (_STUCK * speed.std(axis=0) + 1e-300)) ** 2
        squares = errors**2 + 1e-300
        at_rest, moving = (
            np.average(squares[self.fit], axis=0, weights=share[self.fit] + 1e-9)
            for share in (stuck, (1 - stuck) ** 8)
        )
        variance = moving + stuck * np.maximum(2 * at_rest - moving, 0.0)
        variance = np.minimum(variance, moving / _LEAST_STUCK_WEIGHT[self.servo])
        weights = moving / np.maximum(variance, squares / _OUTLIER**2)
        return replace(self, rows=replace(self.rows, weights=self.worth * weights))


def centres(data: Dataset, widest: PathFilter, stride: float, most: int = _MOST_ROWS) -> Index:
    """Samples whose windows fit for `widest`, and for any narrower filter with less lead."""
    at = data.starts(widest.history + widest.horizon) + widest.history - 1
    return at[:: max(int(stride), len(at) // most + 1)]


def _held_out(data: Dataset) -> Mask:
    """A quarter of the samples, in long blocks that have a fair share of the motion."""
    group = np.arange(len(data)) * _BLOCKS // len(data) % 4
    moves = np.abs(np.diff(data.y, axis=0, prepend=data.y[:1]))
    shares = np.array([moves[group == i].sum(axis=0) for i in range(4)])
    shares /= shares.sum(axis=0) + 1e-300
    return group == np.argmin(np.abs(shares - 0.25).max(axis=1))

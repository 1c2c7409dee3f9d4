"""The log as a GP sees it: the path through a filter, and the command through the same."""

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.feedforward import PathFilter

OUTLIER = 3.0  # RMS errors, beyond which a row counts less
FEWEST_ROWS = 50
PROBES = 400  # rows, spread over the log, at which a GP's slopes are measured
_MOST_ROWS = 20_000
_INDEPENDENT = 3.5  # widths apart, a Gaussian filter's outputs count as independent: 2 sqrt(pi)


def centres(data: Dataset, widest: PathFilter, stride: float, most: int = _MOST_ROWS) -> Index:
    """Samples whose windows fit for `widest`, and for any narrower filter with less lead."""
    at = data.starts(widest.history + widest.horizon) + widest.history - 1
    return at[:: max(int(stride), len(at) // most + 1)]


def path_rows(data: Dataset, path: PathFilter, at: Index, servo: bool = False) -> Rows:
    """A row for each of the samples `at`. A `servo`'s target is its command less its position."""
    if len(at) < FEWEST_ROWS:
        raise UnusableDataError(
            f"Too few samples: they give {len(at)} training rows for the feedforward method. "
            "Record for longer; a minute or two is usual."
        )
    first = at - (path.history - 1)

    def through(weights: Array, values: Array) -> Array:
        return np.asarray(sum(w * values[first + k] for k, w in enumerate(weights) if w))

    x = np.hstack([*(through(each, data.y) for each in path.matrix), data.aux[at]])
    y = through(path.weights(0.0), data.u) - servo * through(path.weights(path.lead), data.y)
    worth = min(float(np.median(np.diff(at))) / (_INDEPENDENT * path.width), 1.0)
    return Rows(x, y, np.full(y.shape, worth), path.width * path.dt)


def regions(x: Array, used: Mask) -> list[Mask]:
    """Up to eight parts of the rows `x`, cut across the main directions of pose and speed."""
    motion = x[:, : 2 * len(used)]
    z = (motion - motion.mean(axis=0)) * np.tile(used, 2) / (motion.std(axis=0) + 1e-100)
    along = z @ np.linalg.eigh(z.T @ z)[1][:, -3:]
    along += np.linspace(-1e-9, 1e-9, len(x))[:, None]  # a log with no motion is cut in time
    corner = np.packbits(along > np.median(along, axis=0), axis=1)[:, 0]
    return [corner == each for each in np.unique(corner)]

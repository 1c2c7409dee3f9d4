"""The log as a GP sees it: the path and the command through a filter, and the filters to try."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.feedforward import PathFilter

SHORTEST = 10  # samples in a row, for the narrowest filter
TOO_SHORT = (
    "Too few samples in a row for the feedforward method. Record episodes of some seconds, and "
    "about a minute in all."
)
OUTLIER = 3.0  # RMS errors, beyond which a row counts less
FEWEST_ROWS = 50
PROBES = 400  # rows, spread over the log, at which a GP's slopes are measured

_MOST_ROWS = 20_000
_INDEPENDENT = 3.5  # widths apart, a Gaussian filter's outputs count as independent: 2 sqrt(pi)
_LONGEST_LEAD = 18  # units, unless the plant is seen to be later
_WIDTHS = (1.0, 1.5, 2.2, 3.3)  # units
_AS_GOOD = 1.03  # times the least error
_SEARCH_ROWS = 4000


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


class Filters:
    """Those that leave most of `data` to learn from.

    Their unit is a period, or `finest` seconds in a log that is faster. `late` is about how many
    periods the plant is known to lag.

    Attributes:
        leads: one filter for each lead, in half units at first and then in steps of a fifth.
        at: samples at which all of them can be compared.
    """

    def __init__(self, data: Dataset, finest: float, late: float = 0.0) -> None:
        unit = max(1.0, finest / data.dt)

        def affordable(path: PathFilter) -> bool:
            return len(centres(data, path, 1, len(data))) >= 0.6 * len(data)

        widths = [unit * w for w in _WIDTHS if affordable(PathFilter(unit, unit * w, data.dt))]
        if not widths:
            raise UnusableDataError(TOO_SHORT)
        self._widths, self.leads, lead = widths, [], 0.0
        while lead <= max(_LONGEST_LEAD, 2 * late / unit) and (
            affordable(path := PathFilter(unit * lead, widths[:2][-1], data.dt))
        ):
            self.leads.append(path)
            lead += max(round(lead / 3), 1) / 2
        self.at: Index = centres(
            data, replace(self.leads[-1], width=widths[-1]), unit, _SEARCH_ROWS
        )

    def widths(self, path: PathFilter) -> list[PathFilter]:
        """`path` in each width, from the narrowest."""
        return [replace(path, width=width) for width in self._widths]


def best(paths: list[PathFilter], loss: Callable[[PathFilter], float]) -> list[PathFilter]:
    """The one with the least loss, and then all that are about as good, in their order."""
    losses = np.array([loss(each) for each in paths])
    return [paths[i] for i in (losses.argmin(), *np.flatnonzero(losses <= _AS_GOOD * min(losses)))]

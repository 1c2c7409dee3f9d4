"""The filters through which a log may be read."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrgpr_ros.arrays import Index
from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward.rows import centres
from mrgpr_ros.model.feedforward import PathFilter

TOO_SHORT = (
    "Too few samples in a row for the feedforward method. Record episodes of some seconds, and "
    "about a minute in all."
)

_LONGEST_LEAD = 18  # units, unless the plant is seen to be later
_WIDTHS = (1.0, 1.5, 2.2, 3.3)  # units
_AS_GOOD = 1.03  # times the least error
_SEARCH_ROWS = 4000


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

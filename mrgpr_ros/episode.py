"""An uninterrupted run of commands and measurements on a fixed period."""

import math
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError


class Episode:
    """An uninterrupted run of a plant, in which `y[t]` is measured before `u[t]` is applied.

    Any units will do, if the controller later gets the same. The arrays are kept as attributes of
    shape (N, channels).

    Args:
        u: the commands, shape (N,) or (N, channels).
        y: the measurements, one for each command.
        dt: the seconds from one sample to the next.
        start: the time of the first sample, in seconds. It only labels plots and exports.
        aux: signals that are measured with `y` but not controlled, shape (N,) or (N, auxiliaries).

    Raises:
        MrgprError: if the lengths differ, or a value is not finite. Split a log at its gaps.
    """

    # Seconds by which a reader has taken a smooth command early, since a loop would hold it.
    _early = 0.0

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        dt: float,
        start: float = 0.0,
        aux: ArrayLike | None = None,
    ) -> None:
        self.u = _columns(u, "u")
        self.y = _columns(y, "y")
        if len(self.u) != len(self.y):
            raise MrgprError(
                f"An episode has {len(self.u)} commands and {len(self.y)} measurements. "
                "Give one of each for every step."
            )
        self.aux = np.empty((len(self.y), 0)) if aux is None else _columns(aux, "aux", fewest=0)
        if len(self.aux) != len(self.y):
            raise MrgprError(
                f"An episode has {len(self.y)} measurements and {len(self.aux)} rows of aux. "
                "Give one of each for every step."
            )
        try:
            self.dt = float(dt)
        except (TypeError, ValueError):
            self.dt = math.nan
        if not 0 < self.dt < math.inf:
            raise MrgprError(f"dt is {dt!r}. Give the sample period, in seconds above zero.")
        self.start = float(start)

    def __len__(self) -> int:
        return len(self.u)

    def __repr__(self) -> str:
        return f"Episode({len(self)} samples, {self.u.shape[1]} channel(s), dt={self.dt:g})"

    @property
    def t(self) -> Array:
        """The time of each sample, in seconds, shape (N,)."""
        return self.start + self.dt * np.arange(len(self), dtype=float)

    def _replace(self, **changes: Array | float) -> "Episode":
        """A copy with other values for some attributes. It keeps what its reader has noted."""
        other = copy(self)
        vars(other).update(changes)
        return other


def _columns(values: ArrayLike, name: str, fewest: int = 1) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise MrgprError(f"An episode's {name} must be an array of numbers.") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] < fewest:
        raise MrgprError(
            f"An episode's {name} has shape {array.shape}. Give (N,) or (N, channels)."
        )
    bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if bad.size:
        raise MrgprError(
            f"An episode's {name} is not finite at {bad.size} sample(s), first at index {bad[0]}. "
            "Split the episode there, or fill the values in."
        )
    return array

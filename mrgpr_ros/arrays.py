"""The array types used throughout, and the checks of arrays from users and from files."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrgpr_ros.errors import MrgprError

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


def per_channel(value: ArrayLike, channels: int, name: str) -> Array:
    """Return shape (channels,) from one number, shared by all channels, or one for each."""
    try:
        values = np.array(value, dtype=float).ravel()
    except (TypeError, ValueError):
        raise MrgprError(f"{name} must be a number or a list of numbers, not {value!r}.") from None
    if values.size not in (1, channels):
        raise MrgprError(
            f"{name} has {values.size} values for {channels} channel(s). "
            "Give one value, or one for each channel."
        )
    if np.isnan(values).any():
        raise MrgprError(f"{name} is {value!r}. Give a number.")
    return np.broadcast_to(values, channels).copy()


def stored(source: Any, key: str, *shape: int) -> Array:
    """`source[key]`, from a file: finite numbers of that shape, or ValueError."""
    values = np.array(source[key], dtype=float)
    require(values.shape == shape and np.isfinite(values).all(), key)
    return values


def require(holds: object, what: str) -> None:
    """Raise ValueError, which the file's reader reports as damage, unless `holds`."""
    if not holds:
        raise ValueError(f"bad {what}")

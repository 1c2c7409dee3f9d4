"""The array types used throughout, and the check for per-channel settings."""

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

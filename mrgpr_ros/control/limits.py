"""The range and the rate that a command may never exceed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.errors import MrgprError


class CommandLimits:
    """`low`, `high` and `rate` (units per second), each of shape (channels,); None is no limit."""

    def __init__(
        self,
        channels: int,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
    ) -> None:
        self.low = per_channel(-math.inf if u_min is None else u_min, channels, "u_min")
        self.high = per_channel(math.inf if u_max is None else u_max, channels, "u_max")
        self.rate = per_channel(
            math.inf if rate_limit is None else rate_limit, channels, "rate_limit"
        )
        if (self.low >= self.high).any():
            raise MrgprError(
                f"u_min {self.low.tolist()} is not below u_max {self.high.tolist()}. "
                "Give the lowest and the highest command that the plant may receive."
            )
        if (self.rate <= 0).any():
            raise MrgprError(
                f"rate_limit is {self.rate.tolist()}. Give a rate above zero, in units per second."
            )
        self._bounds = np.column_stack([self.low, self.high, self.rate]).tolist()

    def clip(self, channel: int, wanted: float, previous: float, dt: float) -> float:
        """The allowed command nearest to `wanted`; `previous` again if that is not finite.

        The range wins over the rate, so a range that was just narrowed holds at once.
        """
        low, high, rate = self._bounds[channel]
        reach = rate * dt
        if not math.isfinite(wanted):
            wanted = previous
        elif wanted > previous + reach:
            wanted = previous + reach
        elif wanted < previous - reach:
            wanted = previous - reach
        return low if wanted < low else high if wanted > high else wanted

    def apply(self, wanted: Array, previous: Array, dt: float) -> Array:
        """`clip` for all channels."""
        return np.array([self.clip(i, wanted[i], previous[i], dt) for i in range(len(self.low))])

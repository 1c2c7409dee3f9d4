"""When an enabled loop starts, and from which command."""

import math
from collections.abc import Sequence

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import SAG, Guards


class Start:
    """Keeps track of what the plant receives, so that the first command continues it."""

    def __init__(self, channels: int) -> None:
        self.allowed = True  # the owner may keep an enabled loop waiting
        self.prompted = math.inf
        self.left_at = [math.nan] * channels  # the plant, when the loop last stopped
        self._heard, self._heard_at = [math.nan] * channels, [-math.inf] * channels

    def hear(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        """The plant was sent these commands, by this loop or by another node."""
        for channel, value in zip(channels, values, strict=True):
            self._heard[channel], self._heard_at[channel] = value, now

    def prompt_is_due(self, now: float, timeout: float) -> bool:
        """True once for each `timeout` of waiting: some plants speak only when spoken to."""
        due = now - self.prompted > timeout
        self.prompted = now if due else min(self.prompted, now)
        return due

    def command(
        self,
        guards: Guards,
        y: list[float],
        since: float,
        holding: list[float],
        policy_estimates: bool,
    ) -> list[float] | None:
        """What the plant at `y` receives; None leaves it to a policy that estimates it.

        `holding` is the position command that is expected to keep it there.
        A command from before `since` proves nothing: a watchdog may have ended it, or another
        controller may have taken the plant by a way that this node cannot hear.
        """
        known = all(map(math.isfinite, self._heard))
        current = known and min(self._heard_at) >= since
        if guards.hold:
            near = SAG * np.ptp(guards.u_range, axis=1)
            if (np.abs(np.subtract(guards.clip(y), y)) > 2 * near).any():
                raise MrgprError(
                    f"The plant stands at {y}, outside u_min and u_max, so the first command would "
                    "make it jump. Bring it inside by other means."
                )
            # A servo keeps its last command. Any other would move a joint that bears a load.
            unmoved = np.abs(np.subtract(self.left_at, y)) <= near
            agrees = np.abs(np.subtract(self._heard, holding)) <= near
            kept = known & (current | unmoved | agrees)
            return guards.clip(np.where(kept, self._heard, holding).tolist())
        if current or (known and not policy_estimates):
            return guards.clip(self._heard)
        needs_one = math.isfinite(guards.limits.rate.min()) and not policy_estimates
        return guards.safe_command if needs_one else None

"""When an enabled loop starts, and from which command."""

import math
from collections.abc import Sequence

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import SAG, Guards
from mrgpr_ros.supervision.guards.stopping import Holding, keeping, within_reach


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
        pressing: Sequence[int],
        holding: Holding,
        policy_estimates: bool,
    ) -> list[float] | None:
        """What the plant at `y` receives; None leaves it to a policy that estimates it.

        A command from before `since` proves nothing: a watchdog may have ended it, or another
        controller may have taken the plant by a way that this node cannot hear.
        """
        known = all(map(math.isfinite, self._heard))
        current = known and min(self._heard_at) >= since
        if guards.hold:
            if within_reach(guards.clip(y), y, guards, 2 * SAG) != guards.clip(y):
                raise MrgprError(
                    f"The plant stands at {y}, outside u_min and u_max, so the first command would "
                    "make it jump. Bring it inside by other means."
                )
            place = holding(y)
            if known:  # a joint that presses on something is where it was, far from its command
                unmoved = within_reach(self.left_at, y, guards)
                kept = [i for i in pressing if current or unmoved[i] == self.left_at[i]]
                place = keeping(place, self._heard, kept)
            # Under load a servo stands a little off its command, and would sag by as much again.
            agrees = known and (current or within_reach(self._heard, place, guards) == self._heard)
            return guards.clip(within_reach(self._heard, place, guards) if agrees else place)
        if current or (known and not policy_estimates):
            return guards.clip(self._heard)
        needs_one = math.isfinite(guards.limits.rate.min()) and not policy_estimates
        return guards.safe_command if needs_one else None

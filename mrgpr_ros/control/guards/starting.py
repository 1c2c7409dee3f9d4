"""When an enabled loop starts, and from which command."""

import math

from mrgpr_ros.control.guards.settings import Guards


class Start:
    def __init__(self) -> None:
        self.allowed = True  # the owner may keep an enabled loop waiting
        self.has_sent = False
        self.prompted = math.inf

    def prompt_is_due(self, now: float, timeout: float) -> bool:
        """True once for each `timeout` of waiting: some plants speak only when spoken to."""
        due = now - self.prompted > timeout
        self.prompted = now if due else min(self.prompted, now)
        return due

    def command(self, guards: Guards, last: list[float]) -> list[float] | None:
        """None at first, when something else may hold the plant, unless a rate limit needs one."""
        known = self.has_sent or math.isfinite(guards.limits.rate.min())
        return guards.clip(last) if known else None

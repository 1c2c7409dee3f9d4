"""The setpoints that have come, less those outside the envelope or older than their sender."""

import math
from collections.abc import Sequence

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.policy import Description, Step

TWIST_TIMEOUT = 0.5  # seconds, as diff_drive_controller and twist_mux have it
_SENT_WITH_ENABLE = 2.0  # seconds; a setpoint this young belongs to the call that enables
_MARGIN = 0.03  # of the range: room for noise and overshoot between a setpoint and the envelope
_SHORT_WAY = 0.9 * math.pi  # an angle that is further off might be reached the other way round


class Setpoints:
    """A mailbox: it keeps what is `wanted` of each channel (NaN is nothing), and gives the `news`.

    timeout: seconds for which a setpoint holds; None is 0.5 s for a twist, else for ever.
    resume: whether a setpoint outlives a stop. A twist never does.
    """

    def __init__(self, guards: Guards) -> None:
        self.timeout: float | None = None
        self.resume = True
        self.expired = ""  # which one expired last; whoever reports it clears it
        self._received = [-math.inf] * guards.channels
        self.keep_to(guards, Description.unknown(guards.channels))
        self.forget()

    def keep_to(self, guards: Guards, description: Description) -> None:
        """Repeat it when either changes."""
        self._guards, self._plant = guards, description
        # The part of the envelope to which the plant may be sent.
        self.reach = [self._reach(i, *bounds) for i, bounds in enumerate(guards.envelope)]

    def receive(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        for channel, value in zip(channels, values, strict=True):
            self.wanted[channel], self._received[channel] = value, now

    def stopped(self) -> None:
        """The loop was disabled, or has a fault."""
        self._drop(received_before=math.inf)

    def enabled(self, now: float) -> None:
        self._drop(received_before=now - _SENT_WITH_ENABLE)

    def forget(self) -> None:
        """A trajectory has taken over."""
        self.wanted = [math.nan] * len(self._received)
        self.outside = ""  # which setpoint the envelope holds back, if one
        self.repeat()

    def repeat(self) -> None:
        """Give the setpoints as news once more, to a controller that starts afresh."""
        self._given: list[float | None] = []

    def news(self, step: Step) -> list[float | None] | None:
        """The setpoints for this step, if they have changed. A channel with None is to stay."""
        self.outside = ""
        allowed = [self._allowed(i, y, step.now) for i, y in enumerate(step.y)]
        changed, self._given = allowed != self._given, allowed
        return allowed if changed and allowed.count(None) < len(allowed) else None

    def _allowed(self, i: int, y: float, now: float) -> float | None:
        """With no setpoint, a velocity goes to zero."""
        quantity = self._guards.quantities[i]
        if math.isnan(self.wanted[i]):
            return 0.0 if quantity.is_velocity else None
        timeout = self.timeout or (TWIST_TIMEOUT if quantity is Quantity.TWIST else math.inf)
        if abs(now - self._received[i]) > timeout:
            return self._expire(i, y, timeout)
        return self._within(i, y, *self._guards.envelope[i])

    def _drop(self, received_before: float) -> None:
        for i, quantity in enumerate(self._guards.quantities):
            resumes = self.resume and quantity is not Quantity.TWIST
            if self._received[i] < received_before and not resumes:
                self.wanted[i] = math.nan

    def _expire(self, i: int, y: float, timeout: float) -> float:
        """Where the plant is to rest."""
        quantity, last, self.wanted[i] = self._guards.quantities[i], self.wanted[i], math.nan
        rest = 0.0 if quantity.is_velocity else y
        silence = f"No setpoint came for {timeout:g} s"
        if quantity is Quantity.UNKNOWN:  # holding a speed and zeroing a position are both wrong
            raise MrgprError(f"{silence}, and no field says whether it is a position or a speed.")
        if not math.isclose(rest, last, rel_tol=1e-3):
            self.expired = f"{silence}, so the plant is brought to rest."
        return rest

    def _reach(self, i: int, low: float, high: float) -> tuple[float, float]:
        if self._plant.wrap[i] and high - low >= math.tau:
            return -math.inf, math.inf
        margin = _MARGIN * min(high - low, self._plant.spans[i])
        return low + margin, high - margin

    def _within(self, i: int, y: float, low: float, high: float) -> float:
        wanted = self.wanted[i]
        if self._plant.wrap[i]:
            if high - low >= math.tau:
                return wanted
            wanted = (low + high) / 2 + math.remainder(wanted - (low + high) / 2, math.tau)
        lowest, highest = self.reach[i]
        allowed = min(max(wanted, lowest), highest)
        if wanted == 0 and low <= 0 <= high and self._guards.quantities[i].is_velocity:
            return 0.0  # standing still needs no margin
        if allowed != wanted:
            self.outside = (
                f"The setpoint {wanted:.6g} is outside the envelope [{low:g}, {high:g}] or too "
                f"near its edge, so the plant stops at {allowed:.4g}."
            )
        return min(max(allowed, y - _SHORT_WAY), y + _SHORT_WAY) if self._plant.wrap[i] else allowed

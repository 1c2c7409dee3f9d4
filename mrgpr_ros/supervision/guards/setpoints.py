"""Which setpoint is in force: none outside the envelope, and none that has outlived its sender."""

import math
from collections.abc import Callable, Sequence
from enum import Enum

from mrgpr_ros.errors import MrgprError

_TWIST_TIMEOUT = 0.5  # seconds, as diff_drive_controller and twist_mux have it
_SENT_WITH_ENABLE = 2.0  # seconds; a setpoint this young belongs to the call that enables
_MARGIN = 0.03  # of the range: room for noise and overshoot between a setpoint and the envelope
_SHORT_WAY = 0.9 * math.pi  # an angle that is further off might be reached the other way round


class Quantity(Enum):
    """What a channel measures, which decides what it means to stop."""

    UNKNOWN = "unknown"
    POSITION = "position"
    VELOCITY = "velocity"
    TWIST = "a velocity whose setpoints must keep coming"

    @property
    def is_velocity(self) -> bool:
        return self in (Quantity.VELOCITY, Quantity.TWIST)


class Setpoints:
    """Turns the setpoints that were `wanted` (NaN is none) into those `in_force`.

    timeout: seconds for which a setpoint holds; None is 0.5 s for a twist, else for ever.
    resume: whether a setpoint outlives a stop. A twist never does.
    """

    def __init__(self, count: int) -> None:
        self.quantities = [Quantity.UNKNOWN] * count
        self.timeout: float | None = None
        self.resume = True
        self.wanted, self.in_force = [math.nan] * count, [math.nan] * count
        self.outside = ""  # which setpoint the envelope holds back, if one
        self.expired = ""  # which one expired last; whoever reports it clears it
        # From the model: each channel's trained range, whether it wraps, and where to go unasked.
        self.spans: Sequence[float] = [math.inf] * count
        self.wrap: Sequence[bool] = [False] * count
        self.default: Callable[[list[float]], list[float]] = lambda y: [math.nan] * count
        self.passed_through: Sequence[bool] = [False] * count
        self._received = [-math.inf] * count
        self._rest = [math.nan] * count

    def receive(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        for channel, value in zip(channels, values, strict=True):
            self.wanted[channel], self._received[channel] = value, now

    def stopped(self) -> None:
        """The loop was disabled, or has a fault."""
        self._drop(received_before=math.inf)

    def enabled(self, now: float) -> None:
        self._drop(received_before=now - _SENT_WITH_ENABLE)

    def begin(self, y: list[float]) -> None:
        """With no setpoint, a velocity goes to zero and all else stays at `y`."""
        pairs = zip(self.quantities, self.default(y), strict=True)
        self._rest = [0.0 if quantity.is_velocity else place for quantity, place in pairs]

    def forget(self) -> None:
        """A trajectory has taken over."""
        self.wanted[:], self.outside = [math.nan] * len(self.wanted), ""

    def rest_at(self, place: list[float]) -> None:
        """Where the channels that have no setpoint are to be."""
        self._rest = list(place)
        for i, wanted in enumerate(self.wanted):
            if math.isnan(wanted):
                self.in_force[i] = place[i]

    def reach(self, envelope: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """The part of `envelope` to which the plant may be sent."""
        return [self._reach(i, low, high) for i, (low, high) in enumerate(envelope)]

    def update(self, y: list[float], now: float, envelope: list[tuple[float, float]]) -> None:
        """Settle `in_force` for this period."""
        self.outside = ""
        if all(map(math.isnan, self.wanted)):
            self.in_force[:] = self._rest
            return
        for i, quantity in enumerate(self.quantities):
            timeout = self.timeout or (_TWIST_TIMEOUT if quantity is Quantity.TWIST else math.inf)
            if abs(now - self._received[i]) > timeout and not math.isnan(self.wanted[i]):
                self._expire(i, y[i], timeout)
            if math.isnan(self.wanted[i]):
                self.in_force[i] = self._rest[i]
            else:
                self.in_force[i] = self._within(i, y[i], *envelope[i])

    def _drop(self, received_before: float) -> None:
        for i, quantity in enumerate(self.quantities):
            resumes = self.resume and quantity is not Quantity.TWIST
            if self._received[i] < received_before and not resumes:
                self.wanted[i] = math.nan

    def _expire(self, i: int, y: float, timeout: float) -> None:
        quantity, last = self.quantities[i], self.wanted[i]
        if self.passed_through[i] and not math.isnan(self.in_force[i]):  # a gripper keeps its grip
            y = self.in_force[i]
        self.wanted[i], self._rest[i] = math.nan, 0.0 if quantity.is_velocity else y
        silence = f"No setpoint came for {timeout:g} s"
        if quantity is Quantity.UNKNOWN:  # holding a speed and zeroing a position are both wrong
            raise MrgprError(f"{silence}, and no field says whether it is a position or a speed.")
        if last != self._rest[i]:
            self.expired = f"{silence}, so the plant is brought to rest."

    def _reach(self, i: int, low: float, high: float) -> tuple[float, float]:
        if self.wrap[i] and high - low >= math.tau:
            return -math.inf, math.inf
        margin = _MARGIN * min(high - low, self.spans[i])
        return low + margin, high - margin

    def _within(self, i: int, y: float, low: float, high: float) -> float:
        wanted = self.wanted[i]
        if self.wrap[i]:
            if high - low >= math.tau:
                return wanted
            wanted = (low + high) / 2 + math.remainder(wanted - (low + high) / 2, math.tau)
        lowest, highest = self._reach(i, low, high)
        allowed = min(max(wanted, lowest), highest)
        if wanted == 0 and low <= 0 <= high and self.quantities[i].is_velocity:
            return 0.0  # standing still needs no margin
        if allowed != wanted:
            self.outside = (
                f"The setpoint {wanted:.6g} is outside the envelope [{low:g}, {high:g}] or too "
                f"near its edge, so the plant stops at {allowed:.4g}."
            )
        return min(max(allowed, y - _SHORT_WAY), y + _SHORT_WAY) if self.wrap[i] else allowed

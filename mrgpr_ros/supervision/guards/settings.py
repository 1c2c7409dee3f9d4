"""The bounds within which a loop may run, and the command that it falls back on."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError

HOLD = "hold"
SAG = 0.01  # of the command range: how far a healthy servo at rest stands off its command


class Quantity(Enum):
    """What a channel measures, which decides what it means to stop."""

    UNKNOWN = "unknown"
    POSITION = "position"
    VELOCITY = "velocity"
    TWIST = "a velocity whose setpoints must keep coming"

    @property
    def is_velocity(self) -> bool:
        return self in (Quantity.VELOCITY, Quantity.TWIST)


class Guards:
    """Checked settings of a `GuardedLoop`. Each is one number, or one for each channel.

    safe_command: sent whenever the loop stops. It must lie within the limits. For position
        commands, `HOLD` keeps the plant where it is.
    timeout: seconds without a measurement before a fault; None leaves it to the loop.
    y_min, y_max: the envelope that the measurement must stay in.
    stop_if_stuck: whether a frozen measurement, or a plant that does not answer, is a fault.
    quantities: what each channel measures, as far as that is known.
    names: of the channels, for messages.
    """

    def __init__(
        self,
        limits: CommandLimits,
        safe_command: ArrayLike = 0.0,
        timeout: float | None = None,
        y_min: ArrayLike = -math.inf,
        y_max: ArrayLike = math.inf,
        stop_if_stuck: ArrayLike = True,
        quantities: Sequence[Quantity] = (),
        names: Sequence[str] = (),
    ) -> None:
        self.limits, self.timeout = limits, timeout
        self.channels = channels = len(limits.low)
        self.quantities = list(quantities) or [Quantity.UNKNOWN] * channels
        self.names = tuple(names or (f"channel {i + 1}" for i in range(channels)))
        self.stop_if_stuck = list(map(bool, per_channel(stop_if_stuck, channels, "stop_if_stuck")))
        self.hold = isinstance(safe_command, str) and safe_command == HOLD
        if self.hold:  # then this stands only for a command within the limits, and is never sent
            safe_command = np.clip(0.0, limits.low, limits.high)
        self.safe_command: list[float] = per_channel(
            safe_command, channels, "safe_command"
        ).tolist()
        self.u_range = list(zip(limits.low.tolist(), limits.high.tolist(), strict=True))
        low, high = per_channel(y_min, channels, "y_min"), per_channel(y_max, channels, "y_max")
        self.envelope = list(zip(low.tolist(), high.tolist(), strict=True))
        if not np.isfinite(self.u_range).all():
            raise MrgprError(
                "Command limits are required. Set u_min and u_max to the lowest and the highest "
                "command that the plant may receive."
            )
        if not self.allows(self.safe_command):
            raise MrgprError(
                f"safe_command {self.safe_command} lies outside u_min {limits.low.tolist()} and "
                f"u_max {limits.high.tolist()}. Set safe_command to a command within them that "
                "leaves the plant safe, or to hold if the commands are positions."
            )
        if (low >= high).any():
            raise MrgprError(
                f"y_min {low.tolist()} is not below y_max {high.tolist()}. "
                "Give the envelope that the measurement must stay in."
            )
        if self.hold:
            self._keep_positions_within(low, high)
        if timeout is not None and not 0 < timeout < math.inf:
            raise MrgprError(f"timeout is {timeout}. Give a time in seconds, above zero.")

    def _keep_positions_within(self, y_min: Array, y_max: Array) -> None:
        """A servo goes where it is told, so then not even a wrong sensor can lead it outside."""
        limits = self.limits
        room = SAG * (np.minimum(limits.high, y_max) - np.maximum(limits.low, y_min))
        if (room <= 0).any():
            raise MrgprError(
                "safe_command is hold, but no command from u_min to u_max lies between y_min and "
                "y_max. Hold needs commands that are positions, in the measurement's units."
            )
        low, high = np.maximum(limits.low, y_min + room), np.minimum(limits.high, y_max - room)
        self.limits = CommandLimits(self.channels, low, high, limits.rate)
        self.u_range = list(zip(low.tolist(), high.tolist(), strict=True))

    def allows(self, command: list[float]) -> bool:
        """Whether `command` is finite and within the limits."""
        return self.clip(command) == command and all(map(math.isfinite, command))

    def clip(self, command: list[float]) -> list[float]:
        """The command within the limits that is nearest to a finite `command`."""
        pairs = zip(command, self.u_range, strict=True)
        return [min(max(value, low), high) for value, (low, high) in pairs]

"""What a control law knows of the task."""

import math
from abc import ABC, abstractmethod

from mrgpr_ros.arrays import Array


class Reference(ABC):
    """Where the plant should be, now and ahead. All that a control law knows of the task.

    Lists hold a float for each channel, in the measurement's units. In each period, `update` comes
    first, then the law's step, then `advance`.

    Attributes:
        position: where the plant should be now.
        speed: and how fast it should move, in units a second.
        setpoint: where it is going.
    """

    position: list[float]
    speed: list[float]
    setpoint: list[float]
    rate = 1.0  # at which its clock runs, if it is bound to one

    @abstractmethod
    def preview(self, steps: int) -> Array:
        """Look ahead.

        Args:
            steps: how many periods.

        Returns:
            All positions from now until then, shape (steps + 1, channels). Do not change them.
        """

    @property
    def plain(self) -> list[float]:
        """What a servo's own driver would be sent now, for the same task."""
        return self.position.copy()

    def ahead(self, steps: int) -> list[float]:
        """The position that many periods from now, as a new list."""
        return self.preview(steps)[-1].tolist()

    def update(self) -> None:  # noqa: B027 (optional)
        """A period begins, and `setpoint` is the newest."""

    @abstractmethod
    def advance(self) -> None:
        """One period has passed."""

    def restart(self, channel: int, position: float, speed: float | None = None) -> None:  # noqa: B027
        """Go on from this state, if it can: a path that is bound to the clock cannot."""


def nearest_turn(angles: list[float], others: list[float], wrap: tuple[bool, ...]) -> list[float]:
    """Each of `angles` on the turn nearest to its other, in the channels that wrap."""
    return [
        other + math.remainder(angle - other, math.tau) if wraps else angle
        for angle, other, wraps in zip(angles, others, wrap, strict=True)
    ]

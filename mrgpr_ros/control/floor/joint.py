"""One servo's command, from the plain one and from what a law wants."""

import math
from enum import Enum

from mrgpr_ros.control.floor.contact import Contact
from mrgpr_ros.control.floor.fit import Fit
from mrgpr_ros.control.floor.push import SETTLING, Push
from mrgpr_ros.control.floor.servo import Servo


class Doubt(Enum):
    """Why a joint gets less than the whole correction. Each value goes on from its name."""

    MISFIT = (
        "has not been seen to move as the model says, so it gets the plain command. If that "
        "lasts, check the units, the calibration and the order of the joints."
    )
    BLOCKED = "does not yield, so it is pressed no harder than by the plain driver."
    UNKNOWN = "is outside the training data, so its correction has faded."
    RINGING = "rings, so its feedback has been lowered."


class Joint:
    """Starts at the reference `r` and the measurement `y`, under `command`.

    The law's own first command would be `wanted`. A gap between the two is taken for a load, as
    far as the push reaches, and the rest fades.

    rests: whether the law's own feedback must stand still while the joint does.
    awake: whether feedback runs at first.
    """

    def __init__(
        self,
        servo: Servo,
        fit: Fit,
        r: float,
        y: float,
        wanted: float,
        command: float,
        rests: bool,
        awake: bool,
    ) -> None:
        self.servo, self.fit, self.command, self._rests = servo, fit, command, rests
        self._correction, self._idle = wanted - r, 0
        gap = command - r - fit.trust * min(max(self._correction, -servo.bound), servo.bound)
        self.contact = Contact(servo, r, y)
        self.push = Push(servo, r, gap * fit.trust * any(servo.gains), awake)
        self._handover, self._fade = gap - self.push.value, math.exp(-1 / (2 * servo.lag))

    @property
    def doubt(self) -> Doubt | None:
        if self.fit.trust < 0.5:
            return Doubt.MISFIT
        if self.contact.blocked > 2 * self.servo.lag:
            return Doubt.BLOCKED
        return Doubt.RINGING if self.push.share < 0.6 else None

    def step(
        self, plain: float, r: float, y: float | None, wanted: float | None, share: float
    ) -> float:
        """With no `y` the feedback waits, and with nothing `wanted` the correction fades."""
        servo, contact, push, fit = self.servo, self.contact, self.push, self.fit
        if wanted is None:
            self._correction = plain - r + self._fade * (self._correction - plain + r)
        elif push.awake or not self._rests:
            self._correction = wanted - r
        if y is not None:
            error = r - y
            self._idle = 0 if contact.moved or abs(error) < servo.error else self._idle + 1
            contact.observe(r, y, not any(servo.gains) and self._idle > SETTLING * servo.lag)
            upset = abs(error) > servo.bound / 2 or abs(plain - r) > servo.error
            push.observe(r, error, contact, upset)
        taken = fit.trust * share
        u = taken * (r + self._correction) + (1 - taken) * plain
        low, high = min(r, plain) - servo.bound, max(r, plain) + servo.bound
        u = min(max(u + fit.trust * push.value, low), high) + self._handover
        self._handover *= self._fade
        self.command = contact.relieve(u, self.command, plain)
        self._y = y if push.moving and share > 0.5 and not contact.blocked else None
        return self.command

    def sent(self, command: float) -> None:
        """What went out. Free motion under the very command that was wanted tests the model."""
        if self._y is not None and command == self.command:
            self.fit.observe(self._correction, command - self.fit.trust * self.push.value - self._y)
        self.command = command

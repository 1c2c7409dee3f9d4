"""One servo's command, from the plain one and from what a law wants."""

from enum import Enum

from mrgpr_ros.control.floor.contact import Contact
from mrgpr_ros.control.floor.fit import Fit
from mrgpr_ros.control.floor.pace import Pace
from mrgpr_ros.control.floor.push import Push
from mrgpr_ros.control.floor.rest import Rest
from mrgpr_ros.control.floor.servo import Servo
from mrgpr_ros.control.floor.windup import Windup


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

    gap: by how much `command` exceeds what the law would send at rest. None, for a takeover in
        motion, finds it at the first step. It is taken for a load as far as the push reaches,
        and the rest fades once the reference moves.
    """

    def __init__(
        self,
        servo: Servo,
        fit: Fit,
        r: float,
        y: float,
        command: float,
        gap: float | None,
    ) -> None:
        self.servo, self.fit, self.command = servo, fit, command
        self.contact, self.push = Contact(servo, r, y), Push(servo, r - y)
        self.rest, self._windup = Rest(servo, r, r - y), Windup(servo, y, command - r)
        self._correction = command - r
        self._y: float | None = None  # of the latest step, if that tests the model
        self._pace, self.chases = Pace(servo, r), False  # whether `plain` is a setpoint
        self._limited = False  # whether its command was
        self.withheld = False  # whether it did not go out at all, which the next step must know
        # The latest command before the limits, and the share of the law's correction in it.
        self.wanted, self.taken = command, 0.0
        self._handover = None if gap is None else self.push.absorb(gap, fit.trust)

    @property
    def doubt(self) -> Doubt | None:
        if self.fit.trust < 0.5:
            return Doubt.MISFIT
        if max(self.contact.blocked, self._windup.lasted / 4) > 2 * self.servo.lag:
            return Doubt.BLOCKED
        return Doubt.RINGING if self.push.share < 0.6 else None

    @property
    def misleads(self) -> bool:
        """Whether it gives a law's own feedback an error that no command can remove."""
        return self.servo.has_feedback and (self._windup.lasted > 0 or self.doubt is Doubt.BLOCKED)

    def step(
        self,
        plain: float,
        r: float,
        soon: float,
        y: float | None,
        wanted: float | None,
        share: float,
    ) -> float:
        """The command, with the `share` of `wanted` that the law is sure of.

        It stays within the bound of `plain`, of `r`, or of where the reference will `soon` be.
        With no `y` the feedback waits, and with nothing `wanted` the correction fades.
        """
        servo, contact, push, fit = self.servo, self.contact, self.push, self.fit
        if not servo.bound:
            gap = self.command - plain if self._handover is None else self._handover
            self._handover = gap * servo.fade
            self.wanted = plain + self._handover
            return self.wanted
        low, high = (r, plain) if r < plain else (plain, r)
        if wanted is None:
            self._correction = plain - r + servo.fade * (self._correction - plain + r)
        elif self.rest.awake or not servo.would_hunt:
            self._correction = wanted - r
        if y is not None:
            contact.observe(r, y)
            self.rest.observe(r, r - y)
            stepped = high - low > servo.error
            upset = stepped or abs(r - y) > servo.bound / 2 or self._limited or self.withheld
            push.observe(r + self.chases * self._pace.hurry - y, self.rest, contact, upset)
            if servo.has_feedback:
                self._windup.observe(
                    r, y, self.command - min(max(self.command, low), high), stepped
                )
        if self._windup.lasted:
            self._correction = plain - r
        taken = fit.trust * share
        self.taken = 0.0 if contact.blocked else taken
        u = taken * (r + self._correction) + (1 - taken) * plain
        low, high = min(low, soon) - servo.bound, max(high, soon) + servo.bound
        u = self._pace.keep(plain, r, u) if self.chases else u
        if self._handover is None:
            gap = self.command - min(max(u, low), high)
            self._handover = push.absorb(gap, fit.trust)
        u = min(max(u + fit.trust * push.value, low), high)
        self.command = self.wanted = contact.relieve(u + self._handover, self.command, plain)
        self._handover *= servo.fade if self.rest.moving else 1.0
        self._y = y if self.rest.moving and share > 0.5 and not contact.blocked else None
        return self.command

    def sent(self, command: float) -> None:
        """What went out. Free motion under the very command that was wanted tests the model."""
        self._limited = command != self.command
        if self._y is not None and not (self._limited or self.withheld):
            self.fit.observe(self._correction, command - self.fit.trust * self.push.value - self._y)
        self.command, self.withheld = command, False

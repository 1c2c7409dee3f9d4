"""Light feedback for one servo: bounded, and still when the arm is.

An integral that always runs winds up against a table, and hunts through the friction of a joint
at rest. This one runs only while there is reason to think that it helps:

- It stays within the servo's own usual error.
- It gains only a little more until the joint moves again, unless a load has displaced the joint.
- It stops soon after the reference, unless it is gaining, and gives back what achieved nothing.
- It waits while the joint is blocked or far off, and until that has died away.
- It is halved if it rings. A smooth log can hide a sharp resonance.
"""

from mrgpr_ros.control.floor.contact import Contact
from mrgpr_ros.control.floor.servo import Servo

# In lags of the servo:
_SETTLING = 8  # for which it goes on after the reference has stopped, or a load has come
_CALMING = 3  # for which it waits after an upset
_RECOVERY = 1000  # over which halved gains come back
_SWINGS = 6  # of the error, while the reference keeps its direction: the path cannot cause that


class Push:
    """`value` is added to the command. `share` is what ringing has left of the gains."""

    def __init__(self, servo: Servo, r: float, awake: bool) -> None:
        self._servo, self.share = servo, 1.0
        self.value = self._earned = self._kept = 0.0
        self._awake, self._upset = round(_SETTLING * servo.lag) * awake, 0.0  # periods left
        self.moving = self._loaded = False
        self._r, self._heading = r, 0.0  # when the reference last moved, and which way
        self._left = 0.0  # the error when it last had reason to go on
        self._rested = 0.0  # and when the joint came to rest
        self._error = self._slope = self._swing = 0.0
        self._swings = 0

    @property
    def awake(self) -> bool:
        return self._awake > 0

    @property
    def calm(self) -> bool:
        """Whether the last upset has died away."""
        return self._upset <= 0

    def absorb(self, gap: float, trust: float) -> float:
        """Take as much of `gap` for a load as it can, at the start. Returns the rest."""
        most = self._servo.error * any(self._servo.gains) * (trust == 1)
        self.value = self._earned = self._kept = min(max(gap, -most), most)
        return gap - self.value

    def observe(self, r: float, error: float, contact: Contact, upset: bool) -> None:
        """`upset` says that the error is no sign of a load, as just after a step."""
        servo, change = self._servo, self._change(error)
        upset |= not self.awake and abs(error) < abs(self._rested) - servo.tolerance  # it is freed
        self._attend(r, error)
        self._upset = _CALMING * servo.lag if upset or contact.blocked else self._upset - 1
        if contact.moved:
            self._earned = self.value
        if self.moving and self.calm:  # so the last moments before an upset do not count
            self._kept += (self.value - self._kept) / (_SETTLING * servo.lag)
        if self.awake and self.calm:
            overshot = not self.moving and error * self._heading < 0  # so no obstacle is that way
            room = servo.error if self._loaded or overshot else servo.tolerance / 2
            low, high = min(self._earned, 0) - room, max(self._earned, 0) + room
            self.value = min(max(self.value + change, low, -servo.error), high, servo.error)
        else:
            self.value += (self._kept - self.value) / (servo.lag + 1)

    def _attend(self, r: float, error: float) -> None:
        """Wake, or stay awake: for a reference that moves, for a load, and while it gains."""
        servo, left, least = self._servo, self._left, self._servo.tolerance / 10
        self.moving, size = abs(r - self._r) > least, abs(error)
        slip = max(3 * servo.noise, least)  # while it pushes, so much may be its own doing
        if self._awake >= -servo.lag:
            self._rested = error
        shift = abs(error - self._rested)
        loaded = size > left + slip or shift > min(slip, servo.tolerance)
        creeps = shift > max(servo.noise, least)  # so it does not stick
        if loaded and not self.moving and self._has_gone(error):
            self.value = self._earned = self._kept = 0.0  # the load has gone
        gaining = self.awake and size < left - min(servo.tolerance / 4, left / 2)
        if self.moving:
            self._swings *= (r - self._r) * self._heading >= 0
            self._r, self._heading = r, r - self._r
        elif gaining or (self._awake == 1 and size < max(0.9 * left, slip / 2)):
            self._kept, self._left = self.value, size
            self._earned = self.value if left > slip else self._earned
        if self.moving or loaded or creeps or (gaining and size > max(servo.noise, least / 2)):
            self._awake, self._left = round(_SETTLING * servo.lag), size
            self._loaded = (loaded or (self._loaded and gaining)) and not self.moving
        self._awake -= 1

    def _has_gone(self, error: float) -> bool:
        """Whether the joint has moved the way that it is pushed: from rest, or past its place."""
        return (error - self._rested or error) * self.value < -(self._servo.tolerance**2)

    def _change(self, error: float) -> float:
        """Of a PID's output. Adding up the changes lets it pause and go on with no bump."""
        servo, (kp, ki, kd, uptake) = self._servo, self._servo.gains
        if ki and abs(error) > servo.slip and error * self._swing <= 0:
            self._swing, self._swings = error, self._swings + 1
        if self._swings == _SWINGS:
            self._swings, self.share = 0, self.share / 2
        self.share += (1 - self.share) / (_RECOVERY * servo.lag)
        step = error - self._error
        bend = uptake * (step - self._slope)
        change = kp * step + ki * self._error + kd * bend
        self._error, self._slope = error, self._slope + bend
        return self.share * change

"""Light feedback for one servo, for what the model does not know.

An integral that is left to itself winds up against a table. This one has four limits:

- It stays within the servo's own usual error.
- It gains only a little more until the joint moves again, unless a load has displaced the joint.
- While the joint rests, is blocked or is far off, it gives back what has achieved nothing.
- It is halved if it rings. A smooth log can hide a sharp resonance.
"""

from mrgpr_ros.control.floor.contact import Contact
from mrgpr_ros.control.floor.rest import SETTLING, Rest
from mrgpr_ros.control.floor.servo import Servo

_CALMING = 3  # lags of the servo, for which it waits after an upset
_RECOVERY = 1000  # lags, over which halved gains come back
_SWINGS = 6  # of the error, while the reference keeps its direction: the path cannot cause that


class Push:
    """`value` is added to the command. `share` is what ringing has left of the gains."""

    def __init__(self, servo: Servo, error: float) -> None:
        self._servo, self.value, self.share = servo, 0.0, 1.0
        self._earned = 0.0  # the value when the joint last yielded, which it may exceed a little
        self._kept = 0.0  # the value that has proved itself, to which it falls back
        self._waiting = 0.0  # periods
        self._error, self._slope = error, 0.0
        self._swings, self._swing, self._heading = 0, 0.0, 0.0

    def absorb(self, gap: float, trust: float) -> float:
        """Take as much of `gap` for a load as it can, at the start. Returns the rest."""
        most = self._servo.error * any(self._servo.gains[:3]) * (trust == 1)
        self.value = self._earned = self._kept = min(max(gap, -most), most)
        return gap - self.value

    def observe(self, error: float, rest: Rest, contact: Contact, upset: bool) -> None:
        """`upset` says that the error is no sign of a load, as just after a step."""
        servo, change = self._servo, self._change(error, rest.heading)
        freed = abs(error) < abs(error - rest.drift) - servo.tolerance  # it comes back by itself
        self._waiting = (
            _CALMING * servo.lag if upset or freed or contact.blocked else self._waiting - 1
        )
        self._take_stock(error, rest, contact)
        if rest.awake and self._waiting <= 0:
            overshot = not rest.moving and error * rest.heading < 0  # so no obstacle is that way
            room = servo.error if rest.loaded or overshot else servo.tolerance / 2
            low, high = min(self._earned, 0) - room, max(self._earned, 0) + room
            self.value = min(max(self.value + change, low, -servo.error), high, servo.error)
        else:
            self.value += (self._kept - self.value) / (servo.lag + 1)

    def _take_stock(self, error: float, rest: Rest, contact: Contact) -> None:
        servo, value = self._servo, self.value
        away, least = (rest.drift, servo.tolerance) if rest.drift else (error, servo.slip)
        if rest.loaded and away * value < -least * abs(value):
            # The joint has moved the way that it is pushed, so the load has gone.
            self.value = self._earned = self._kept = 0.0
            return
        if not contact.still or rest.gained > 3 * servo.noise:
            self._earned = value
        if rest.gained:
            self._kept = value
        elif rest.moving and self._waiting <= 0:  # slowly: the moments before an upset mislead
            self._kept += (value - self._kept) / (SETTLING * servo.lag)

    def _change(self, error: float, heading: float) -> float:
        """Of a PID's output. Adding up the changes lets it pause and go on with no bump."""
        servo, (kp, ki, kd, uptake) = self._servo, self._servo.gains
        if heading * self._heading < 0:
            self._swings = 0
        self._heading = heading
        # In motion, a reading that is a little late looks like an error.
        if ki and abs(error) > servo.slip + abs(heading) / 4 and error * self._swing <= 0:
            self._swing, self._swings = error, self._swings + 1
        if self._swings == _SWINGS:
            self._swings, self.share = 0, self.share / 2
        self.share += (1 - self.share) / (_RECOVERY * servo.lag)
        step = error - self._error
        bend = uptake * (step - self._slope)
        change = kp * step + ki * self._error + kd * bend
        self._error, self._slope = error, self._slope + bend
        return self.share * change

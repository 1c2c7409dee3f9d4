"""When a joint's feedback runs, and when it rests.

Feedback that always runs hunts through the friction of a joint at rest. So it sleeps soon after
the reference has stopped. It stays awake while it gains, and wakes if the joint moves by itself.
"""

from mrgpr_ros.control.floor.servo import Servo

SETTLING = 8  # lags of the servo, for which feedback goes on after each reason for it


class Rest:
    """Starts asleep, at the reference `r` with this `error`.

    Attributes:
        moving: whether the reference has moved in this period.
        heading: by how much it last did.
        loaded: whether feedback is awake because something has displaced the joint.
        gained: the error that feedback has been seen to shrink in this period; else 0.
        drift: how far the error has changed since the joint fell asleep; 0 while awake.
    """

    def __init__(self, servo: Servo, r: float, error: float) -> None:
        self._servo, self._r = servo, r
        self._least = servo.tolerance / 10  # a move of the reference that counts
        self._slip = max(3 * servo.noise, self._least)  # an overshoot that feedback may cause
        self._periods = 0  # left awake; below 0, asleep for so long
        self._size = abs(error)  # of the error, at the last reason to be awake
        self._level = self._rested = error  # without its noise: now, and on falling asleep
        self.awake = self.moving = self.loaded = False
        self.heading = self.gained = self.drift = 0.0

    def observe(self, r: float, error: float) -> None:
        servo, size, before = self._servo, abs(error), self._size
        self.moving = abs(r - self._r) > self._least
        self._level += (error - self._level) / (servo.lag + 1)
        if self._periods >= -servo.lag:
            self._rested = self._level
        shift = abs(self._level - self._rested)
        self.drift, self.gained = error - self._rested if shift else 0.0, 0.0
        if self.moving:
            self._r, self.heading = r, r - self._r
            self._wake(size, loaded=False)
        elif size > before + self._slip or shift > min(self._slip, servo.tolerance):
            self._wake(size, loaded=True)
        elif shift > max(servo.noise, self._least):  # it creeps, so it does not stick
            self._wake(size, loaded=False)
        elif self.awake and size < before - min(servo.tolerance / 4, before / 2):
            self.gained, self._size = before, size
            if size > max(servo.noise, self._least / 2):
                self._wake(size, self.loaded)
        elif self._periods == 1 and size < max(0.9 * before, min(self._slip / 2, servo.tolerance)):
            self.gained, self._size = before or self._least, size
        self._periods -= 1
        self.awake = self._periods > 0

    def _wake(self, size: float, loaded: bool) -> None:
        self._periods, self._size, self.loaded = round(SETTLING * self._servo.lag), size, loaded

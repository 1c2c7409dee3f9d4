"""Random steps on top of feedback with the user's own gains."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.open_loop import OpenLoop
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.paths.waypoints import gentle_speed, waypoints

_HOLDS_PER_SETPOINT = 10  # how much slower the setpoint moves than the dither


class Feedback(OpenLoop):
    """Random steps on a PID law whose setpoint starts at the plant and visits random places."""

    def __init__(
        self, settings: Excitation, limits: CommandLimits, dt: float, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, limits, dt, rng)
        channels, hold = len(limits.low), max(1.0, settings.hold / dt)
        self._rng, self._dt, self._reach = rng, dt, self._amplitude
        self._amplitude = self._amplitude * per_channel(settings.dither, channels, "dither")
        self._kp = per_channel(settings.kp, channels, "kp")
        self._ki = per_channel(settings.ki, channels, "ki") * dt
        self._kd = per_channel(settings.kd, channels, "kd") / dt
        self._low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        self._high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        self._speed = per_channel(settings.speed_limit, channels, "speed_limit")
        if not self._kp.all() or not np.isfinite([self._kp, self._ki, self._kd]).all():
            raise MrgprError("Feedback excitation needs gains that hold the plant. Give kp and kd.")
        if not (self._low < self._high).all() or not np.isfinite([self._low, self._high]).all():
            raise MrgprError(
                "Feedback excitation needs a range to visit. Give setpoint_min below setpoint_max."
            )
        self.middle = (self._low + self._high) / 2
        self._goals = [_tour(rng, round(_HOLDS_PER_SETPOINT * hold)) for _ in range(channels)]
        self._glide = 1 / (2 * hold)

    def start(self, y: Array, command: Array) -> Array:
        self._previous = y
        self._integral = np.where(self._ki != 0, command - self._centre, 0.0)
        self._setpoints = self._glides(y)
        if self._speed.any():
            speed = np.where(self._speed > 0, self._speed, gentle_speed(self._low, self._high))
            self._setpoints = waypoints(y, self._low, self._high, speed, self._dt, self._rng)
        return command

    def step(self, y: Array) -> Array:
        dithered = super().step(y)
        error, change, self._previous = next(self._setpoints) - y, y - self._previous, y
        self._integral = np.clip(self._integral + self._ki * error, -self._reach, self._reach)
        return dithered + (self._kp * error - self._kd * change + self._integral)

    def _glides(self, setpoint: Array) -> Iterator[Array]:
        while True:
            goal = self._low + (self._high - self._low) * [next(each) for each in self._goals]
            setpoint = setpoint + self._glide * (goal - setpoint)
            yield setpoint


def _tour(rng: np.random.Generator, stay: int) -> Iterator[float]:
    """Places in [0, 1] in random order, so that each round covers the range, ends included."""
    while True:
        for place in rng.permutation(np.linspace(0, 1, 6)):
            yield from [place] * stay

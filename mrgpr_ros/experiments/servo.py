"""Experiments for position servos, which are learned from ordinary moves."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.experiments.source import Source
from mrgpr_ros.paths.waypoints import PEAK_SPEED, gentle_speed, move, waypoints

_LARGEST_SAG = 0.02  # of the command range: a command further from the plant is not what holds it
_MARGIN = 0.1  # of the envelope, at each end: room for sag and overshoot
_TRIAL_MOVES = 0.03, 0.1  # of the range to visit; the second is for a servo with much play
_TRIAL_TIME = 1.5  # seconds for a trial move, and as many for the servo to arrive
_WIDENING = 0.15  # of the way to the ends of the range, at each move
_LOST = 0.3  # of the command range: lag cannot explain a servo so far from its command
_ENOUGH = 120.0  # seconds


class Waypoints(Source):
    """Position commands that move smoothly from where the plant is."""

    def __init__(
        self,
        settings: Excitation,
        limits: CommandLimits,
        envelope: Array,
        dt: float,
        rng: np.random.Generator,
    ) -> None:
        channels, self._limits, self._dt, self._rng = len(limits.low), limits, dt, rng
        margin = _MARGIN * np.nan_to_num(np.ptp(envelope, axis=0), posinf=0)
        low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        given = (low != 0) | (high != 0)
        low = np.where(given, np.maximum(low, envelope[0]), envelope[0] + margin)
        high = np.where(given, np.minimum(high, envelope[1]), envelope[1] - margin)
        self._low, self._high = np.maximum(low, limits.low), np.minimum(high, limits.high)
        if (self._low > self._high).any():
            raise MrgprError(
                "There is no place to visit. The ranges from u_min to u_max, y_min to y_max and "
                "setpoint_min to setpoint_max must overlap."
            )
        speed = per_channel(settings.speed_limit, channels, "speed_limit")
        speed = np.where(speed > 0, speed, gentle_speed(limits.low, limits.high))
        self._speed = np.minimum(speed, limits.rate)
        self._span = limits.high - limits.low

    def start(self, y: Array, command: Array) -> Array:
        sag = _LARGEST_SAG * self._span
        # Commanding a loaded servo to where it hangs would lower it by its sag once more.
        here = np.where(np.abs(command - y) <= sag, command, y)
        outside = (here < self._limits.low - sag) | (here > self._limits.high + sag)
        if outside.any():
            channel = int(np.argmax(outside))
            raise MrgprError(
                f"Measurement {channel + 1} is {y[channel]:.4g}, outside u_min and u_max, so the "
                "first command would be a jump. Move the plant inside them, or widen them."
            )
        self._places = self._moves(here)
        return here

    def step(self, y: Array) -> Array:
        return next(self._places)

    def _moves(self, here: Array) -> Iterator[Array]:
        return waypoints(here, self._low, self._high, self._speed, self._dt, self._rng)


class AutoWaypoints(Waypoints):
    """Tries a small move first, widens the moves slowly, and ends when the log is enough."""

    def start(self, y: Array, command: Array) -> Array:
        self.done, self.stage = False, "trying a small move"
        self._command = super().start(y, command)
        return self._command

    def step(self, y: Array) -> Array:
        self._y = y
        lost = np.abs(y - self._command) > _LOST * self._span
        if lost.any():
            raise self._no_servo(int(np.argmax(lost)))
        self._command = next(self._places, self._command)
        return self._command

    def _moves(self, here: Array) -> Iterator[Array]:
        home, first = here, self._y
        inwards = np.where(2 * here < self._low + self._high, 1, -1) * (self._high - self._low)
        for share in _TRIAL_MOVES:
            way = share * inwards
            yield from self._move(here, home + way)
            here = home + way
            yield from [here] * round(_TRIAL_TIME / self._dt)
            astray = np.abs(self._y - first - way) > np.abs(way) / 2
            if not (astray & (way != 0)).any():
                break
        else:
            raise self._no_servo(int(np.argmax(astray & (way != 0))))
        self.stage = "recording"
        moves = waypoints(here, self._low, self._high, self._speed, self._dt, self._rng, _WIDENING)
        for step, place in enumerate(moves):
            yield place
            # Between two moves, the plant is at rest.
            if (
                step * self._dt > _ENOUGH
                and (np.abs(place - here) < 1e-3 * self._speed * self._dt).all()
            ):
                break
            here = place
        self.stage = "going back"
        yield from self._move(place, home)
        self.done = True

    def _move(self, start: Array, goal: Array) -> Iterator[Array]:
        time = max(PEAK_SPEED * float(np.max(np.abs(goal - start) / self._speed)), _TRIAL_TIME)
        yield from move(start, goal, time, self._dt)

    def _no_servo(self, channel: int) -> MrgprError:
        return MrgprError(
            f"Measurement {channel + 1} does not follow its command: it is "
            f"{self._y[channel]:.4g}, and the command is {self._command[channel]:.4g}. Check that "
            "the joint is powered and free, and that both are its position, in the same unit."
        )

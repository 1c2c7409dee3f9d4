"""Experiments for position servos, which are learned from ordinary moves."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, repeat

import numpy as np

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.experiments.source import Source
from mrgpr_ros.model.names import is_gripper
from mrgpr_ros.paths.polyline import nearest
from mrgpr_ros.paths.waypoints import PEAK_SPEED, along, gentle_speed, move, waypoints

_LARGEST_SAG = 0.02  # of the command range: a command further from the plant is not what holds it
_MARGIN = 0.1  # of the envelope, at each end: room for sag and overshoot
_WIDENING = 0.15  # of the way to the ends of the range, at each move
_ROUNDING = 0.2  # seconds over which the corners of a way are rounded
_SAG_TIME = 5.0  # seconds over which a joint's error is averaged
ENOUGH = 120.0  # seconds of ordinary moves for a model
FOLLOWING_ERROR = 0.12  # rad: a free hobby servo sags and sticks up to 0.09 from its command


def usual_error(span: Array) -> Array:
    """The following error for ranges `span` wide. Beyond two turns, they are not in radians."""
    other_units = np.maximum(math.degrees(1), span / math.tau)
    return FOLLOWING_ERROR * np.where(span < 2.01 * math.tau, 1.0, other_units)


class Waypoints(Source):
    """Position commands that move smoothly from where the plant is.

    A subclass provides `_moves`. If those keep to other bounds, it sets `low` and `high` to them.

    Args:
        settings: their range of setpoints, `speed_limit` and `following_error` count.
        limits: of the command, with a finite range.
        envelope: shape (2, channels), the lowest and the highest position. It may be infinite.
        dt: the period, in seconds.
        rng: the source of all chance.

    Attributes:
        low, high: shape (channels,), in the joints' units: the bounds of the places to visit.
        tolerance: likewise, the following error.
    """

    def __init__(
        self,
        settings: Excitation,
        limits: CommandLimits,
        envelope: Array,
        dt: float,
        rng: np.random.Generator,
    ) -> None:
        channels, self.limits, self._dt, self._rng = len(limits.low), limits, dt, rng
        margin = _MARGIN * np.nan_to_num(np.ptp(envelope, axis=0), posinf=0)
        low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        given = (low != 0) | (high != 0)
        low = np.where(given, np.maximum(low, envelope[0]), envelope[0] + margin)
        high = np.where(given, np.minimum(high, envelope[1]), envelope[1] - margin)
        self.low, self.high = np.maximum(low, limits.low), np.minimum(high, limits.high)
        if (self.low > self.high).any():
            raise MrgprError(
                "There is no place to visit. The ranges from u_min to u_max, y_min to y_max and "
                "setpoint_min to setpoint_max must overlap."
            )
        speed = per_channel(settings.speed_limit, channels, "speed_limit")
        speed = np.where(speed > 0, speed, gentle_speed(limits.low, limits.high))
        self._speed = np.minimum(speed, limits.rate)
        self._span = limits.high - limits.low
        error = per_channel(settings.following_error, channels, "following_error")
        self.tolerance = np.where(error > 0, error, usual_error(self._span))

    def start(self, y: Array, command: Array) -> Array:
        sag = _LARGEST_SAG * self._span
        # Commanding a loaded servo to where it hangs would lower it by its sag once more.
        here = np.where(np.abs(command - y) <= sag, command, y)
        outside = (here < self.limits.low - sag) | (here > self.limits.high + sag)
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

    def glide(self, start: Array, goal: Array, least: float) -> Iterator[Array]:
        """A straight move within the speed limit, which takes at least `least` seconds."""
        time = max(PEAK_SPEED * float(np.max(np.abs(goal - start) / self._speed)), least)
        return chain(move(start, goal, time, self._dt), [goal])

    def _moves(self, here: Array) -> Iterator[Array]:
        """The way of one episode.

        Args:
            here: shape (channels,), in the joints' units: the command that holds the plant now.

        Returns:
            A command like it for each period, without end, and within `_speed` units a second.
        """
        return waypoints(here, self.low, self.high, self._speed, self._dt, self._rng)


class AutoWaypoints(Waypoints):
    """Widens the moves slowly, and ends when the log is enough."""

    def _moves(self, here: Array) -> Iterator[Array]:
        home, self.done, self.stage = here, False, "recording"
        moves = waypoints(here, self.low, self.high, self._speed, self._dt, self._rng, _WIDENING)
        for step, place in enumerate(moves):
            yield place
            # Between two moves, the plant is at rest.
            if (
                step * self._dt > ENOUGH
                and (np.abs(place - here) < 1e-3 * self._speed * self._dt).all()
            ):
                break
            here = place
        self.stage = "going back"
        yield from self.glide(place, home, 1.0)
        self.done = True
        yield from repeat(home)


class Tour(Waypoints):
    """Keeps to the way through the settings' `poses`, and joins it where it is nearest.

    The poses are where the joints shall be, so the commands allow for their mean sag.

    joints: a name for each channel. A gripper may stand anywhere.
    """

    def __init__(
        self,
        settings: Excitation,
        limits: CommandLimits,
        envelope: Array,
        dt: float,
        rng: np.random.Generator,
        joints: Sequence[str],
    ) -> None:
        super().__init__(settings, limits, envelope, dt, rng)
        self._joints, size = joints, np.size(settings.poses)
        self._arm = np.array([not is_gripper(name) for name in joints])
        if size % len(joints) or size < 2 * len(joints):
            raise MrgprError(f"poses has {size} numbers. Give two or more poses of {len(joints)}.")
        self._poses = np.reshape(settings.poses, (-1, len(joints))).astype(float)
        self.low, self.high = self._poses.min(axis=0), self._poses.max(axis=0)
        if not (inside := (limits.low <= self.low) & (self.high <= limits.high)).all():
            raise MrgprError(
                f"poses takes {joints[int(np.argmin(inside))]} beyond its limits. Widen u_min, "
                "u_max, y_min and y_max, or leave out those poses."
            )

    def _moves(self, here: Array) -> Iterator[Array]:
        weights = self._arm / self.tolerance
        poses = weights * self._poses
        shares, ways = nearest(weights * here, poses[:-1], poses[1:])
        row = int(np.argmin(np.abs(ways).max(axis=1)))
        places = along(self._poses, row + shares[row], self._speed, self._dt, self._rng)
        entry, i = next(places), int(np.argmax(np.abs(ways[row])))
        if abs(ways[row, i]) > 1:
            raise MrgprError(
                f"The arm is not on the way through poses, and no other is known to be free: "
                f"{self._joints[i]} is at {here[i]:.3g}, not at {entry[i]:.3g}. Stop the exciter, "
                f"move the arm to {np.round(entry, 3).tolist()}, and start again."
            )
        self._recent = deque([here], maxlen=math.ceil(_ROUNDING / self._dt))
        self._command, self._sag = here, np.zeros(len(here))
        return chain(self.glide(here, entry, 1.0), places)

    def step(self, y: Array) -> Array:
        self._recent.append(super().step(y))
        # Over several moves, lag and friction cancel.
        error = np.clip(self._command - y, -self.tolerance, self.tolerance) * self._arm
        self._sag += (error - self._sag) * min(1.0, self._dt / _SAG_TIME)
        place = np.mean(self._recent, axis=0) + self._sag
        self._command = np.clip(place, self.limits.low, self.limits.high)
        return self._command

"""Seeing that position servos do what an experiment tells them, before it and during it."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.servo import Waypoints
from mrgpr_ros.experiments.source import Source
from mrgpr_ros.paths.waypoints import move

_PATIENCE = 1.0  # seconds in which even a late servo has set off
_GLANCE = 0.1  # seconds over which a joint's speed is judged


class Escort(Source):
    """Checks each joint with a small move, and then plays `moves` while the joints follow.

    Every distance here is a share or a multiple of `moves.tolerance`, the following error.

    joints: a name for each channel.
    pressing: for each channel, whether it may rest against something, as a gripper does.
    dt: the period, in seconds.
    """

    def __init__(
        self, moves: Waypoints, joints: Sequence[str], pressing: Sequence[bool], dt: float
    ) -> None:
        self._moves, self._joints, self._dt = moves, joints, dt
        self._tolerance = np.where(pressing, math.inf, moves.tolerance)
        self._patience = math.ceil(_PATIENCE / dt) + 1  # periods
        self._unchecked = moves.high > moves.low

    def start(self, y: Array, command: Array) -> Array:
        self._command = self._moves.start(y, command)
        self._readings = deque([y], maxlen=math.ceil(_GLANCE / self._dt) + 1)
        self._commands = chain(self._check(self._command), self._play())
        return self._command

    def step(self, y: Array) -> Array:
        self._readings.append(y)
        self._command = next(self._commands)
        return self._command

    def _check(self, here: Array) -> Iterator[Array]:
        """Stay at `here`, and then try each joint in turn: inwards, or else the other way."""
        if not self._unchecked.any():
            return
        self.stage = "checking the joints"
        yield from [here] * self._patience
        y = self._readings[-1]
        if (strayed := np.abs(y - here) > self._tolerance).any():
            raise self._strayed(int(np.argmax(strayed)), y, here)
        for i in np.flatnonzero(self._unchecked).tolist():
            inwards = 1 if 2 * here[i] < self._moves.low[i] + self._moves.high[i] else -1
            for sign in (inwards, -inwards):
                if self._unchecked[i]:
                    yield from self._try(i, sign, here)
            if self._unchecked[i] and self._tolerance[i] < math.inf:
                raise MrgprError(
                    f"{self._joints[i]} does not follow: it did not move when it was told to, "
                    "either way. Check that it is powered and free, that its controller is "
                    "active, and that command and measurement have the same unit."
                )

    def _try(self, i: int, sign: int, here: Array) -> Iterator[Array]:
        """Step joint `i` away until some joint answers, so a stiff one hardly moves, and return."""
        limits, before = self._moves.limits, self._readings[-1]
        quarter = np.minimum(self._moves.tolerance, (limits.high - limits.low) / 2) / 4
        step = sign * quarter * (np.arange(len(here)) == i)
        for count in range(1, 10):  # five steps, and then time for a late servo
            goal = np.clip(here + min(count, 5) * step, limits.low, limits.high)
            yield from self._moves.glide(self._command, goal, _PATIENCE / 4)
            moved = (self._readings[-1] - before) / quarter * self._unchecked
            other = int(np.argmax(np.abs(moved)))
            right, wrong = sign * moved[i] > 1, abs(moved[other]) > 2
            if right or wrong:
                break
        yield from self._moves.glide(self._command, here, _PATIENCE / 2)
        self._unchecked[i] = not right
        if wrong and not right:
            raise MrgprError(
                f"{self._joints[i]} moved the wrong way. Give its command and its measurement the "
                "same sign, in the driver."
                if other == i
                else f"{self._joints[i]} was told to move, but {self._joints[other]} moved "
                "instead. List commands and measurements in the same order of joints."
            )

    def _strayed(self, i: int, y: Array, here: Array) -> MrgprError:
        """Joint `i` has left `here` for `y`. Where it went tells why."""
        causes = [f"It took the command of {name}. " for name in self._joints]
        misses = np.abs(np.append(here, -here[i]) - y[i])
        cause = [*causes, "It moved the wrong way. "][int(np.argmin(misses))]
        return MrgprError(
            f"{self._joints[i]} does not follow: told to stay at {here[i]:.3g}, it went to "
            f"{y[i]:.3g}. {cause * bool(misses.min() < self._tolerance[i])}Check that commands and "
            "measurements have the same order of joints, sign, zero and unit."
        )

    def _play(self) -> Iterator[Array]:
        """The moves, which wait for a joint that is behind. So it never presses any harder."""
        trail, waited = deque([self._command], maxlen=3 * self._patience), 0
        while waited < self._patience:
            y = self._readings[-1]
            error = self._command - y
            # A joint that is on its way may lag by three glances. One that stands, by nothing.
            lag = 3 * np.maximum(np.sign(error) * (y - self._readings[0]), 0)
            behind = (np.abs(error) - lag) / self._tolerance
            waited = waited + 1 if behind.max() > 1 else 0
            if not waited:
                trail.append(self._moves.step(y))
            self.stage, self.done = self._moves.stage, self._moves.done
            yield trail[-1]
        i, self.stage = int(np.argmax(behind)), "backing off"
        # Back the way that it came, until even a joint that sags and sticks has come away.
        way = np.array(trail)[::-1]
        free = np.sign(error[i]) * (y[i] - way[:, i]) > self._tolerance[i]
        steps = int(np.argmax(free)) if free.any() else len(way) - 1
        for back in move(np.zeros(1), np.array([steps]), 2 * steps * self._dt, self._dt):
            yield np.array([np.interp(back[0], range(len(way)), each) for each in way.T])
        yield from [self._command] * self._patience
        raise MrgprError(
            f"{self._joints[i]} does not follow: it stayed at {y[i]:.3g}, told {way[0, i]:.3g}, "
            "so the arm has backed off. Clear its way, and check that it is powered. If it was "
            f"free, raise following_error, which is {self._tolerance[i]:.3g}."
        )

"""Finding a plant that does not answer its command: no power, a brake, or a dead sensor.

This needs no model of the dynamics and no exact reading, only the ranges that training saw.
"""

import math
from collections import deque
from statistics import median

from mrgpr_ros.supervision.policy import Expectation

# A reading has moved when it leaves a band, which is the largest of:
_NOISE_BAND = 3.6  # median second differences; six standard deviations of white noise
_COUNT_BAND = 1.5  # counts of an encoder, which may flicker between two
_STEP_BAND = 0.1  # of the largest step in training
_BEHIND = 3  # bands by which a goal has moved on from a position that stands
_NOISE_WINDOW, _NOISE_WINDOWS = 16, 8  # readings; the calmest window counts, as motion adds to it

# Shares of the range of commands:
_AT_THE_END = 0.02  # this near to an end, a command counts as full
_IDLE = 0.1  # this near to the safe command, it pushes nothing
_OUTER = 0.25  # this far from the middle, it is outside any dead zone; a position has only stiction
_SWEEP = 0.25  # a change that no stiction swallows
_FULL_SWEEP = 0.1  # the same, for a change that ends at full command, or far from the goal

_LOST = 0.15  # command added plus ground lost, each as a share of its range
_LEAST_REACH = 0.6  # of the measurements' range; narrow limits shrink it, but not the swings
_SHORT = 0.25  # of the trained measurements: half of what a full command achieved in training
_SMOOTHING = 5  # response times, over which a swing about a lower place evens out


class ResponseWatch:
    """Follows one channel's commands and readings. There are two signs of no answer:

    standing: the command has swept far, and the reading has not left the band of its noise.
    losing: under full command the plant falls back, or stays far short of where it has been.

    A full command alone is none: the goal may just be out of reach.
    """

    def __init__(self, expectation: Expectation, y: float, u: float, position: bool) -> None:
        self.expectation, self._position = expectation, position
        self.proved = True  # False from a jump of the reading until it moves again
        self.moved = self.off_goal = False  # at the latest reading
        self._path = deque([y], maxlen=2 * expectation.response_time + 1)  # unwrapped
        self._bends: list[float] = []
        self._noises: deque[float] = deque(maxlen=_NOISE_WINDOWS)
        self._noise, self._count = 0.0, math.inf
        self._stood = self._gained = (y, u)  # when it last moved, and last neared its goal
        self._smooth = self._best = y
        self._standing = self._losing = 0.0  # the evidence, in periods
        self._pushed = 0  # periods at one end, with that end's sign
        self._limits, self._settling = (-math.inf, math.inf), 0

    def observe(
        self, y: float, u: float, goal: float, limits: tuple[float, float], safe: float
    ) -> str | None:
        """How the plant fails to answer, if it does."""
        y = self._record(y)
        if self.expectation.wraps:
            goal = y + math.remainder(goal - y, math.tau)
        step = self.expectation.largest_step
        count = self._count if self._count < step / 2 else 0.0
        band = max(self._noise, _COUNT_BAND * count, _STEP_BAND * step)
        self.off_goal = abs(goal - y) > band
        side = self._side(y, u, limits, safe)
        self._pushed = self._pushed + side if side * self._pushed > 0 else side
        wait = self.expectation.response_time
        self._weigh_standing(y, u, goal, band, safe)
        self._weigh_losing(y, u, goal, band, limits)
        if self._standing > wait * (1 + self._noise / (step or math.inf)):
            return f"stays at {y:.4g}, while the command went from {self._stood[1]:.4g} to {u:.4g}"
        if self._losing > wait:
            return f"is at {y:.4g} and gets no nearer to {goal:.4g}, under the command {u:.4g}"
        return None

    @property
    def saturated(self) -> bool:
        """Whether it does all that it can, and its goal is just out of reach."""
        if abs(self._pushed) <= self.expectation.response_time or self._losing:
            return False
        low, high = self.expectation.y_low, self.expectation.y_high
        return abs(self._smooth - (low + high) / 2) > _OUTER * (high - low)

    def excuse(self, u: float, others_moved: bool, others_saturated: bool) -> None:
        """In a coupled plant, this channel's command may be serving another channel."""
        if others_moved and not self.off_goal:
            self._stood, self._standing = (self._stood[0], u), 0.0
        if others_saturated:
            self._losing = min(self._losing, 1)

    def _record(self, y: float) -> float:
        path = self._path
        if self.expectation.wraps:
            y = path[-1] + math.remainder(y - path[-1], math.tau)
        if 0 < abs(y - path[-1]) < self._count:
            self._count = abs(y - path[-1])
        if len(path) > 1:
            self._bends.append(abs(y - 2 * path[-1] + path[-2]))
        if len(self._bends) == _NOISE_WINDOW:
            self._noises.append(median(self._bends))
            self._noise = _NOISE_BAND * min(self._noises)
            self._bends.clear()
        path.append(y)
        self._smooth += (y - self._smooth) / (_SMOOTHING * self.expectation.response_time)
        return y

    def _side(self, y: float, u: float, limits: tuple[float, float], safe: float) -> int:
        """1 or -1 while the command pushes as hard as it can that way, else 0."""
        low, high = self.expectation.u_low, self.expectation.u_high
        low, high = max(low, limits[0]), min(high, limits[1])
        if abs(u - safe) <= _IDLE * (high - low):
            return 0
        room = _AT_THE_END * (high - low)
        return (u >= high - room) - (u <= low + room)

    def _weigh_standing(self, y: float, u: float, goal: float, band: float, safe: float) -> None:
        self.moved = abs(y - self._stood[0]) > band
        if self.moved:
            self._stood, self._standing = (y, u), 0.0
            return
        low, high = self.expectation.u_low, self.expectation.u_high
        span = high - low or math.inf
        sweep = abs(u - self._stood[1]) / span
        left_behind = self._position and abs(goal - y) > _BEHIND * band
        if not self.proved:  # one push that goes unanswered is enough
            evidence = float(sweep > _FULL_SWEEP or self._pushed != 0 or self._standing > 0)
        elif (self._pushed or left_behind) and sweep > _FULL_SWEEP:
            evidence = min(1.0, sweep / _SWEEP)
        else:
            # On its goal, a plant may stand because the command makes up for a growing load.
            outer = abs(u - (low + high) / 2) > _OUTER * span and abs(u - safe) > _IDLE * span
            evidence = float((outer or self._position) and sweep > _SWEEP and self.off_goal)
        self._standing = max(0.0, self._standing + (evidence or -1))

    def _weigh_losing(
        self, y: float, u: float, goal: float, band: float, limits: tuple[float, float]
    ) -> None:
        expected, path, lag = self.expectation, self._path, self.expectation.response_time
        way, before = math.copysign(1.0, goal - y), path[len(path) // 2]
        gain, gain_before = way * (y - before), way * (before - path[0])
        if limits != self._limits:  # a plant must give up ground when its limits are narrowed
            self._limits, self._settling = limits, 2 * lag if math.isfinite(self._limits[0]) else 0
        if self._settling:
            self._settling = 2 * lag if gain < -band else self._settling - 1
        if not self.off_goal or way * (y - self._gained[0]) > band or self._settling:
            self._gained, self._losing, self._best = (y, u), 0.0, self._smooth
        if way * (self._smooth - self._best) > 0:
            self._best = self._smooth
        # A plant that nears its goal, or brakes on its way from it, is answering.
        if abs(self._pushed) <= lag / 2 or gain > band / 2 or gain > gain_before + band:
            return
        u_span = min(expected.u_high, limits[1]) - max(expected.u_low, limits[0])
        y_span = expected.y_high - expected.y_low
        if u_span <= 0 or y_span <= 0:
            return
        added = math.copysign(1.0, self._pushed) * (u - self._gained[1]) / u_span
        reach = max(_LEAST_REACH, u_span / (expected.u_high - expected.u_low))
        lost = way * (self._best - self._smooth) / (reach * y_span)
        room = _AT_THE_END * u_span
        as_in_training = not expected.u_low + room < u < expected.u_high - room
        short = way * (min(max(goal, expected.y_low), expected.y_high) - y) / y_span
        if added + lost > _LOST or (as_in_training and short > _SHORT and not expected.wraps):
            self._losing += 1

"""Ordinary motion: minimum-jerk moves between random places."""

import math
from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Array

PEAK_SPEED = 1.875  # of a minimum-jerk move, in distances per duration

_SLOWEST = 0.3  # of the speed limit: the peak speed of the slowest moves
_SHORTEST = 0.6  # seconds; a shorter move would be a jolt, however small
_PARTIAL_MOVES = 0.3  # the share of moves that stop part of the way, so that short ones occur
_PAUSES = 0.3  # the share of moves after which the plant rests, which shows its friction
_PAUSE_TIME = (0.2, 1.0)  # seconds


def minimum_jerk(phase: Array) -> Array:
    """Shape (3, N): `s = 10 p^3 - 15 p^4 + 6 p^5` and its two derivatives, for `p` in [0, 1]."""
    both = phase * (1 - phase)
    return np.array(
        [phase**3 * (10 - 15 * phase + 6 * phase**2), 30 * both**2, 60 * both * (1 - 2 * phase)]
    )


def gentle_speed(low: Array, high: Array) -> Array:
    """A third of the range a second, and at most 1 where the range may be in radians."""
    span = high - low
    return np.where(span < 2.01 * math.tau, np.minimum(span / 3, 1.0), span / 3)


def move(start: Array, goal: Array, duration: float, dt: float) -> Iterator[Array]:
    """Places `dt` apart, from `start` to the last one before `goal`."""
    steps = math.ceil(duration / dt)
    for step in range(steps):
        yield start + (goal - start) * minimum_jerk(np.array(step / steps))[0]


def waypoints(
    start: Array,
    low: Array,
    high: Array,
    speed: Array,
    dt: float,
    rng: np.random.Generator,
    widening: float = 1.0,
) -> Iterator[Array]:
    """Places `dt` apart, without end. All channels set off and arrive together, as an arm's do.

    At each move, the range grows from `start` towards `low` and `high` by the share `widening`.
    """
    here, width = start, 0.0
    while True:
        width = min(width + widening, 1.0)
        way = start + width * (rng.uniform(low, high) - start) - here
        if rng.random() < _PARTIAL_MOVES:
            way = way * rng.uniform(0.1, 0.6)
        yield from leg(here, way, speed, dt, rng)
        here = here + way


def leg(
    here: Array, way: Array, speed: Array, dt: float, rng: np.random.Generator
) -> Iterator[Array]:
    """One move by `way`, at a random speed up to `speed`, and perhaps a pause after it."""
    fastest = max(PEAK_SPEED * float(np.max(np.abs(way) / speed)), _SHORTEST)
    yield from move(here, here + way, fastest / rng.uniform(_SLOWEST**0.5, 1) ** 2, dt)
    if rng.random() < _PAUSES:
        yield from [here + way] * round(rng.uniform(*_PAUSE_TIME) / dt)


def along(
    poses: Array, start: float, speed: Array, dt: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Places `dt` apart, without end, to and fro on the way through `poses` (N, channels).

    start: the row at which to begin; it may lie between two.
    speed: each channel's limit, in units a second.
    """
    # Distance along the way is the seconds that it takes at full speed.
    marks = np.append(0, np.cumsum(np.max(np.abs(np.diff(poses, axis=0)) / speed, axis=1)))
    here = np.interp([start], range(len(marks)), marks)
    heading = 1 if 2 * here[0] < marks[-1] else -1
    while True:
        back = rng.random() < _PARTIAL_MOVES  # so that each place is passed in both directions
        way = heading * _SHORTEST * (-rng.random() if back else 4 * rng.random())
        goal = np.clip(here + way, 0, marks[-1])
        for mark in leg(here, goal - here, np.ones(1), dt, rng):
            yield np.array([np.interp(mark[0], marks, each) for each in poses.T])
        here, heading = goal, 1 if goal[0] == 0 else -1 if goal[0] == marks[-1] else heading

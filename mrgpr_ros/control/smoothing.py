"""Commands that hardware can take: a curve with no jump in position or in speed.

The curve is a quadratic B-spline whose control points are a period apart. It never leaves the
range of those points, and is never faster than they are. `joint_trajectory_controller` plays it
exactly, as cubics between positions with velocities.
"""

import math
from typing import NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.paths.trajectory import Trajectory

STOP_TIME = 0.15  # seconds from any speed to rest, as quick as an arm's own protective stop


class Plan(NamedTuple):
    """Commands for the coming periods, as arrays of shape (N, channels).

    path: what was asked for. Its accelerations are its sender's choice, and pass as they are.
    commands: what a law makes of that.
    hardest: for each channel, the most acceleration that may be added to the path's.
    sticking: the part of that which a joint needs to break loose from friction.
    """

    path: Array
    commands: Array
    hardest: Array
    sticking: Array | float = 0.0


def approach(plan: Plan, before: Array, limits: CommandLimits, dt: float) -> Array:
    """Control points that begin with the two `before`, and join the plan as soon as they may.

    A gap closes without overshoot. On a path in motion, it speeds up for that by at most a third
    of the speed from which `hardest` stops in STOP_TIME. And a gentle path gets a gentle
    correction, so that the whole stays under three times the acceleration that its planner chose.
    """
    bends, most, fastest = np.diff(plan.path, 2, axis=0), plan.hardest * dt**2, limits.rate * dt
    moving = np.ptp(plan.path, axis=0) > 0
    hurry = np.where(moving, most * STOP_TIME / dt / 3, math.inf)
    if moving.any():
        most = np.clip(1.75 * np.abs(bends).max() + plan.sticking * dt**2, most / 4, most)
    wanted = plan.commands.copy()
    wanted[1:-1] -= bends / 8  # by which the spline cuts a corner
    wanted = np.clip(wanted, limits.low, limits.high)
    points, step = list(before), before[1] - before[0]
    for last, drift, bend in zip(wanted[1:], np.diff(wanted[1:], axis=0), bends, strict=False):
        gap = last - points[-1]
        size, side = np.abs(gap), np.sign(gap)
        closing = np.minimum(size, np.sqrt(most * (2 * size + most / 4)) - most / 2)
        change = drift + side * np.minimum(closing, np.maximum(hurry, side * (step - drift))) - step
        change = change.clip(np.minimum(bend, 0) - most, np.maximum(bend, 0) + most)
        step = (step + change).clip(-fastest, fastest)
        points.append(points[-1] + step)
    # A command that starts outside the limits goes no further out.
    return np.clip(points, np.minimum(limits.low, before[1]), np.maximum(limits.high, before[1]))


def braked(points: Array, start: int, dt: float) -> Array:
    """The same up to row `start`. From there they slow to rest along their way, in STOP_TIME."""
    steps = np.linspace(1, 0, math.ceil(STOP_TIME / dt) + 1)[1:]
    way = Trajectory(np.arange(len(points)), points)
    return np.vstack([points[: start + 1], way.at(start + np.cumsum(steps))])


def knots(points: Array, dt: float) -> Array:
    """The spline's positions and velocities between each two points, shape (2, N - 1, channels)."""
    return np.array([(points[1:] + points[:-1]) / 2, np.diff(points, axis=0) / dt])

"""Moves as planners make them. Half have minimum jerk, and half a trapezoid of speed."""

import numpy as np

from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.paths.waypoints import PEAK_SPEED, minimum_jerk

SPEED, ACCELERATION = 1.0, 3.0  # the most of any joint, in rad/s and rad/s^2
_NOTICE = 0.02  # seconds from the stamp to the first motion, in which a goal reaches its server


def move(start: Array, goal: Array, smooth: bool) -> Trajectory:
    way = np.abs(goal - start).max()
    if smooth:
        seconds = max(PEAK_SPEED * way / SPEED, (5.78 * way / ACCELERATION) ** 0.5)
        times = np.linspace(0, seconds, 21)
        shares = minimum_jerk(times / seconds) / seconds ** np.arange(3)[:, None]
    else:
        ramp = min(SPEED / ACCELERATION, 0.99 * (way / ACCELERATION) ** 0.5)
        top = ACCELERATION * ramp / way
        times = np.array([0, ramp, 1 / top, 1 / top + ramp])
        shares = np.array([[0, top * ramp / 2, 1 - top * ramp / 2, 1], [0, top, top, 0]])
    states = shares[:, [0, *range(len(times))], None] * (goal - start)
    return Trajectory([0, *(times + _NOTICE)], start + states[0], *states[1:])

"""What a user could do without us: send each joint ahead by its lag, and up by its mean sag."""

import numpy as np

from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array

_STEP = 0.02  # seconds between the points that it sends


class Lead:
    """Fitted by least squares to commands `u` and positions `y` at the times `t`."""

    def __init__(self, t: Array, u: Array, y: Array) -> None:
        speeds = np.gradient(u, t, axis=0)
        fits = [np.polyfit(v, error, 1) for v, error in zip(speeds.T, (u - y).T, strict=True)]
        self.lag, self.offset = np.transpose(fits)

    def __call__(self, trajectory: Trajectory) -> Trajectory:
        times = np.arange(0, trajectory.duration + 4 * _STEP, _STEP)
        path = trajectory.at(times)
        commands = path + self.offset + self.lag * np.gradient(path, _STEP, axis=0)
        return Trajectory(times, commands, np.gradient(commands, _STEP, axis=0))

"""What real operators sent, scaled to the SO-101."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchmarks.arms.replay import FOLDER
from mrgpr_ros.arrays import Array
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants.so101 import HOME

RATE = 30.0  # Hz, of all three recordings
TOP_SPEED = 3.2  # rad/s, of the servo
# The recording, five joints of the arm that works, and radians for each of its units.
OPERATORS = {
    "Koch": ("koch_lerobot_v21", range(5), np.radians(1)),
    "G1": ("g1_lerobot_v21", range(7, 12), 1.0),
    "Reachy 2": ("reachy2_lerobot_v30", range(8, 13), 1.0),
}
_REACH = 0.6  # rad from home


@dataclass(frozen=True)
class Work:
    """`points` (N, 6) are sent at `RATE`."""

    points: Array

    @property
    def times(self) -> Array:
        return np.arange(len(self.points)) / RATE

    def hand(self, dt: float) -> Array:
        """Where the operator is at each period."""
        return PchipInterpolator(self.times, self.points)(np.arange(0, self.times[-1], dt))

    def received(self, dt: float, late: Array | None = None) -> Array:
        """The newest point at each period. Each is `late`, by default about 3 ms, or infinitely."""
        if late is None:
            late = np.random.default_rng(0).exponential(0.003, len(self.points))
        arrived = np.minimum.accumulate((self.times + late)[::-1])[::-1]
        newest = np.searchsorted(arrived, np.arange(0, self.times[-1], dt), side="right") - 1
        return self.points[np.maximum(newest, 0)]


@cache
def work(operator: str, top_speed: float) -> Work:
    """All episodes in a row, joined by gentle moves, with the gripper left alone.

    Each joint is scaled down to stay within reach of home, and under `top_speed`.
    """
    name, joints, unit = OPERATORS[operator]
    episodes = [unit * each.u[:, joints] for each in load_log(FOLDER / name).episodes]
    together = np.vstack(episodes)
    speeds = np.vstack([abs(np.diff(each, axis=0)) * RATE for each in episodes])
    scale = np.minimum(2 * _REACH / np.ptp(together, axis=0), top_speed / speeds.max(axis=0))
    middle, parts = (together.min(axis=0) + together.max(axis=0)) / 2, [np.zeros((15, 5))]
    for each in (np.minimum(scale, 1) * (each - middle) for each in episodes):
        blend = (1 - np.cos(np.linspace(0, np.pi, 45)))[:, None] / 2
        parts += [parts[-1][-1] + blend * (each[0] - parts[-1][-1]), each]
    return Work(np.pad(np.vstack(parts), ((0, 0), (0, 1))) + list(HOME.values()))

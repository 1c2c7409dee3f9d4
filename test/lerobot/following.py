"""The simulated SO-101 behind a stand-in for LeRobot's follower, on a clock of its own."""

from functools import cache

import numpy as np

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.driver import Driver
from lerobot_robot_mrgpr.journal import Journal
from mrgpr_ros import Episode, train
from mrgpr_ros.plants.so101 import HOME, SO101

COUNT, STEP = 360 / 4095, 0.002
KEYS = [f"{joint}.pos" for joint in HOME]


def calibration(**changes):
    return {j: {"homing_offset": 0, "range_min": 798, "range_max": 3298} | changes for j in HOME}


ARM = Arm(calibration(), degrees=True)


def hand(t):
    """An operator who sets off from home."""
    rates = np.array([[1.3, 1.7, 1.1, 2.1, 1.5, 0.9], [2.9, 2.3, 3.1, 0.7, 3.7, 1.9]])
    return np.degrees([*HOME.values()]) + min(t, 1) * 9 * np.sin(rates * t).sum(axis=0)


def named(values):
    return dict(zip(KEYS, values, strict=True))


class Follower:
    """`rows` holds the action, the reading and the goal of each turn of the loop."""

    def __init__(self, path=None, learn=False, reach=None, log_dir=None, arm=ARM):
        self.plant, self.reach, self.rows = SO101(STEP), reach or np.inf, []
        self.position, self.goal = np.degrees(self.plant.reset()), hand(0)
        self.now = self._simulated = 0.0
        journal = Journal(arm, log_dir)
        self.driver = Driver(arm, self.send, lambda: self.read(), journal, lambda: self.now)
        if path:
            self.driver.start(path, learn, reach)

    def read(self):
        return named(self.reading)

    @property
    def reading(self):
        return np.rint(self.position / COUNT) * COUNT

    def send(self, action):
        goal = [action.get(key, old) for key, old in named(self.goal).items()]
        self.goal = np.clip(goal, self.reading - self.reach, self.reading + self.reach)
        return named(self.goal)

    def wait(self, seconds):
        end = self.now + seconds
        while self._simulated + STEP / 2 < end:
            self.position = np.degrees(self.plant.step(np.radians(self.goal)))
            self.now = self._simulated = self._simulated + STEP
            self.driver.idle()
        self.now = end

    def run(self, seconds, gap=lambda rng: 1 / 30, path=hand, observe=True):
        """Returns the RMS error of the five joints in this run."""
        end, first, rng = self.now + seconds, len(self.rows), np.random.default_rng(0)
        while self.now < end:
            if observe:
                self.driver.observe(self.read())
            self.driver.send(named(action := path(self.now)))
            self.rows.append([action, self.reading, self.goal])
            self.wait(gap(rng))
        self.actions, self.readings, self.goals = np.swapaxes(self.rows[first:], 0, 1)
        return np.sqrt(np.mean((self.actions - self.readings)[:, :5] ** 2))


@cache
def model():
    """As from a dataset of the plain follower."""
    (arm := Follower()).run(15, path=lambda t: hand(1.3 * t))
    episode = Episode(arm.goals.astype("f4"), arm.readings.astype("f4"), 1 / 30)
    return train([episode], measurement_signals=[f"observation.state[{key}]" for key in KEYS])

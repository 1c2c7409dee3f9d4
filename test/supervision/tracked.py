"""Plants under the controller in its guarded loop, as the node wires them."""

import math
from functools import cache

import numpy as np
from servos import ARM, DT, arm_model, lagging, ordinary_motion

from mrgpr_ros import (
    Controller,
    Trajectory,
    train,
)
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.goal import Goal, Tolerances
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking

HOME = ARM.rig().true_y
GRIPPER, IDLE = 2, 3


class Hand:
    """Two joints, a gripper that meets an object at 0.2, and a joint that training never moved."""

    def __init__(self):
        self.true_y, self.initial_command = np.zeros((2, 4))
        self.highest, self._noise = np.array([9, 9, 0.2, 9]), np.random.default_rng(0)

    def step(self, u):
        y = self.true_y
        self.true_y = np.minimum(y + 0.25 * (u - 0.05 * np.sin(y) - y), self.highest)
        return self.true_y + 2e-4 * self._noise.standard_normal(4)


@cache
def hand_model():
    model = train([lagging(ordinary_motion(3000, 4) * [1, 1, 1, 0], highest=[9, 9, 0.2, 9])])
    assert model.helped.tolist() == [True, True, False, False]
    return model


class Robot:
    """A plant that keeps its last command, under the controller as the node wires it."""

    def __init__(self, model=None, plant=None, heard=True):
        self.model, self.plant = model or arm_model(), plant or ARM.rig()
        self.channels, self.now, self.path = range(self.model.channels), 0.0, []
        self.u = self.plant.initial_command
        self.tracking = Tracking(Controller(self.model), Setpoints(self.guards()))
        self.loop = GuardedLoop(self.tracking, self.guards(), DT, self._receive)
        self.run(0.5)
        if heard:
            self.loop.start.hear(self.channels, self.u.tolist(), self.now)
        self.loop.enable()
        self.run(0.5)

    def guards(self, y_max=1.6):
        limits = CommandLimits(self.model.channels, -1.7, 1.7)
        positions = [Quantity.POSITION] * self.model.channels
        return Guards(limits, "hold", None, -1.6, y_max, quantities=positions)

    def _receive(self, u, _):
        self.u = np.array(u)

    @property
    def y(self):
        return self.plant.true_y

    def run(self, seconds):
        """Returns the true output at each step."""
        start = len(self.path)
        for _ in range(round(seconds / DT)):
            self.now += DT
            self.loop.measure(self.channels, self.plant.step(self.u).tolist(), self.now)
            self.loop.tick(self.now)
            self.path.append(self.y)
        return np.array(self.path[start:])

    def send(self, trajectory, delay=0.0, channels=None):
        self.tracking.submit(Request(trajectory, channels or self.channels, delay))

    def ask(self, setpoint, channels=None):
        self.tracking.setpoints.receive(channels or self.channels, list(setpoint), self.now)

    def goal(self, trajectory, path=(), goal=(), goal_time=0.4):
        """`path` and `goal` hold the tolerances of position, velocity and acceleration."""
        tables = np.full((2, 3, len(self.channels)), math.inf)
        for table, given in zip(tables, (path, goal), strict=True):
            table[: len(given)] = np.reshape(given, (-1, 1))
        ends = []
        made = Goal(lambda *end: ends.append(end))
        made.ends = ends
        self.tracking.submit(Request(trajectory, self.channels), made)
        made.begin(Tolerances(*tables, goal_time), "abcde"[: len(self.channels)], self.model)
        return made


def move(start, end, seconds=1.5):
    places = np.array([start, np.broadcast_to(end, len(start))])
    return Trajectory([0, seconds], places, 0 * places, 0 * places)

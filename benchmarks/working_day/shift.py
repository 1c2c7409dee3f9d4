"""One robot under one driver, with a record of what the robot really did."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.working_day.commissioning import Setup
from benchmarks.working_day.drivers import Driver
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array

# By name, in SI units. Of one that has several cases, the worst is reported.
Figures = dict[str, float | dict[str, float]]


class Record(NamedTuple):
    """As each period began: the true output, the press on each joint's stops, and on the table."""

    y: Array
    torque: Array
    force: Array


class Shift:
    """`hire` makes the driver, from the robot's first command and reading.

    The same `setup` gives the same work, whoever drives. A `share` below 1 shortens it.
    """

    def __init__(self, setup: Setup, hire: Callable[[Array, Array], Driver], share: float) -> None:
        self.setup, self.robot, self._share, seed = setup, setup.robot, share, setup.seed
        self.scenario, self.rng = self.robot.scenario(), np.random.default_rng(seed)
        self.rig, self.dt = self.scenario.rig(seed), self.scenario.dt
        self.plant: Any = self.rig.plant
        self.home = self.place = self._u = self.rig.initial_command  # `place` was planned last
        self._reading = self.rig.reset()
        self.driver, self.goals = hire(self._u, self._reading), 0
        self.rough = False  # whether readings jitter, and they and our process stall
        self._luck, self._stall, self._stalled = np.random.default_rng([seed, 1]), 0, ""
        self.opening = self.run(1.5).y
        if self.robot.is_arm:
            self.move(self.home, 1.0)
            self.run(1.5)

    def times(self, count: int) -> range:
        return range(math.ceil(self._share * count))

    def anywhere(self) -> Array:
        return self.rng.uniform(*np.array([self.scenario.setpoint_min, self.scenario.setpoint_max]))

    def plan(self, goal: Array, seconds: float, as_goal: bool = False) -> Trajectory:
        """Send a minimum-jerk move."""
        places = np.array([self.place, goal])
        path, self.place = Trajectory([0, seconds], places, 0 * places, 0 * places), goal
        self.driver.follow(path, as_goal)
        self.goals += as_goal
        return path

    def move(self, goal: Array, seconds: float, rest: float = 0.1, as_goal: bool = False) -> Array:
        """Make a move and rest. Returns the errors."""
        path = self.plan(goal, seconds, as_goal)
        y = self.run(seconds + rest).y
        return y - path.at(self.dt * np.arange(len(y)))

    def run(self, seconds: float, each_period: Callable[[float], Any] = float) -> Record:
        """`each_period` is called with the time since the call."""
        rows = []
        for k in range(round(seconds / self.dt)):
            each_period(k * self.dt)
            presses = (getattr(self.plant, name, 0.0) for name in ("stop_torque", "contact_force"))
            rows.append([self.rig.true_y, *presses])
            if (command := self._exchange()) is not None:
                self._u = command
            earlier, self._reading = self._reading, self.rig.step(self._u)
            if self.rough:  # the reading is up to half a period older than it seems
                self._reading = self._reading + self._luck.uniform(0, 0.5) * (
                    earlier - self._reading
                )
        return Record(*map(np.array, zip(*rows, strict=True)))

    def _exchange(self) -> Array | None:
        """On a rough day, something stalls for up to 0.1 s about once a second."""
        if not self.rough:
            return self.driver.exchange(self._reading)
        self._stall -= 1
        if self._stall < 0 and self._luck.random() < self.dt:
            self._stall = round(self._luck.uniform(self.dt, 0.1) / self.dt)
            self._stalled = self._luck.choice(["process", "messages", "values"])
            self._stale = self._reading
        late = max(0.0, self._luck.uniform(-0.5, 0.5) * self.dt)
        if self._stall <= 0:
            return self.driver.exchange(self._reading, late)
        if self._stalled == "process":
            return self.driver.stall(self._reading)
        return self.driver.exchange(self._stale if self._stalled == "values" else None, late)

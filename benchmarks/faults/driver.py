"""A machine behind its driver, with a record of what it really did."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.faults.machines import Machine, Mechanism
from mrgpr_ros.arrays import Array

_STANDSTILL = 1e-3  # m/s and rad/s, below which odometry reports exactly zero


class Moment(NamedTuple):
    y: Array  # the true state after the step
    u: Array  # the command that acted
    powered: bool
    braked: bool


class Driver:
    """Applies each command late, keeps it until its watchdog fires, and reads the sensor.

    Faults set `powered`, `braked` and `corrupt`, which changes a reading or drops it.
    """

    def __init__(self, machine: Machine, start: Array, load: Array, seed: int) -> None:
        self.machine, self.scenario = machine, machine.scenario()
        self.start, self.load, self.dt = start, load, self.scenario.dt
        self.plant: Mechanism = machine.mechanism(self.dt)
        self.plant.load = load
        self.powered, self.braked = True, False
        self.corrupt: Callable[[Array], Array | None] = lambda y: y
        self.record: list[Moment] = []
        self._rng = np.random.default_rng(seed)
        self.take(start)

    def take(self, y: Array) -> None:
        """Another controller has brought the plant to rest at `y`, and holds it."""
        self.y, self.command, self._silence = y, self.plant.place(y), 0.0
        self._on_the_way = deque([self.command] * self.scenario.delay)
        self.held = True

    def receive(self, command: Array) -> None:
        self.command, self._silence, self.held = command, 0.0, False

    def step(self) -> Array | None:
        """Pass one period, and return the reading."""
        self._silence += 0.0 if self.held else self.dt
        if self._silence > self.machine.watchdog:
            self.command = np.zeros_like(self.command)
        self._on_the_way.append(self.command)
        u = self._on_the_way.popleft()
        self.y = self._move(self.plant, Moment(self.y, u, self.powered, self.braked))
        self.record.append(Moment(self.y, u, self.powered, self.braked))
        return self.corrupt(self.sense(self.y))

    def sense(self, y: Array) -> Array:
        if self.machine.commands == "twist" and abs(y).max() < _STANDSTILL:
            return np.zeros_like(y)
        reading = y + np.asarray(self.scenario.noise) * self._rng.standard_normal(len(y))
        quantum = self.scenario.quantum
        return np.round(reading / quantum) * quantum if quantum else reading

    def had_it_stopped(self, step: int) -> Array:
        """The true path, had a command of 0 been sent at `step` and ever since."""
        twin = self.machine.mechanism(self.dt)
        twin.load, path = self.load, [self.start]
        twin.place(self.start)
        for index, moment in enumerate(self.record):
            u = moment.u * (index < step + self.scenario.delay)
            path.append(self._move(twin, moment._replace(y=path[-1], u=u)))
        return np.array(path[1:])

    def _move(self, plant: Mechanism, moment: Moment) -> Array:
        plant.powered = moment.powered
        if not moment.braked:
            return plant.step(moment.u)
        plant.place(moment.y)
        return moment.y * (self.machine.commands != "twist")

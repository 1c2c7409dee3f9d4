"""The three robots of the working day, each with its log, its model and its settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks.faults.machines import MACHINES
from mrgpr_ros import Episode, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import record
from mrgpr_ros.plants.so101 import HOME


class StiffArm(Plant):
    """Five industrial servos and a gripper, with the surroundings of `SO101`.

    A servo is a stiff position loop around a speed loop. It lags by 40 ms, has a top speed, and
    neither sticks nor has play. Against a stop it presses with its stiffness, times its error.
    """

    channels, joints, servo = 6, tuple(HOME), True
    _LAG, _SPEED_LAG, _TOP_SPEED, _STIFFNESS, _STEP = 0.04, 0.008, 3.1, 2000.0, 0.002  # SI units
    _LEVERS = np.array([0.0, 0.8, 0.4, 0.1, 0.0, 0.0])  # m, at which gravity pulls on a payload

    def __init__(self, dt: float) -> None:
        self.dt, self.payload, self.push = dt, 0.0, np.zeros(6)
        self.stops = np.outer([-1, 1], np.full(6, np.inf))
        self.reset()

    @property
    def initial_command(self) -> Array:
        return np.array(list(HOME.values()))

    @property
    def stop_torque(self) -> Array:
        return self._STIFFNESS * self._error * (self._y == self.stops).any(axis=0)

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self._y, self._speed = self.initial_command, np.zeros(6)
        return [self.step(self.initial_command) for _ in range(round(0.5 / self.dt))][-1]

    def step(self, u: Array) -> Array:
        weight = 9.81 * (1.0 + self.payload) * self._LEVERS * np.cos(self._y)
        aim = u + (weight + self.push) / self._STIFFNESS
        for _ in range(round(self.dt / self._STEP)):
            self._error = aim - self._y
            wanted = np.clip(self._error / self._LAG, -self._TOP_SPEED, self._TOP_SPEED)
            self._speed += self._STEP / self._SPEED_LAG * (wanted - self._speed)
            free = self._y + self._STEP * self._speed
            self._y = np.clip(free, *self.stops)
            self._speed *= self._y == free
        return self._y


@dataclass(frozen=True)
class Robot:
    """`payload` is in kg, and `count` is one step of the encoder."""

    name: str
    scenario: Callable[[], Scenario]
    payload: float = 0.0
    count: float = 0.0

    @property
    def is_arm(self) -> bool:
        return bool(self.scenario().joints)

    @cache  # noqa: B019 (there are three)
    def model(self, seed: int, unit: float = 1.0) -> Model:
        """Trained with default settings, on a log whose numbers are `unit` times the robot's."""
        log = record(self.scenario(), seed)
        return train([Episode(unit * each.u, unit * each.y, each.dt) for each in log])

    def settings(self) -> dict[str, Any]:
        if not self.is_arm:
            return MACHINES["mobile base"].guards()
        s = self.scenario()
        limits = {name: getattr(s, name) for name in ("u_min", "u_max", "y_min", "y_max")}
        return limits | {"timeout": 0.5, "safe_command": "hold", "rate_limit": 0}


@cache
def _hobby_arm() -> Scenario:
    return scenario("so101")


@cache
def _stiff_arm() -> Scenario:
    return replace(_hobby_arm(), plant=StiffArm, noise=2e-5, quantum=math.tau / 2**17)


ROBOTS = {
    each.name: each
    for each in (
        Robot("SO-101", _hobby_arm, payload=0.2, count=math.tau / 4096),
        Robot("stiff arm", _stiff_arm, payload=5.0, count=math.tau / 2**17),
        Robot("base", MACHINES["mobile base"].scenario),
    )
}

"""An industrial arm, which is nearly right without us."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.so101 import HOME


class StiffArm(Plant):
    """Five industrial servos and a gripper, with the surroundings of `SO101`.

    A servo is a stiff position loop around a speed loop. It lags by 40 ms, has a top speed, and
    neither sticks nor has play. Against a stop it presses with its stiffness, times its error.
    """

    channels, joints, servo = 6, tuple(HOME), True
    _LAG, _SPEED_LAG, TOP_SPEED, _STIFFNESS, _STEP = 0.04, 0.008, 3.1, 2000.0, 0.002  # SI units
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
            wanted = np.clip(self._error / self._LAG, -self.TOP_SPEED, self.TOP_SPEED)
            self._speed += self._STEP / self._SPEED_LAG * (wanted - self._speed)
            free = self._y + self._STEP * self._speed
            self._y = np.clip(free, *self.stops)
            self._speed *= self._y == free
        return self._y

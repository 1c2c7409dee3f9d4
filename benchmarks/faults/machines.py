"""The campaign's four machines, each with the settings that its owner would write."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Protocol

import numpy as np

from mrgpr_ros import train
from mrgpr_ros.arrays import Array
from mrgpr_ros.experiments.exciter import Excitation
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants import mjcf
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import record


class Mechanism(Protocol):
    """A plant that can be put somewhere, loaded and switched off."""

    load: Array  # in the command's units
    powered: bool

    def place(self, y: Array) -> Array:
        """Come to rest at `y`, and return the command that keeps it there."""

    def step(self, u: Array) -> Array: ...


class Links(mjcf.MujocoPlant):
    """Torque-driven links under gravity."""

    load, powered = np.zeros(1), True

    def place(self, y: Array) -> Array:
        self.data.qpos[:], self.data.qvel[:] = y, 0.0
        self._mujoco.mj_forward(self.model, self.data)
        return self.data.qfrc_bias - self.load

    def step(self, u: Array) -> Array:
        self.data.qfrc_applied[:] = self.load
        return super().step(u * self.powered)


class Servo(Plant):
    """A geared position servo with a top speed. It sags under gravity, and sinks without power."""

    load, powered = np.zeros(1), True
    _SAG, _GAIN, _LAG, _TOP_SPEED, _SINKING = 0.02, 10.0, 0.03, 4.0, 0.5  # rad and seconds

    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self.place(np.zeros(1))
        return np.zeros(1)

    def place(self, y: Array) -> Array:
        self._angle, self._speed = float(y[0]), 0.0
        return y + self._SAG * np.sin(y) - self.load

    def step(self, u: Array) -> Array:
        command, h = float(u[0] + self.load[0]), self.dt / 4
        for _ in range(4):
            gravity = math.sin(self._angle)
            wanted = self._GAIN * (command - self._SAG * gravity - self._angle)
            wanted = min(max(wanted, -self._TOP_SPEED), self._TOP_SPEED)
            wanted = wanted if self.powered else -self._SINKING * gravity
            self._speed += h / self._LAG * (wanted - self._speed)
            self._angle += h * self._speed
        return np.array([self._angle])


class Base(Plant):
    """Speed and yaw rate of two wheels whose speed loops lag and are a little off."""

    channels, load, powered = 2, np.zeros(2), True
    _TO_WHEELS = np.array([[1, -0.15], [1, 0.15]])
    _FROM_WHEELS = np.linalg.inv(_TO_WHEELS)
    _GAINS, _RATES = np.array([0.95, 0.85]), np.array([0.2, 0.15])

    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        return self.place(np.zeros(2))

    def place(self, y: Array) -> Array:
        self._wheels = np.zeros(2)  # a base is at rest only at a standstill
        return np.zeros(2)

    def step(self, u: Array) -> Array:
        wanted = self._GAINS * (self._TO_WHEELS @ u) * self.powered
        wanted -= np.sign(wanted) * np.minimum(abs(wanted), abs(self.load[0]))  # a load only drags
        self._wheels += self._RATES * (wanted - self._wheels)
        return self._FROM_WHEELS @ self._wheels


@dataclass(frozen=True, eq=False)
class Machine:
    """Ranges are symmetric, and each tuple has a value for each channel."""

    name: str
    mechanism: Callable[[float], Any]
    experiment: Callable[[], Scenario]
    envelope: tuple[float, ...]
    reach: tuple[float, ...]  # of the setpoints
    load: tuple[float, ...]
    jump: tuple[float, ...]  # the most that a handover may move it
    rate_limit: float
    commands: str = "effort"  # or "position", or "twist"

    @property
    def watchdog(self) -> float:
        """Seconds without a command before the driver applies 0. A servo keeps its last one."""
        return {"effort": 0.25, "twist": 0.5, "position": math.inf}[self.commands]

    @cache  # noqa: B019 (there are four)
    def scenario(self) -> Scenario:
        return self.experiment()

    @cache  # noqa: B019
    def model(self) -> Model:
        """Trained with default settings."""
        return train(record(self.scenario()))

    def guards(self) -> dict[str, Any]:
        """The node's parameters of the same names."""
        limit = np.broadcast_to(self.scenario().u_max, len(self.reach)).astype(float)
        return {
            "u_min": (-limit).tolist(),
            "u_max": limit.tolist(),
            "rate_limit": self.rate_limit,
            "safe_command": "hold" if self.commands == "position" else 0.0,
            "y_min": [-each for each in self.envelope],
            "y_max": list(self.envelope),
        }


def _steps(plant: Callable[[float], Plant], limit: list[float], **settings: Any) -> Scenario:
    """The motor's experiment of random steps, on another plant."""
    high = np.array(limit)
    return replace(
        scenario("motor"), plant=plant, channels=len(limit), u_min=-high, u_max=high, **settings
    )


MACHINES = {
    each.name: each
    for each in (
        Machine(
            "torque joint",
            partial(Links, mjcf.JOINT),
            partial(scenario, "joint"),
            envelope=(2.0,),
            reach=(1.3,),
            load=(1.0,),
            jump=(0.05,),
            rate_limit=100.0,
        ),
        Machine(
            "position servo",
            Servo,
            partial(
                _steps,
                Servo,
                [2.0],
                excitation=Excitation("multisine", hold=1.5),
                noise=0.0,
                quantum=math.tau / 4096,
                delay=2,
            ),
            envelope=(1.8,),
            reach=(1.3,),
            load=(0.015,),
            jump=(0.05,),
            rate_limit=5.0,
            commands="position",
        ),
        Machine(
            "mobile base",
            Base,
            partial(
                _steps,
                Base,
                [0.2, 1.0],
                dt=0.05,
                duration=90.0,
                excitation=Excitation("steps", hold=0.4),
                noise=[1e-3, 5e-3],
                quantum=0.0,
            ),
            envelope=(0.4, 2.0),
            reach=(0.15, 0.7),
            load=(0.02, 0.0),
            jump=(0.01, 0.05),
            rate_limit=0.0,
            commands="twist",
        ),
        Machine(
            "two-link arm",
            partial(Links, mjcf.ARM),
            partial(scenario, "arm"),
            envelope=(2.0, 2.5),
            reach=(1.0, 1.0),
            load=(1.5, 0.4),
            jump=(0.05, 0.05),
            rate_limit=0.0,
        ),
    )
}

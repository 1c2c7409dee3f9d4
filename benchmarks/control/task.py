"""A control task, and how any controller is scored on it."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mrgpr_ros import Episode, SecondOrder
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.exciter import Excitation
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.paper import PaperPlant
from mrgpr_ros.plants.scenario import SETPOINTS
from mrgpr_ros.plants.simulation import Feedback, Run, record, run_loop, tracking_error

LOAD = 0.05  # of the command range
ROUGHNESS_PENALTY = 5  # a command that is 1 % too rough costs as much as 5 % more error

# The paper's plant with noise and delay, within the commands under which it cannot escape.
_NOISY_PAPER = replace(
    scenario("paper"),
    plant=partial(PaperPlant, start=(0.0, 0.2)),
    u_min=-0.5,
    u_max=0.24,
    y_min=-1.5,
    y_max=1.5,
    excitation=Excitation("steps", hold=0.06),
    duration=60.0,
    reference=SecondOrder(bandwidth=10.0),
    setpoint_min=-0.3,
    setpoint_max=0.25,
    setpoint_hold=1.5,
    noise=0.002,
    delay=1,
    episode_steps=0,
)
_EXPERIMENT_SEEDS = 100  # from here on, so that a task's noise and surroundings are new to a model
_REST_COMMANDS = {"tanks": 4.0}
_AUX_RANGES = {"car": (4.0, 25.0), "hoist": (0.0, 40.0)}


class Task:
    """A built-in plant's scenario at one seed, which sets the noise and the setpoints' order."""

    def __init__(self, name: str, seed: int) -> None:
        self.name, self.aux_range = name, _AUX_RANGES.get(name, (-1.0, 1.0))
        self.scenario = setting = _NOISY_PAPER if name == "paper" else scenario(name)
        self.seed, self.rest_command = seed, _REST_COMMANDS.get(name, 0.0)
        self.setpoints = setting.setpoints(seed)
        self.limits = CommandLimits(setting.channels, setting.u_min, setting.u_max)
        self.u_span = self.limits.high - self.limits.low
        self.setpoint_span = np.ptp(self.setpoints, axis=0)
        assert isinstance(setting.reference, SecondOrder)
        self.bandwidth = setting.reference.bandwidth

    @cached_property
    def plant(self) -> Plant:
        return self.scenario.plant(self.scenario.dt)

    @cached_property
    def path(self) -> Array:
        """Where the plant should be, shape (N, channels)."""
        return self.scenario.reference.response(
            self.plant.reset(), self.setpoints, self.scenario.dt
        )

    def experiment(self) -> list[Episode]:
        return record(self.scenario, _EXPERIMENT_SEEDS + self.seed)

    def run(self, controller: Feedback, load: float = 0.0) -> Run:
        """The closed loop, with `load` (a share of the command range) added to the command."""
        rig = replace(self.scenario, plant=lambda _: self.plant).rig(self.seed, load * self.u_span)
        with np.errstate(all="ignore"):
            return run_loop(rig, controller, self.setpoints)

    def error(self, run: Run) -> float:
        """RMS distance of the true output from the reference model."""
        return tracking_error(run.y, self.scenario.reference, self.setpoints, self.scenario.dt)

    def roughness(self, run: Run) -> float:
        """RMS change of the command from one step to the next, as a share of its range."""
        return float(np.sqrt(np.mean((np.diff(run.u, axis=0) / self.u_span) ** 2)))

    def offset(self, run: Run) -> float:
        """The worst mean error over the last quarter of a setpoint, in setpoint ranges."""
        return float(np.abs(self._settled_errors(run).mean(axis=1)).max())

    def stable(self, run: Run) -> bool:
        """Does it end every setpoint within 5 % of the setpoint range, RMS?"""
        with np.errstate(all="ignore"):
            return bool(np.sqrt(np.mean(self._settled_errors(run) ** 2, axis=1)).max() < 0.05)

    def cost(self, run: Run, most_roughness: float) -> float:
        """What baselines are tuned for: the error, with a steep penalty for a rougher command."""
        excess = max(0.0, math.log(self.roughness(run) / most_roughness + 1e-12))
        cost = math.log(self.error(run)) + ROUGHNESS_PENALTY * excess
        return cost if math.isfinite(cost) else 1e3

    def _settled_errors(self, run: Run) -> np.ndarray:
        errors = ((run.y - self.setpoints) / self.setpoint_span).reshape(
            SETPOINTS, -1, run.y.shape[1]
        )
        return errors[:, -errors.shape[1] // 4 :]

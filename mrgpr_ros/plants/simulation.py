"""Experiments and closed loops inside one process."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.models import ReferenceModel
from mrgpr_ros.episode import Episode
from mrgpr_ros.experiments.exciter import Exciter
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.scenario import Scenario


class Feedback(Protocol):
    """Anything with the controller's `step`. It takes `aux` too, if the plant has any."""

    def step(self, y: Array, setpoint: Array) -> Any: ...


@dataclass(frozen=True)
class Run:
    """The plant's true output and the commands, each of shape (N, channels)."""

    y: Array
    u: Array


def record(scenario: Scenario, seed: int = 0) -> list[Episode]:
    """Run the scenario's experiment, in simulated time. Leaving the envelope ends an episode.

    Args:
        scenario: from `scenario`.
        seed: of the commands and the noise.

    Returns:
        The log, for `train`.
    """
    rig, rng = scenario.rig(seed), np.random.default_rng([seed, 1])
    limits = CommandLimits(rig.channels, scenario.u_min, scenario.u_max)
    low, high = np.asarray(scenario.y_min), np.asarray(scenario.y_max)
    excitation = replace(scenario.excitation, seed=seed + 2**32)
    exciter = Exciter(excitation, limits, scenario.dt, y_min=low, y_max=high, servo=rig.servo)
    remaining = round(scenario.duration / scenario.dt)
    episodes = []
    while remaining > 0 and not exciter.source.done:
        y = rig.reset(rng if scenario.episode_steps else None)
        exciter.reset(rig.initial_command)
        commands, measurements, aux = [], [], []
        for _ in range(min(scenario.episode_steps or remaining, remaining)):
            commands.append(exciter.step(y))
            measurements.append(y)
            aux.append(rig.aux)
            y = rig.step(commands[-1])
            if exciter.source.done or not ((low <= y) & (y <= high)).all():
                break
        episodes.append(Episode(commands, measurements, scenario.dt, aux=aux))
        remaining -= len(commands)
    return episodes


def run_loop(rig: Rig, controller: Feedback, setpoints: Array) -> Run:
    """Close the loop from the plant's initial state, in simulated time.

    Args:
        rig: the plant, such as a scenario's `rig(seed)`.
        controller: anything with `step(y, setpoint)`. It also gets the auxiliary signals, unless
            its model was trained without any.
        setpoints: a row for each step, shape (N, channels).

    Returns:
        A run with the true output `y` and the commands `u`, each of shape (N, channels).
    """
    blind = isinstance(controller, Controller) and not controller.model.auxiliaries
    run = Run(np.empty(setpoints.shape), np.empty(setpoints.shape))
    y = rig.reset()
    for t, setpoint in enumerate(setpoints):
        run.y[t] = rig.true_y
        aux = {"aux": rig.aux} if rig.auxiliaries and not blind else {}
        run.u[t] = controller.step(y, setpoint, **aux)
        y = rig.step(run.u[t])
    return run


def tracking_error(y: Array, reference: ReferenceModel, setpoints: Array, dt: float) -> float:
    """RMS distance of `y` (N, channels) from the reference model, started at rest at `y[0]`."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean((y - reference.response(y[0], setpoints, dt)) ** 2)))

"""A built-in plant under a staircase, a chirp, or a PID that follows setpoint steps."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import chirp

from benchmarks.control.pid import Pid
from benchmarks.control.task import Task
from mrgpr_ros import Episode, FirstOrder, SecondOrder
from mrgpr_ros.arrays import Array

KINDS = ("staircase", "chirp", "PID")

_STAIRS = 7  # levels: up and down again, they make 13
_SWING = (0.7, 0.9)  # of the command range: what an open-loop log covers
_SWEEP = (0.1, 10.0)  # the chirp's ends, over the bandwidth that the task asks for
_BEYOND = 0.1  # of the task's setpoint range: how far the PID's setpoints go past each end

Policy = Callable[[int, Array], ArrayLike]  # from the step and the measurement to the command


def can_run(task: Task, kind: str) -> bool:
    """A plant that is recorded under feedback falls over without it."""
    return kind == "PID" or task.scenario.excitation.kind != "feedback"


def recording(task: Task, kind: str, gains: Array) -> Episode:
    """As long as the plant's own experiment. The task's seed sets the noise, levels and phase."""
    setting, rng = task.scenario, np.random.default_rng([task.seed, 13])
    steps = round(setting.duration / setting.dt)
    policy = _pid(task, gains, steps, rng) if kind == "PID" else _open_loop(task, kind, steps, rng)
    rig, us, ys = setting.rig(task.seed + 1000), [], []
    y = rig.reset()
    for t in range(steps):
        us.append(policy(t, y))
        ys.append(y)
        y = rig.step(us[-1])
    return Episode(np.array(us), ys, setting.dt)


def _open_loop(task: Task, kind: str, steps: int, rng: np.random.Generator) -> Policy:
    setting, t = task.scenario, np.arange(steps)
    if kind == "staircase":
        up = np.linspace(-1, 1, _STAIRS)
        wave = np.append(up, up[-2::-1])[t * (2 * _STAIRS - 1) // steps]
    else:
        assert isinstance(setting.reference, SecondOrder)
        low, high = np.multiply(_SWEEP, setting.reference.bandwidth * setting.dt / (2 * np.pi))
        wave = chirp(t, low, steps, high, "logarithmic", rng.uniform(0, 360))
    middle = (task.limits.low + task.limits.high) / 2
    commands = middle + np.outer(wave, rng.uniform(*_SWING) * task.u_span / 2)
    return lambda t, _: commands[t]


def _pid(task: Task, gains: Array, steps: int, rng: np.random.Generator) -> Policy:
    """On even seeds it gets the steps as they are, and on odd ones through the reference model."""
    setting, logged = task.scenario, copy(task)
    if task.seed % 2 == 0:
        logged.scenario = replace(setting, reference=FirstOrder(pole=0.0))
    controller, stay = Pid(logged, gains), round(setting.setpoint_hold / setting.dt)
    places = np.linspace(-_BEYOND, 1 + _BEYOND, steps // stay + 1)
    shares = np.column_stack([rng.permutation(places) for _ in range(setting.channels)])
    setpoints = task.setpoints.min(axis=0) + shares * task.setpoint_span
    return lambda t, y: controller.step(y, setpoints[t // stay])

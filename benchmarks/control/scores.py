"""A controller's figures on a task: one run as trained, and one in which a load steps on."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.control.task import LOAD, Task
from mrgpr_ros import Controller
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.scenario import SETPOINTS
from mrgpr_ros.plants.simulation import Feedback, Run


@dataclass(frozen=True)
class Score:
    """`load_peak` and `load_rms` are how far the load moves the output, in setpoint ranges."""

    error: float
    roughness: float
    stable: bool
    load_peak: float
    load_rms: float
    offset: float
    step_seconds: float
    alarms: tuple[int, int]  # steps, without the load and with it


class _Watched:
    """Times a controller's steps, counts its alarms, and adds a row of `loads` to each command."""

    def __init__(self, controller: Feedback, loads: Array) -> None:
        self._controller, self._loads, self.alarms = controller, iter(loads), 0
        self.seconds: list[float] = []

    def step(self, y: Array, setpoint: Array, **aux: Array) -> Array:
        controller = self._controller
        if isinstance(controller, Controller) and not controller.model.auxiliaries:
            aux = {}
        start = time.perf_counter()
        command = controller.step(y, setpoint, **aux)
        self.seconds.append(time.perf_counter() - start)
        if isinstance(controller, Controller):
            self.alarms += controller.monitor.left_data or controller.monitor.plant_changed
        return np.add(command, next(self._loads))


def score(task: Task, make: Callable[[], Feedback]) -> Score:
    """The load comes halfway through the second setpoint, and stays. The runs share their noise."""
    hold = len(task.setpoints) // SETPOINTS
    onset, end = 3 * hold // 2, 2 * hold
    loads = np.outer(np.arange(len(task.setpoints)) >= onset, LOAD * task.u_span)
    first, second = _Watched(make(), 0 * loads), _Watched(make(), loads)
    run, loaded = task.run(first), task.run(second)
    moved = (loaded.y - run.y)[onset:end] / task.setpoint_span
    afterwards = Run(np.vstack([task.setpoints[:end], loaded.y[end:]]), loaded.u)
    return Score(
        task.error(run),
        task.roughness(run),
        task.stable(run) and task.stable(afterwards),
        float(np.abs(moved).max()),
        float(np.sqrt(np.mean(moved**2))),
        task.offset(afterwards),
        float(np.median(first.seconds)),
        (first.alarms, second.alarms),
    )

"""The baseline: a PID on the same reference model, tuned by global search on the true plant."""

import numpy as np
from scipy.optimize import differential_evolution, minimize

from benchmarks.control.task import Task
from mrgpr_ros.arrays import Array

# Decimal logarithms of kp, ki, kd and the filter, in command ranges, setpoint ranges and periods.
_BOUNDS = [(-2.0, 2.0), (-4.0, 0.5), (-1.5, 2.5), (-1.5, 1.5)]


class Pid:
    """One loop a channel on `reference - y`, with a filtered derivative and anti-windup.

    The integrator starts at the command that truly holds the plant at its initial state.
    """

    def __init__(self, task: Task, theta: Array) -> None:
        dt, unit = task.scenario.dt, task.u_span / task.setpoint_span
        scales = np.column_stack([unit, unit / dt, unit * dt, np.full(len(unit), dt)])
        self._dt, self._gains = dt, (10 ** theta.reshape(-1, 4) * scales).tolist()
        self._advance = task.scenario.reference.transition(dt)
        self._limits = np.column_stack([task.limits.low, task.limits.high]).tolist()
        self._integral = [task.rest_command] * len(unit)
        self._states: list[tuple[float, ...]] = []

    def step(self, y: Array, setpoint: Array) -> list[float]:
        measured, dt, commands = y.tolist(), self._dt, []
        self._states = self._states or [(value, 0.0, 0.0, 0.0) for value in measured]
        for i, (kp, ki, kd, lag) in enumerate(self._gains):
            (position, rate, before, slope), (low, high) = self._states[i], self._limits[i]
            error = position - measured[i]
            slope += (error - before - dt * slope) / (lag + dt)
            wanted = kp * error + self._integral[i] + kd * slope
            if not (wanted > high and error > 0) and not (wanted < low and error < 0):
                self._integral[i] += ki * dt * error
            commands.append(min(max(wanted, low), high))
            self._states[i] = (*self._advance(position, rate, float(setpoint[i])), error, slope)
        return commands


def search(task: Task, most_roughness: float) -> Array:
    """Differential evolution on the very setpoints and noise on which the PID is then scored."""
    found = differential_evolution(
        _cost,
        _BOUNDS * task.scenario.channels,
        args=(task, most_roughness),
        strategy="currenttobest1bin",
        recombination=0.9,
        popsize=8,
        maxiter=40 * task.scenario.channels,
        tol=0,
        atol=0.01,
        seed=0,
        polish=False,
    )
    return np.asarray(found.x)


def refine(task: Task, most_roughness: float, theta: Array) -> Array:
    """A local search from `theta`."""
    simplex = theta + 0.15 * np.vstack([0 * theta, np.eye(len(theta))])
    options = {"initial_simplex": simplex, "maxfev": 50 * len(theta), "xatol": 0.01, "fatol": 1e-3}
    return np.asarray(
        minimize(_cost, theta, (task, most_roughness), "Nelder-Mead", options=options).x
    )


def _cost(theta: Array, task: Task, most_roughness: float) -> float:
    return task.cost(task.run(Pid(task, theta)), most_roughness)

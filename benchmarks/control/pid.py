"""The baselines: a PID on the same reference model, with or without feedforward.

A channel's gains are, in command ranges, setpoint ranges and periods:

    4 for the PID         decimal logarithms of kp, ki, kd and the derivative's filter
    3 for feedforward     on the reference's position r, speed and acceleration
    4 for a signal a      on a, its change, r a and r a^2, which schedule the gain on r
"""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
from scipy.stats import qmc

from benchmarks.control.task import Task
from benchmarks.control.tuning import descend, thorough
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.simulation import Run

PLAIN, FEEDFORWARD, WITH_SIGNAL = 4, 7, 11  # how many gains a channel has

_BOUNDS = (-2.0, -4.0, -1.5, -1.5), (2.0, 0.5, 2.5, 1.5)  # of the PID's gains at the start
_SCOUTS, _STARTS = 32, 2  # points that are tried, and the best of them that are then improved


class Pid:
    """One loop a channel on `reference - y`, with a filtered derivative and anti-windup.

    The integrator starts at the command that truly holds the plant at its initial state. A servo
    is also sent the reference itself. `added` (N, channels) is a further feedforward.
    """

    def __init__(self, task: Task, theta: Array, added: Array | None = None) -> None:
        dt, unit = task.scenario.dt, task.u_span / task.setpoint_span
        gains = widened(theta.reshape(len(unit), -1), WITH_SIGNAL)
        scales = np.column_stack([unit, unit / dt, unit * dt, np.full(len(unit), dt)])
        self._dt, self._gains = dt, (10 ** gains[:, :PLAIN] * scales).tolist()
        forward = gains[:, PLAIN:FEEDFORWARD] * np.outer(unit, task.bandwidth ** -np.arange(3.0))
        forward[:, 0] += task.scenario.servo
        scales = np.column_stack([task.u_span / 4, task.u_span, unit, unit])
        self._forward = np.hstack([forward, gains[:, FEEDFORWARD:] * scales]).tolist()
        self._advance = task.scenario.reference.transition(dt)
        self._limits = np.column_stack([task.limits.low, task.limits.high]).tolist()
        self._integral = (task.plant.initial_command + task.rest_command).tolist()
        self._added: Iterator[list[float]] = (
            repeat([0.0] * len(unit)) if added is None else iter(added.tolist())
        )
        self._aux_range = task.aux_range
        self._states: list[tuple[float, ...]] = []

    def step(self, y: Array, setpoint: Array, aux: Array | None = None) -> list[float]:
        measured, dt, commands, (least, most) = y.tolist(), self._dt, [], self._aux_range
        a = 0.0 if aux is None else (2 * float(aux[0]) - least - most) / (most - least)
        if not self._states:
            self._states = [(value, 0.0, 0.0, 0.0) for value in measured]
            self._start, self._first_a, self._last_a = measured, a, a
        for i, added in enumerate(next(self._added)):
            (kp, ki, kd, lag), (low, high) = self._gains[i], self._limits[i]
            position, rate, before, slope = self._states[i]
            by_r, by_rate, by_acceleration, by_a, by_change, by_ra, by_raa = self._forward[i]
            following = self._advance(position, rate, float(setpoint[i]))
            error = position - measured[i]
            slope += (error - before - dt * slope) / (lag + dt)
            wanted = kp * error + self._integral[i] + kd * slope + added
            wanted += (by_r + by_ra * a + by_raa * a * a) * (position - self._start[i])
            wanted += by_rate * rate + by_acceleration * (following[1] - rate) / dt
            wanted += by_a * (a - self._first_a) + by_change * (a - self._last_a)
            if not (wanted > high and error > 0) and not (wanted < low and error < 0):
                self._integral[i] += ki * dt * error
            commands.append(min(max(wanted, low), high))
            self._states[i] = (*following, error, slope)
        self._last_a = a
        return commands


def widened(gains: Array, count: int) -> Array:
    """Gains of shape (channels, count), with 0 for those that were missing."""
    return np.pad(gains, [(0, 0), (0, count - gains.shape[1])])


def search(task: Task, most_roughness: float) -> Array:
    """A plain PID, from the best of many starts that are spread over all likely gains."""

    def cost(theta: Array) -> float:
        return task.cost(task.run(Pid(task, theta)), most_roughness)

    scouts = qmc.scale(qmc.Sobol(PLAIN, seed=0).random(_SCOUTS), *_BOUNDS)
    starts = [np.tile(each, task.scenario.channels) for each in scouts]
    return min(
        (refine(task, most_roughness, s, quick=True) for s in sorted(starts, key=cost)[:_STARTS]),
        key=cost,
    )


def refine(
    task: Task, most_roughness: float, theta: Array, added: Array | None = None, quick: bool = False
) -> Array:
    """A local search from `theta`, on the very setpoints and noise on which it is then scored.

    A `quick` one is enough from the result of another seed.
    """

    def run(gains: Array) -> Run:
        return task.run(Pid(task, gains, added))

    improve = descend if quick else thorough
    return improve(task, run, theta.reshape(task.scenario.channels, -1), most_roughness).ravel()

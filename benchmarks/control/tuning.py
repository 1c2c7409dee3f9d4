"""Tuning a baseline in few runs: Gauss-Newton steps in a trust region, under a limit on roughness.

Gains have shape (channels, gains). A change of 0.3 in any of them is a large one.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from benchmarks.control.task import ROUGHNESS_PENALTY, Task
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.simulation import Run

_RADII = (0.01, 0.5)  # of the trust region: where the search ends, and the most
_PROBE = 0.25  # of the radius: slopes over a long way see past quantisation and stiction
_TRIALS = 4  # steps that are tried with one set of slopes
_LEAST_GAIN = 0.005  # of the error; two rounds in a row that gain less end the search
_MOST_ROUNDS = 15
_SIMPLEX, _SIMPLEX_RUNS = 0.12, 20  # its size, and the runs for each gain
_WORTH_REPEATING = 0.03  # of the error


def thorough(task: Task, run: Callable[[Array], Run], gains: Array, most_roughness: float) -> Array:
    """Slopes mislead where a plant sticks or its sensor is coarse, so Nelder-Mead takes turns.

    It changes all channels alike.
    """

    def cost(change: Array | float = 0.0) -> float:
        return task.cost(run(gains + change), most_roughness)

    count, before = gains.shape[1], np.inf
    simplex = _SIMPLEX * np.eye(count + 1, count, -1)
    options = {"initial_simplex": simplex, "maxfev": _SIMPLEX_RUNS * count, "xatol": 0.01}
    gains = descend(task, run, gains, most_roughness)
    while (now := cost()) < before - _WORTH_REPEATING:
        gains, before = (
            gains + minimize(cost, simplex[0], (), "Nelder-Mead", options=options).x,
            now,
        )
        gains = descend(task, run, gains, most_roughness)
    return gains


def descend(task: Task, run: Callable[[Array], Run], gains: Array, most_roughness: float) -> Array:
    """The gains near `gains` with the least `task.cost`."""
    now, radius, idle = run(gains), _RADII[1] / 2, 0
    cost = task.cost(now, most_roughness)
    for _ in range(_MOST_ROUNDS):
        errors, moves = _linearised(task, run, gains, now, _PROBE * radius)
        before, origin, most, reach = cost, gains, most_roughness, radius
        for _ in range(_TRIALS):
            step = _best_step(errors, moves, most, reach)
            tried = run(moved := origin + step.reshape(origin.shape))
            if (found := task.cost(tried, most_roughness)) < cost:
                gains, now, cost = moved, tried, found
            if task.roughness(tried) <= most_roughness and found == cost:
                break
            # Aim below the limit by as much as the slopes were wrong; if that fails, go less far.
            misjudged = task.roughness(tried) / _rms(moves, step)
            if most == most_roughness and 1 < misjudged < 1.2:
                most = most_roughness / misjudged
            else:
                most, reach = most_roughness, reach / 2
        radius = min(2 * reach, _RADII[1]) if cost < before else reach / 2
        idle = idle + 1 if before - cost < _LEAST_GAIN else 0
        if idle == 2 or radius < _RADII[0]:
            break
    return gains


def _linearised(
    task: Task, run: Callable[[Array], Run], gains: Array, now: Run, probe: float
) -> list[Array]:
    """For the error and the roughness, `G` such that the square is `[1, step] G [1, step]`.

    Servos hardly feel each other, so they all try a gain in the same run.
    """

    def residuals(run: Run) -> Array:
        moves = np.diff(run.u, axis=0, prepend=run.u[:1]) / task.u_span
        return np.clip(np.nan_to_num([run.y - task.path, moves]), -1e6, 1e6)

    here, own = residuals(now), np.eye(len(gains))
    slopes = np.zeros((*gains.shape, *here.shape))
    for k, gain in enumerate(np.eye(gains.shape[1])):
        if task.scenario.servo:
            slopes[:, k] = (residuals(run(gains + probe * gain)) - here) * own[:, None, None]
        else:
            slopes[:, k] = [residuals(run(gains + probe * np.outer(c, gain))) - here for c in own]
    columns = np.vstack([here[None], slopes.reshape(-1, *here.shape) / probe])
    return [
        each @ each.T / each.shape[1]
        for each in columns.reshape(len(columns), 2, -1).swapaxes(0, 1)
    ]


def _rms(gram: Array, step: Array) -> float:
    extended = np.append(1.0, step)
    return float(np.sqrt(max(extended @ gram @ extended, 1e-300)))


def _best_step(errors: Array, moves: Array, most_roughness: float, radius: float) -> Array:
    """The least cost by the slopes. The last unknown is the excess of roughness."""

    def slope(gram: Array, step: Array) -> Array:
        return gram[1:] @ np.append(1.0, step) / _rms(gram, step) ** 2

    found = minimize(
        lambda x: np.log(_rms(errors, x[:-1])) + ROUGHNESS_PENALTY * x[-1],
        np.zeros(len(errors)),
        jac=lambda x: np.append(slope(errors, x[:-1]), ROUGHNESS_PENALTY),
        method="SLSQP",
        bounds=[(-radius, radius)] * (len(errors) - 1) + [(0, None)],
        constraints={
            "type": "ineq",
            "fun": lambda x: x[-1] - np.log(_rms(moves, x[:-1]) / most_roughness),
            "jac": lambda x: np.append(-slope(moves, x[:-1]), 1.0),
        },
    )
    return np.asarray(found.x[:-1])

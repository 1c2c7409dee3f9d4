"""Running any controller along a trajectory, and scoring it by what the arm truly does."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.moves import Moves
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import Run


class Follower(Protocol):
    """It knows its trajectory, whose time 0 is the first step."""

    def step(self, y: Array) -> Any: ...


class Score(NamedTuple):
    """RMS values over all joints and the whole trajectory."""

    error: float  # of the true position, in rad
    roughness: float  # the command's second difference, in its own unit


def score(setting: Scenario, follower: Follower, moves: Moves, seed: int = 0) -> Score:
    """One run on a fresh arm. `seed` is that of the sensor's noise."""
    run = follow(setting.rig(seed), follower, len(moves.times))
    return Score(float(rms(run.y - moves.positions)), float(roughness(run.u)))


def follow(rig: Rig, follower: Follower, steps: int) -> Run:
    """Row `t` holds the true position at which `follower` chose the command of row `t`."""
    run = Run(np.empty((steps, rig.channels)), np.empty((steps, rig.channels)))
    y = rig.reset()
    for t in range(steps):
        run.y[t], run.u[t] = rig.true_y, follower.step(y)
        y = rig.step(run.u[t])
    return run


def rms(values: Array, axis: int | None = None) -> Array:
    return np.sqrt(np.mean(np.square(values), axis=axis))


def roughness(values: Array, axis: int | None = None) -> Array:
    """The RMS second difference in time, of a command or of a trajectory's positions."""
    return rms(np.diff(values, 2, axis=0), axis)

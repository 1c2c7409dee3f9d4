"""The model from setup's experiment, and models whose log does not match the robot."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.working_day.commissioning import Setup
from mrgpr_ros import Episode, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.so101 import HOME

Flaw = Callable[[Array, Array], tuple[Array, Array]]  # changes a log's commands and measurements

_OFFSET = math.radians(17) * np.array([name == "shoulder_lift" for name in HOME])


def in_degrees(u: Array, y: Array) -> tuple[Array, Array]:
    return np.degrees(u), np.degrees(y)


def in_another_order(u: Array, y: Array) -> tuple[Array, Array]:
    """The alphabet's, as `/joint_states` often has it."""
    order = np.argsort(list(HOME))
    return u[:, order], y[:, order]


def recalibrated(u: Array, y: Array) -> tuple[Array, Array]:
    """The shoulder's zero was elsewhere."""
    return u + _OFFSET, y + _OFFSET


def read_askew(u: Array, y: Array) -> tuple[Array, Array]:
    """The shoulder's zero was elsewhere for its readings, and not for its commands."""
    return u, y + _OFFSET


@cache
def model_for(setup: Setup, flaw: Flaw | None) -> Model:
    """Trained with default settings. A flawed one has no names by which the node could tell."""
    log, settings = setup.log, setup.controller
    if flaw:
        return train([Episode(*flaw(each.u, each.y), each.dt) for each in log])
    return train(
        log, command_signals=settings["commands"], measurement_signals=settings["measurements"]
    )

"""What whole arms cost: training with its search and verdict, and a step.

Times are CPU times with one BLAS thread.
"""

import itertools
import time
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dspmv

from benchmarks.arms import robots
from benchmarks.arms.ours import planned
from benchmarks.arms.runner import follow
from benchmarks.common import Row
from benchmarks.speed.steps import Call, bare_call, microseconds
from mrgpr_ros import Episode, train
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.plants.moves import smooth_moves

# Robot, law, and the seconds that training should take about.
CASES = [
    ("so101", "feedforward", 15),
    ("panda_torque", "feedforward", 30),
    ("so101", "robust", 30),
    ("ur5e_torque", "robust", 30),
    ("panda_torque", "robust", 30),
]
ABOUT = 1.25


def rows() -> list[Row]:
    found = []
    for name, law, seconds in CASES:
        episodes = robots.recording(name)
        model, took = _timed(episodes, law)
        three = [Episode(each.u[:, :3], each.y[:, :3], each.dt) for each in episodes]
        growth, what = took / _timed(three, law)[1], f"{law} law, {name}, {model.channels} joints"
        result = f"{took:.1f} s, {growth:.1f} times that of three joints"
        found.append(Row(f"Training, {what}", result, f"about {seconds} s", took < ABOUT * seconds))
        us = microseconds({"step": _step_call(model, name), "bare": _bare(model)})
        ratio = us["step"] / us["bare"]
        result = f"{us['step']:.0f} us, {ratio:.1f} times the bare arithmetic"
        met = us["step"] < ABOUT * 100 and ratio <= 3
        found.append(Row(f"A whole step, {what}", result, "about 100 us, 3 times", met))
    return [*found, _many_servos()]


def _many_servos() -> Row:
    """The SO-101's joints over and over, each arm at another time of its log."""
    (log,) = robots.recording("so101")
    u, y = (np.hstack([np.roll(each, 997 * k, 0) for k in range(6)]) for each in (log.u, log.y))
    few, many = (_timed([Episode(u[:, :c], y[:, :c], log.dt)], "feedforward")[1] for c in (8, 32))
    result = f"{many:.1f} s, {many / few:.1f} times that of 8"
    return Row("Training, 32 servos", result, "about 4 times", many / few < ABOUT * 4)


def _timed(episodes: list[Episode], law: str) -> tuple[Model, float]:
    start = time.process_time()
    return train(episodes, law), time.process_time() - start


def _step_call(model: Model, name: str) -> Call:
    """Along a trajectory too long to end, fed the measurements of a real closed loop."""
    setting = robots.scenario(name)
    moves = robots.task(setting)
    measured = follow(setting.rig(), planned(model, setting, moves), len(moves.times)).y
    low, high = setting.setpoint_min, setting.setpoint_max
    long = smooth_moves(measured[0], low, high, setting.dt, count=1000)
    controller, feed = planned(model, setting, long), itertools.cycle(measured)
    return lambda: controller.step(next(feed))


def _bare(model: Model) -> Callable[[], object]:
    """One kernel vector, the means and one variance at the model's size, and nothing else."""
    if isinstance(model, InverseModel):
        return bare_call(model)
    assert isinstance(model, FeedforwardModel)
    gp, rng = model.gp, np.random.default_rng(0)
    weights = gp.weights.reshape(-1, model.channels)
    count = len(weights)
    matrix, x = rng.random((3 * count, model.inputs)), rng.random(model.inputs) / model.inputs

    def call() -> object:
        exponent, first, second = matrix.dot(x).reshape(3, -1)
        k = np.exp(exponent) * first * second
        return k.dot(weights), k.dot(dspmv(count, 1.0, gp.spread[0], k))

    return call

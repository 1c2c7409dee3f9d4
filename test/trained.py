"""Plants and trained models that several test files share. Each is trained once."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.cli.paper_example import paper_episodes
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

DT = 0.02


def random_steps(samples, hold=5, seed=0):
    levels = np.random.default_rng(seed).uniform(-1, 1, samples)
    changes = np.random.default_rng(seed + 1).random(samples) < 1 / hold
    return levels[np.cumsum(changes) % samples]


def lag_episode(u, pole=0.85, delay=0, noise=0.002, seed=0):
    """A first-order plant of unit gain under the commands `u`."""
    y = lfilter([0] * (1 + delay) + [1 - pole], [1, -pole], u)
    return Episode(u, y + noise * np.random.default_rng(seed).standard_normal(len(u)), DT)


@cache
def paper_model(episodes=20):
    return train(paper_episodes(episodes, seed=0), method="paper", history=2)


@cache
def scenario_model(name, seed=0):
    """With default settings."""
    return train(record(scenario(name), seed))


def scenario_controller(name, **limits):
    setting = scenario(name)
    limits = {"u_min": setting.u_min, "u_max": setting.u_max} | limits
    return Controller(scenario_model(name), setting.reference, **limits)


def drive(rig, controller, y, setpoint, steps):
    """Carry a closed loop on from the measurement `y`. Returns the measurements and commands."""
    ys, us = [y], []
    for _ in range(steps):
        us.append(controller.step(ys[-1], setpoint))
        ys.append(rig.step(us[-1]))
    return np.array(ys), np.array(us)

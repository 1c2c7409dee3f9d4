from dataclasses import replace

import numpy as np
import pytest
from trained import DT, lag_episode, random_steps, scenario_model

from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.learning.forward.batches import RobustBatch, Task


def angle_with_aux():
    lag = lag_episode(random_steps(400))
    episode = Episode(lag.u, lag.y, DT, aux=np.sin(np.arange(400) / 9))
    return train([episode], "robust", history=3, horizon=2, wrap=True)


@pytest.mark.parametrize("make", [lambda: scenario_model("arm"), angle_with_aux])
def test_the_rehearsed_law_gives_the_controllers_commands(make):
    model, rng = make(), np.random.default_rng(0)
    tunings = [replace(model.tuning, patience=p, offset_gain=g) for p, g in ((0, 0.1), (0.5, 0.3))]
    shape = (model.channels, len(tunings))
    aux, setpoints = rng.random((model.auxiliaries, 2)), 0.5 * rng.random((60, model.channels))
    task = Task(np.full(shape, 0.1), 0.3 * rng.random(shape), aux, setpoints, tunings)
    measurements = 0.1 + np.linspace(0, 0.4, 60)[:, None, None] ** 2 * rng.random((60, *shape))
    batch = RobustBatch(model, task)
    rehearsed = np.array([batch.step(t, y).copy() for t, y in enumerate(measurements)])
    for i, tuning in enumerate(tunings):
        controller = Controller(replace(model, tuning=tuning), None, *model.u_range)
        controller.reset(task.u[:, i])
        pairs = zip(measurements[..., i], setpoints, strict=True)
        commands = [controller.step(y, setpoint, aux[:, i]) for y, setpoint in pairs]
        np.testing.assert_allclose(rehearsed[..., i], commands, atol=1e-5)

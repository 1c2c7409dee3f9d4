"""The control benchmark's baselines are as strong as they claim to be."""

import numpy as np

from benchmarks.control import pid
from benchmarks.control.baselines import inverse_dynamics
from benchmarks.control.task import Task


def test_tuning_keeps_to_the_roughness_and_feedforward_lowers_the_error():
    task, most = Task("paper", seed=0), 0.012
    plain = pid.refine(task, most, np.array([-1.0, -1.0, -1.0, 0.0]), quick=True)
    forward = pid.refine(task, most, pid.widened(plain[None], pid.FEEDFORWARD), quick=True)
    runs = [task.run(pid.Pid(task, gains)) for gains in (plain, forward)]
    assert max(map(task.roughness, runs)) < 1.01 * most
    assert task.error(runs[1]) < 0.8 * task.error(runs[0]) < 0.02


def test_the_true_inverse_dynamics_leave_little_to_the_feedback():
    task, gains = Task("arm", seed=0), np.tile([0.0, -1.5, 1.0, -0.3], 2)
    alone, helped = (
        task.error(task.run(pid.Pid(task, gains, added)))
        for added in (None, inverse_dynamics(task, task.plant))
    )
    assert helped < alone / 5

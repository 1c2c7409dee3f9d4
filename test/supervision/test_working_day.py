"""A short working day. `python -m benchmarks.working_day` runs the whole, and shows the figures."""

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from benchmarks.working_day.schedule import TASKS
from benchmarks.working_day.trial import run

SHARE = 0.05
# To save time, the stiff arm does only these, and the tasks that need a log of their own.
ON_BOTH_ARMS = ("planned-moves", "rough-moves", "payload-holds")
CASES = [
    *((name, task.robots[-1 if task.numbered else 0]) for name, task in TASKS.items()),
    *((name, "stiff arm") for name in ON_BOTH_ARMS),
]
# Targets that are not met yet. Take one out as soon as it is.
MISSED = {
    ("obstacle-below", "SO-101"): {"peak torque", "steady torque"},
    ("obstacle-above", "SO-101"): {"peak torque", "steady torque"},
}


@pytest.mark.parametrize(("task", "robot"), CASES)
def test_it_is_no_worse_than_under_the_plain_driver(task, robot):
    result = run(task, robot, seed=0, share=SHARE)
    missed = {name: each[:3] for name, each in result.figures.items() if not each.met}
    missed |= {} if result.warned else {"warning": result.named}
    missed |= {"troubles": result.troubles} if result.troubles else {}
    assert missed.keys() <= MISSED.get((task, robot), set()), missed

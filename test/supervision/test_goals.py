"""How a goal ends: by success, at an obstacle, by a cancel, or by a new one."""

import numpy as np
import pytest
from servos import DT
from supervision.tracked import HOME, Hand, Robot, hand_model, move

from mrgpr_ros.supervision.goal import Outcome
from mrgpr_ros.supervision.loop import State


def test_a_goal_succeeds_at_its_end_and_not_before():
    robot = Robot()
    goal = robot.goal(move(HOME, HOME + 0.5), path=[0.02, 0.2, 10], goal=[0.01, 0.05])
    robot.run(1.4)
    assert not goal.ends
    assert goal.error == pytest.approx(np.subtract(goal.desired, goal.actual))
    robot.run(0.2)
    assert goal.ends == [(Outcome.SUCCESSFUL, "The goal is reached.")]


@pytest.mark.parametrize(
    ("tolerances", "outcome", "reason"),
    [
        ({"path": [0.03]}, Outcome.PATH_TOLERANCE_VIOLATED, "position of a is off by 0.03"),
        ({"path": [9, 0.2]}, Outcome.PATH_TOLERANCE_VIOLATED, "velocity of a"),
        ({"path": [9, 9, 2]}, Outcome.PATH_TOLERANCE_VIOLATED, "acceleration of a"),
        (
            {"goal": [0.01], "goal_time": 0.1},
            Outcome.GOAL_TOLERANCE_VIOLATED,
            "0.1 s after the end",
        ),
    ],
)
def test_an_obstacle_aborts_the_goal_and_the_joint_stops_pressing(tolerances, outcome, reason):
    robot = Robot(hand_model(), Hand())
    robot.plant.highest[0] = 0.485 if "goal" in tolerances else 0.25
    goal = robot.goal(move(robot.y, [0.5, 0, 0, 0]), **tolerances)
    robot.run(5.0)
    assert [each[0] for each in goal.ends] == [outcome]
    assert reason in goal.ends[0][1]
    assert robot.loop.state is State.RUNNING, robot.loop.fault
    assert robot.tracking.controller.setpoint[0] == pytest.approx(robot.plant.highest[0], abs=0.01)
    place, robot.plant.highest[0] = robot.run(30.0)[-1, 0], 9
    assert robot.u[0] - place < 0.04  # of which the sag is up to 0.025
    assert abs(robot.run(2.0)[:, 0] - place).max() < 0.01


def test_a_cancelled_goal_ends_at_rest_and_a_new_one_preempts():
    robot = Robot()
    first = robot.goal(move(HOME, HOME + 0.6, 3.0))
    robot.run(1.0)
    second = robot.goal(move(robot.y, HOME + 0.6, 3.0))
    assert first.ends == [(Outcome.INVALID_GOAL, "A new trajectory has replaced it.")]
    robot.tracking.cancel(first)  # too late, and no business of the second
    robot.run(1.2)
    robot.tracking.cancel(second)
    while not second.ends:
        robot.run(DT)
    y = robot.run(1.0)
    assert np.ptp(y, axis=0).max() < 0.006
    assert (y < HOME + 0.55).all()

"""Trajectories and streams in the guarded loop, judged by what the plant does."""

import math

import numpy as np
import pytest
from servos import ARM, DT, arm_moves, played, rms
from supervision.tracked import GRIPPER, HOME, IDLE, Hand, Robot, hand_model, move

from mrgpr_ros import (
    FirstOrder,
    MrgprError,
    SecondOrder,
    Stream,
    Trajectory,
)
from mrgpr_ros.control.floor.joint import Doubt
from mrgpr_ros.supervision.goal import Outcome, RefusalError
from mrgpr_ros.supervision.guards.screening import Screen
from mrgpr_ros.supervision.guards.settings import Quantity
from mrgpr_ros.supervision.loop import State


@pytest.mark.parametrize("heard", [True, False])
def test_takeover_ordinary_motion_and_hold_give_no_fault_and_no_jump(heard):
    robot, moves = Robot(heard=heard), arm_moves(count=8, move_time=1.0)
    assert abs(np.array(robot.path) - HOME).max() < 0.01
    robot.run(2.0)
    robot.send(Trajectory(*moves))
    y = robot.run(8.0)
    alone = played(ARM.rig(), moves.positions) - moves.positions
    assert rms(y - moves.positions[:-1]) < rms(alone) / 10
    assert (robot.loop.state, robot.loop.screen.rejected) == (State.RUNNING, 0)
    assert not robot.tracking.mismatch()
    rest = robot.run(1.0)[-1]
    robot.loop.disable()
    robot.run(1.0)
    robot.loop.enable()
    robot.run(1.0)
    assert abs(np.array(robot.path[-100:]) - rest).max() < 0.008


@pytest.mark.parametrize("delay", [0.713, -0.013, -0.15])
def test_a_stamp_says_when_the_trajectory_starts(delay):
    robot, trajectory = Robot(), move(HOME, HOME + 0.5)
    robot.send(trajectory, delay)
    y = robot.run(2.5)
    assert abs(y - trajectory.at(DT * np.arange(len(y)) - delay))[20:].max() < 0.008


@pytest.mark.parametrize("orders", [1, 2, 3])
def test_what_is_left_of_a_trajectory_is_the_same_path(orders):
    states = np.random.default_rng(0).normal(size=(orders, 4, 2))
    whole, t = Trajectory([0.2, 1, 1.5, 3], *states), np.linspace(0, 4, 50)
    for cut in (-1, 0.1, 0.2, 0.7, 1, 1.49999, 2.9, 3, 5):
        np.testing.assert_allclose(whole.since(cut).at(t), whole.at(t + cut), atol=1e-4)


@pytest.mark.parametrize(
    ("trajectory", "delay", "reason"),
    [
        (move(HOME + 0.5, HOME), 0, "starts far from the plant"),
        (move(HOME, 1.59), 0, "y_min and y_max, with a margin"),
        (move(HOME, HOME + 0.5), -1.0, "starts far from the plant"),
        (move(HOME, HOME + 0.5), -9.0, "ended 7.5 s ago"),
        (move(HOME, HOME + 0.5), 1.7e9, "check use_sim_time"),
        (Trajectory([1.0], [HOME + 0.3], [np.ones(5)]), 0, "End it at rest"),
    ],
)
def test_a_refused_trajectory_changes_nothing(trajectory, delay, reason):
    robot = Robot()
    with pytest.raises(MrgprError, match=reason) as error:
        robot.send(trajectory, delay)
    assert isinstance(error.value, RefusalError) == ("ago" in reason)
    assert abs(robot.run(1.0) - HOME).max() < 0.006


def test_speeds_take_no_trajectory_since_its_last_point_would_last_for_ever():
    robot = Robot()
    robot.loop.guards.quantities[0] = Quantity.VELOCITY
    with pytest.raises(MrgprError, match="Send it setpoints"):
        robot.send(move(HOME, HOME + 0.1))


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (lambda robot: robot.loop.disable(), "disabled"),
        (lambda robot: robot.loop.trip("A test."), "Fault: A test."),
        (lambda robot: robot.loop.restart(robot.now), "starts afresh"),
        (lambda robot: robot.tracking.stop("Stop."), "Stop."),
        (lambda robot: robot.loop.keep_to(robot.guards(1.0)), "The limits have changed"),
    ],
    ids=["disable", "fault", "clock", "empty", "envelope"],
)
def test_a_trajectory_does_not_outlive_a_stop(event, reason):
    robot = Robot()
    robot.ask(HOME - 0.3)  # nor does a setpoint that it replaced come back
    goal = robot.goal(move(HOME, 1.2, 4.0))
    place = robot.run(1.2)[-1]
    event(robot)
    robot.run(0.5)
    if not robot.loop.active:
        with pytest.raises(MrgprError, match="not running"):
            robot.send(move(robot.y, HOME))
    robot.loop.enable()
    y = robot.run(3.0)
    assert abs(y - place).max() < 0.25
    assert np.ptp(y[-100:], axis=0).max() < 0.02
    ((outcome, text),) = goal.ends
    assert outcome is Outcome.INVALID_GOAL
    assert reason in text


def test_a_setpoint_for_one_joint_ends_the_trajectory_and_the_others_stay():
    robot = Robot()
    goal = robot.goal(move(HOME, 1.2, 4.0))
    place = robot.run(1.2)[-1]
    robot.ask([-0.3], channels=[0])
    assert robot.run(4.0)[-1] == pytest.approx([-0.3, *place[1:]], abs=0.02)
    assert "A setpoint has replaced it" in goal.ends[0][1]


def test_joints_come_in_any_order_and_those_left_out_stay():
    robot = Robot()
    robot.send(Trajectory([1.0], [[0.4, -0.2]]), channels=[3, 0])
    assert robot.run(2.0)[-1] == pytest.approx([-0.2, *HOME[1:3], 0.4, HOME[4]], abs=0.006)


def single_point(path, t):
    return Trajectory([0.034], path.at(t), np.full((1, 5), 0.3)), 0.0


def window(path, t):
    times = np.arange(0, 0.2, 0.01)
    return Trajectory(times, path.at(t - 0.1 + times)), -0.1


@pytest.mark.parametrize("message", [single_point, window])
@pytest.mark.parametrize("every", [1, 2])
def test_short_trajectories_in_quick_succession_are_followed_without_lag(message, every):
    robot, moves, y = Robot(), arm_moves(count=4), []
    path = Trajectory(*moves)
    for t in moves.times[::every]:
        robot.send(*message(path, t))
        y += list(robot.run(every * DT))
    alone = played(ARM.rig(), moves.positions) - moves.positions
    assert rms(y[: len(alone)] - moves.positions) < rms(alone) / 4
    assert robot.run(2.0)[-1] == pytest.approx(moves.positions[-1], abs=0.006)
    robot.tracking.controller.set_reference(SecondOrder(2.0))
    robot.ask(HOME)  # a setpoint goes through the reference model again
    y = robot.run(2.0)
    steps = np.tile(HOME, (len(y), 1))
    wanted = SecondOrder(2.0).response(moves.positions[-1], steps, DT)
    assert rms(y - wanted) < 0.005


@pytest.mark.parametrize(("leap", "reason"), [(1.0, "far from the plant"), (3.0, "with a margin")])
def test_a_wild_point_in_a_stream_is_refused(leap, reason):
    robot = Robot()
    for _ in range(5):
        robot.send(Trajectory([0.0], [HOME]))
        robot.run(DT)
    with pytest.raises(MrgprError, match=reason):
        robot.send(Trajectory([0.0], [HOME + leap]))
    assert abs(robot.run(1.0) - HOME).max() < 0.006


def test_a_slow_point_that_is_sent_again_and_again_stays_slow():
    robot = Robot()
    for _ in range(30):
        robot.send(Trajectory([5.0], [HOME + 0.6]))
        robot.run(0.1)
    assert 0.02 < abs(np.diff(robot.path, axis=0)).max() / DT < 0.3


@pytest.mark.parametrize(
    "reference",
    [
        None,
        SecondOrder(1.5),
        SecondOrder(10.0),
        FirstOrder(bandwidth=3.0),
        FirstOrder(0.9),
        Stream(),
    ],
    ids=repr,
)
def test_setpoints_are_reached_through_every_reference_with_no_fault(reference):
    robot, goal = Robot(), HOME + 0.4
    robot.tracking.controller.set_reference(reference)
    robot.ask(goal)
    y = robot.run(5.0)
    assert (robot.loop.state, robot.loop.screen.rejected) == (State.RUNNING, 0)
    alone = played(ARM.rig(), [goal] * 50) - goal  # which a step is as quick as
    assert (y - goal).max() < (0.02 if reference else alone.max() / 1.5)
    assert y[-1] == pytest.approx(goal, abs=0.006)
    if isinstance(reference, (FirstOrder, SecondOrder)):
        assert rms(y - reference.response(HOME, np.tile(goal, (len(y), 1)), DT)) < 0.02


def test_a_gripper_presses_on_through_a_fault_and_a_disable_and_opens_from_where_it_is():
    robot = Robot(hand_model(), Hand())
    robot.send(move(robot.y, [0.3, 0, 0.8, 0]))
    robot.run(4.0)
    assert robot.loop.state is State.RUNNING
    for stop in (robot.loop.disable, lambda: robot.loop.trip("A test.")):
        stop()
        robot.run(1.0)
        assert robot.u[GRIPPER] == pytest.approx(0.8)
        robot.loop.enable()
        robot.run(1.0)
        assert (robot.loop.state, robot.u[GRIPPER]) == (State.RUNNING, pytest.approx(0.8))
    robot.send(move(robot.y, [0.3, 0, -0.5, 0]))  # as a planner has it, from the measurement
    assert robot.run(3.0)[-1, GRIPPER] == pytest.approx(-0.5, abs=0.03)


def test_a_gripper_that_was_opened_meanwhile_is_not_closed_by_enabling():
    robot = Robot(hand_model(), Hand())
    robot.send(move(robot.y, [0, 0, 0.8, 0]))
    robot.run(2.0)
    robot.loop.disable()
    robot.run(0.5)
    robot.u[GRIPPER] = -0.5
    robot.run(1.0)
    robot.loop.enable()
    assert robot.run(1.0)[:, GRIPPER].max() < -0.4


def test_a_joint_that_never_moved_in_training_may_move_briskly():
    robot = Robot(hand_model(), Hand())
    robot.send(Trajectory([0.6], [[1.0]]), channels=[IDLE])
    assert robot.run(2.0)[-1, IDLE] == pytest.approx(1.0, abs=0.05)
    assert (robot.loop.state, robot.loop.screen.rejected) == (State.RUNNING, 0)
    assert not (robot.tracking.mismatch() or robot.tracking.untrained_setpoint())


def test_one_blocked_joint_is_named_and_two_are_a_fault_that_spares_the_grip():
    robot = Robot(hand_model(), Hand())
    robot.plant.highest[1] = 0.1
    robot.send(move(robot.y, [0, 0.9, 0.8, 0]))
    robot.run(10.0)
    assert robot.loop.state is State.RUNNING
    assert robot.u[1] == pytest.approx(0.9, abs=0.005)  # as under the plain driver
    assert [*robot.tracking.doubts().values()] == [f"channel 2 {Doubt.BLOCKED.value}"]
    robot.plant.highest[0] = 0.1
    robot.send(Trajectory([1.0], [[0.9]]), channels=[0])
    robot.run(6.0)
    assert "does not answer its command: channel 1 is at 0.1" in robot.loop.fault
    assert robot.u[GRIPPER] == pytest.approx(0.8)
    # The readings might be frozen, so the hold is the plain driver's, with no push on top.
    assert robot.u[:2] == pytest.approx([0.9, 0.9], abs=0.005)
    robot.plant.highest[:2] = 9
    assert robot.run(2.0)[:, :2].max() < 0.9


def in_mid_move():
    robot = Robot()
    robot.send(move(HOME, [1.2, *HOME[1:]]))
    while robot.y[0] < 0.29:
        robot.run(DT)
    return robot


@pytest.mark.parametrize("orders", [1, 2, 3])
@pytest.mark.parametrize(("time", "delay"), [(10.0, 0.0), (0.0, 8.0), (2.0, 0.0)])
def test_a_late_point_in_mid_move_is_approached_with_no_swing(orders, time, delay):
    robot, place = in_mid_move(), np.array([0.5, *HOME[1:]])
    braked = in_mid_move()
    braked.tracking.stop("Stop.")
    robot.send(Trajectory([time], *np.array([[place], [0 * place], [0 * place]])[:orders]), delay)
    y = robot.run(time + delay + 1)
    assert y[:, 0].max() < braked.run(2.0)[:, 0].max() + 0.2  # it brakes more gently
    assert y[:, 0].min() > 0.29
    assert y[-1] == pytest.approx(place, abs=0.006)


def test_a_planned_acceleration_at_a_late_start_does_not_swing_the_way_there():
    robot, push = Robot(), np.full(5, 1.0)
    places = [HOME, HOME + 0.125, HOME + 0.25]
    robot.send(
        Trajectory([0, 0.5, 1], places, [0 * push, push / 2, 0 * push], [push, 0 * push, -push]), 8
    )
    assert abs(robot.run(8.0) - HOME).max() < 0.01
    assert robot.run(2.0)[-1] == pytest.approx(places[-1], abs=0.006)


def test_a_run_up_that_would_leave_the_envelope_is_refused():
    robot, edge = Robot(), np.array([1.5, *HOME[1:]])
    speeds = np.outer([-1.0, 0], np.eye(5)[0])
    with pytest.raises(MrgprError, match="with a margin"):
        robot.send(Trajectory([5, 7], [edge, HOME], speeds))
    assert abs(robot.run(1.0) - HOME).max() < 0.006


@pytest.mark.parametrize("pause", [0.0, DT, 0.2])
@pytest.mark.parametrize(
    "leap",
    [
        Trajectory([0, 0.01], [HOME, HOME - 1.2 * np.eye(5)[0]]),
        Trajectory([0.01], [HOME - 1.2 * np.eye(5)[0]]),
    ],
    ids=repr,
)
def test_a_jump_is_refused_after_a_short_point_as_it_is_alone(leap, pause):
    robot = Robot()
    for _ in range(2):
        with pytest.raises(MrgprError, match=r"jumps|far from the plant"):
            robot.send(leap)
        robot.send(Trajectory([0.01], [HOME]))
        robot.run(pause)
    assert abs(robot.run(1.0) - HOME).max() < 0.006


@pytest.mark.parametrize(
    ("floor", "offset", "arrives"), [(True, 0.6, True), (False, 0.12, True), (False, 0.6, False)]
)
def test_after_a_jump_of_the_reading_a_trajectory_goes_on_or_its_end_is_told(
    floor, offset, arrives
):
    robot, end = Robot(hand_model(), Hand()), np.array([0.9, 0, 0, 0])
    if not floor:  # it is guarded as a plant is that cannot run without us
        robot.loop.screen = Screen(robot.tracking.description.expectations)
        robot.loop.screen.begin(robot.loop.guards)
    robot.send(move(robot.y, end, 4.0))
    robot.run(1.0)
    step = robot.plant.step
    robot.plant.step = lambda u: step(u) + np.array([0, offset, 0, 0])
    robot.run(0.1)
    robot.plant.step = step
    y = robot.run(5.0)
    assert robot.loop.state is State.RUNNING
    assert robot.loop.screen.rejected
    assert (y[-1] == pytest.approx(end, abs=0.006)) == arrives
    assert ("has jumped" in robot.tracking.interruption) != arrives


@pytest.mark.parametrize(
    ("event", "reason", "mode"),
    [
        (lambda robot: robot.loop.disable(), "disabled", "holding"),
        (lambda robot: robot.tracking.stop("Stop."), "Stop.", "stopping"),
        (lambda robot: robot.ask(HOME), "A setpoint", "setpoint"),
        (lambda robot: robot.send(move(robot.y, HOME)), "A new trajectory", "trajectory"),
        (lambda robot: robot.loop.keep_to(robot.guards(1.0)), "limits", "stopping"),
        (lambda robot: robot.run(3.0), "", "holding"),
    ],
)
def test_whatever_ends_a_trajectory_early_is_told(event, reason, mode):
    robot = in_mid_move()
    event(robot)
    robot.run(DT)
    assert reason in robot.tracking.interruption
    assert bool(reason) == bool(robot.tracking.interruption)
    assert robot.tracking.course.mode.value == mode


@pytest.mark.parametrize("reading", [math.nan, 50.0])
def test_a_move_goes_on_through_bad_readings_until_the_timeout(reading):
    robot, path = Robot(hand_model(), Hand()), move(np.zeros(4), [0.8, 0, 0, 0], 2.0)
    robot.send(path)
    robot.run(0.8)
    step = robot.plant.step
    robot.plant.step = lambda u: step(u) + np.array([reading, 0, 0, 0])
    y = robot.run(0.2)
    assert "The measurement of channel 1" in robot.loop.screen.doubt
    assert robot.loop.state is State.RUNNING
    assert abs(y[-1] - path.at(1.0 - DT)).max() < 0.005
    robot.run(0.2)
    assert "No good measurement" in robot.loop.fault


def test_a_joint_that_is_pushed_at_rest_and_let_go_comes_back():
    robot = Robot()
    robot.plant.load[:] = 0.15  # more than the push may answer
    assert robot.run(4.0)[-1, 0] - HOME[0] > 0.05
    robot.plant.load[:] = 0.0
    assert robot.run(3.0)[-1] == pytest.approx(HOME, abs=0.006)


def test_a_disable_at_speed_holds_where_the_arm_comes_to_rest():
    robot = Robot()
    robot.send(move(HOME, [1.2, *HOME[1:]], seconds=0.8))
    robot.run(0.4)
    robot.loop.disable()
    path = robot.run(1.0)[:, 0]
    assert path[-1] < 1.1
    assert path.max() - path[-1] < 0.03

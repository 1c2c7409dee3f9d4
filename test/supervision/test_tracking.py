"""Trajectories, streams and goals in the guarded loop, judged by what the plant does."""

import math
from functools import cache

import numpy as np
import pytest
from servos import ARM, DT, arm_model, arm_moves, lagging, ordinary_motion, played, rms

from mrgpr_ros import (
    Controller,
    FirstOrder,
    MrgprError,
    SecondOrder,
    Stream,
    Trajectory,
    train,
)
from mrgpr_ros.control.floor.joint import Doubt
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.goal import Goal, Outcome, RefusalError, Tolerances
from mrgpr_ros.supervision.guards.screening import Screen
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking

HOME = ARM.rig().true_y
GRIPPER, IDLE = 2, 3


class Hand:
    """Two joints, a gripper that meets an object at 0.2, and a joint that training never moved."""

    def __init__(self):
        self.true_y, self.initial_command = np.zeros((2, 4))
        self.highest, self._noise = np.array([9, 9, 0.2, 9]), np.random.default_rng(0)

    def step(self, u):
        y = self.true_y
        self.true_y = np.minimum(y + 0.25 * (u - 0.05 * np.sin(y) - y), self.highest)
        return self.true_y + 2e-4 * self._noise.standard_normal(4)


@cache
def hand_model():
    model = train([lagging(ordinary_motion(3000, 4) * [1, 1, 1, 0], highest=[9, 9, 0.2, 9])])
    assert model.helped.tolist() == [True, True, False, False]
    return model


class Robot:
    """A plant that keeps its last command, under the controller as the node wires it."""

    def __init__(self, model=None, plant=None, heard=True):
        self.model, self.plant = model or arm_model(), plant or ARM.rig()
        self.channels, self.now, self.path = range(self.model.channels), 0.0, []
        self.u = self.plant.initial_command
        self.tracking = Tracking(Controller(self.model), Setpoints(self.guards()))
        self.loop = GuardedLoop(self.tracking, self.guards(), DT, self._receive)
        self.run(0.5)
        if heard:
            self.loop.start.hear(self.channels, self.u.tolist(), self.now)
        self.loop.enable()
        self.run(0.5)

    def guards(self, y_max=1.6):
        limits = CommandLimits(self.model.channels, -1.7, 1.7)
        positions = [Quantity.POSITION] * self.model.channels
        return Guards(limits, "hold", None, -1.6, y_max, quantities=positions)

    def _receive(self, u, _):
        self.u = np.array(u)

    @property
    def y(self):
        return self.plant.true_y

    def run(self, seconds):
        """Returns the true output at each step."""
        start = len(self.path)
        for _ in range(round(seconds / DT)):
            self.now += DT
            self.loop.measure(self.channels, self.plant.step(self.u).tolist(), self.now)
            self.loop.tick(self.now)
            self.path.append(self.y)
        return np.array(self.path[start:])

    def send(self, trajectory, delay=0.0, channels=None):
        self.tracking.submit(Request(trajectory, channels or self.channels, delay))

    def ask(self, setpoint, channels=None):
        self.tracking.setpoints.receive(channels or self.channels, list(setpoint), self.now)

    def goal(self, trajectory, path=(), goal=(), goal_time=0.4):
        """`path` and `goal` hold the tolerances of position, velocity and acceleration."""
        tables = np.full((2, 3, len(self.channels)), math.inf)
        for table, given in zip(tables, (path, goal), strict=True):
            table[: len(given)] = np.reshape(given, (-1, 1))
        ends = []
        made = Goal(lambda *end: ends.append(end))
        made.ends = ends
        self.tracking.submit(Request(trajectory, self.channels), made)
        made.begin(Tolerances(*tables, goal_time), "abcde"[: len(self.channels)], self.model)
        return made


def move(start, end, seconds=1.5):
    places = np.array([start, np.broadcast_to(end, len(start))])
    return Trajectory([0, seconds], places, 0 * places, 0 * places)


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

"""Trajectories into the controller and out of it, with real nodes."""

import math
import time
from types import SimpleNamespace

import numpy as np
import pytest
from arm_bench import HOME, JOINTS, LIMITS, SIGNALS, Arm, message
from builtin_interfaces.msg import Duration
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from servos import arm_model
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from benchmarks.ros_session import wait_until
from mrgpr_ros import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.trajectories import reading
from mrgpr_ros.nodes.trajectories.intake import default_tolerances
from mrgpr_ros.supervision.goal import Outcome, RefusalError

TOPIC = "controller/joint_trajectory"


def test_the_controller_stands_in_for_a_joint_trajectory_controller(ros):
    arm, commands = Arm(ros), ros.record(JointTrajectory, "arm/joint_trajectory")
    sender, goal = ros.publisher(JointTrajectory, TOPIC), HOME + np.linspace(0.1, 0.5, 5)
    sender.publish(message([1.0], [goal]))
    ros.wait_for_status("Refused a trajectory. The controller is not running")
    arm.enable()

    for bad, reason in [
        (message([1.0], [goal[:4]], JOINTS[:4]), "lacks wrist_roll"),
        (message([1.0, 0.5], [goal, goal]), "Give times that start at 0 or later, and increase"),
        (message([0.0, 1.0], [HOME - 0.6, goal]), "starts far from the plant"),
        (message([3.0], [HOME + 1.35]), "y_min and y_max"),
        (message([1.0], [goal], stamp=time.time() - 60), "By its stamp, the trajectory ended"),
    ]:
        sender.publish(bad)
        ros.wait_for_status(reason)
        arm.controller.wait_for_log(reason)
    arm.next(1)
    assert abs(np.array([each.position for each in arm.states[:]]) - HOME).max() < 0.03

    start = time.time() + 1.0
    sender.publish(message([0.0, 1.0], [HOME[::-1], goal[::-1]], JOINTS[::-1], start))
    arm.reaches(goal)
    moving = (each for each in arm.states[:] if abs(each.position - HOME).max() > 0.05)
    assert reading.seconds(next(moving).header.stamp) > start

    sender.publish(message([8.0], [HOME - 0.5]))
    arm.leaves(goal)
    sender.publish(JointTrajectory())
    arm.controller.wait_for_log("A trajectory was ended early. An empty trajectory")
    place = arm.rests()
    sender.publish(message([8.0], [HOME - 0.5]))
    arm.leaves(place)
    ros.enable(False)  # with no safe_command given, it holds
    place = arm.rests()
    assert abs(arm.enable().next(50) - place).max() < 0.03
    assert (place > HOME - 0.3).all()

    for each in commands[:]:  # as the real one takes them at once
        (point,) = each.points
        assert each.joint_names == JOINTS
        assert reading.seconds(each.header.stamp) == reading.seconds(point.time_from_start) == 0
        assert not point.velocities


def test_streams_of_points_and_of_setpoints_do_not_lag(ros):
    arm = Arm(ros, stream=True, setpoints="teleop:data[0..4]").enable()
    states = ros.record(JointState, "controller/state")
    # Best effort, as MoveIt Servo's default may be.
    points = ros.publisher(JointTrajectory, TOPIC, qos_profile_sensor_data)
    setpoints = ros.publisher(Float64MultiArray, "teleop")
    for send in (
        lambda place: points.publish(message([0.03], [place])),
        lambda place: setpoints.publish(Float64MultiArray(data=place.tolist())),
    ):
        wait_until(points.get_subscription_count)
        first = len(states)
        for place in HOME + 0.2 * (1 - np.cos(np.linspace(0, math.tau, 150)))[:, None]:
            send(place)
            states.wait_for_more()
        rows = np.array([each.position for each in states[first:]])
        assert rows[:, 5].max() > 0.35
        assert np.median(abs(rows[:, 5] - rows[:, 0])) < 0.02
        arm.reaches(HOME)


def test_plant_sim_plays_a_trajectory_and_refuses_what_the_real_controller_refuses(ros):
    ros.start("plant_sim", plant="servo_arm", **SIGNALS)
    states = ros.record(JointState, "joint_states")
    sender = ros.publisher(JointTrajectory, "arm/joint_trajectory")
    moving = message([1.0], [HOME + 0.3])
    moving.points[0].velocities[0] = 0.1
    for bad, reason in [(moving, "has a velocity"), (message([1.0], [HOME], stamp=1.0), "ended")]:
        sender.publish(bad)
        ros.wait_for_status(reason, "/plant_sim")
    sender.publish(message([1.5], [[0, 0, 0, 0.2, 0.6]], JOINTS[::-1]))
    wait_until(lambda: states and states[-1].position[0] > 0.58)
    assert sum(0.05 < each.position[0] < 0.55 for each in states[:]) > 15


def test_entries_of_the_array_that_are_not_ours_are_kept_or_passed_on(ros):
    arm_model().save(ros.folder / "arm.npz")
    state = JointState(name=[*JOINTS, "rail"], position=[*HOME.tolist(), 0.8])
    driver = ros.node.create_publisher(JointState, "joint_states", 1)
    ros.node.create_timer(0.02, lambda: driver.publish(state))
    arrays = ros.record(Float64MultiArray, "forward")
    ros.start(
        "controller",
        model_path="arm.npz",
        commands="forward:data[1..5]",
        other_entries=["joint_states:position[rail]", "grip", "0.25"],
        measurements=SIGNALS["measurements"],
        safe_command="hold",
        stop_if_stuck=False,
        enabled=True,
        **LIMITS,
    )
    ros.wait_for_status("data[6] has no value from /grip")
    assert not arrays

    def others():
        data = arrays.wait_for_more(10)[-1].data
        return [data[0], *data[6:]]

    grip = ros.publisher(Float64, "grip")
    grip.publish(Float64(data=0.4))
    assert others() == [0.8, 0.4, 0.25]
    state.position[5] = 0.78  # it sags, which must not be sent back
    grip.publish(Float64(data=0.1))
    wait_until(lambda: others() == [0.8, 0.1, 0.25])
    ros.enable(False)
    ros.wait_for_status("disabled")
    state.position[5] = 0.3  # somebody else has moved it
    stamp = ros.status().values  # the next report is a second later
    wait_until(lambda: ros.status().values is not stamp)
    ros.enable()
    wait_until(lambda: others() == [0.3, 0.1, 0.25])
    assert {each.data[0] for each in arrays[:]} == {0.8, 0.3}


def test_the_joints_are_named_by_the_measurements_or_else_by_the_commands():
    named = [Signal.parse(f"a:positions[{joint}]") for joint in ("hip", "'2'")]
    unnamed = [Signal.parse(f"b:data[{i}]") for i in range(2)]
    assert reading.joint_names(unnamed, named) == ["hip", "2"]
    assert reading.joint_names(unnamed, named[:1] * 2) == []


@pytest.mark.parametrize(
    ("names", "reason"),
    [("ax", "unknown joint x"), ("aa", "twice"), ("", "no joint"), ("b", "lacks a")],
)
def test_wrong_joints_have_their_own_code(names, reason):
    with pytest.raises(RefusalError, match=reason) as error:
        reading.read_channels(list(names), ["a", "b"], partial=False)
    assert error.value.outcome is Outcome.INVALID_JOINTS
    assert reading.read_channels(["b"], ["a", "b"], partial=True) == [1]


@pytest.mark.parametrize(
    ("field", "values", "outcome"),
    [
        ("velocities", [], 1),
        ("accelerations", [0.0, 0.0], 2),
        ("velocities", [0.0], "point 1 has 1 velocities for 2"),
        ("positions", [], "point 1 has 0 positions"),
        ("positions", [0.0, math.nan], "not finite"),
    ],
)
def test_a_derivative_counts_only_if_every_point_has_it(field, values, outcome):
    made = message([1, 2], [[1, 2], [3, 4]], ["a", "b"])
    setattr(made.points[1], field, values)
    if isinstance(outcome, str):
        with pytest.raises(MrgprError, match=outcome):
            reading.read_trajectory(made, 2)
    else:
        states = reading.read_trajectory(made, 2).states
        assert (len(states), states[0].tolist()) == (outcome, [[1, 2], [3, 4]])


def test_a_goals_tolerance_of_zero_is_the_default_and_minus_one_is_none():
    def read(name="b", position=0.0, time=0):
        entry = SimpleNamespace(name=name, position=position, velocity=0.5, acceleration=0.0)
        goal = SimpleNamespace(
            path_tolerance=[entry], goal_tolerance=[], goal_time_tolerance=Duration(sec=time)
        )
        settings = {"path_tolerance": [0.1], "goal_tolerance": [0, 0.2], "goal_time_tolerance": 0.4}
        return reading.read_tolerances(goal, ["a", "b"], default_tolerances(settings, 2))

    inf = math.inf
    assert read().path.tolist() == [[0.1, 0.1], [inf, 0.5], [inf, inf]]
    assert read().goal[0].tolist() == [inf, 0.2]
    assert [read(position=each).path[0, 1] for each in (-1.0, 0.3)] == [inf, 0.3]
    assert [read(time=each).goal_time for each in (0, -1, 2)] == [0.4, inf, 2]
    for bad in ({"position": -0.5}, {"position": math.nan}, {"name": "c"}):
        with pytest.raises(MrgprError, match="A tolerance is"):
            read(**bad)

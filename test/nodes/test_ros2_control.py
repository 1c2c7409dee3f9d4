"""Both routes on the real controller manager and joint_trajectory_controller.

The hardware is ros2_control's mock. It integrates speeds, so under a proportional gain of 20 it
follows the controller's reference 50 ms late. Speed scaling needs position commands instead.
"""

import time
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from action_msgs.msg import GoalStatus
from servos import DT, ordinary_motion
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from benchmarks.ros_session import wait_until
from mrgpr_ros import Episode, Trajectory, train
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.signals.topics import LATCHED
from mrgpr_ros.nodes.trajectories.player import TrajectoryPlayer
from mrgpr_ros.nodes.trajectories.writing import write_trajectory

REASON = "needs ros2_control and ros2_controllers of Jazzy or later, which have no wheel"
services = pytest.importorskip("controller_manager_msgs.srv", reason=REASON)
Factor = getattr(pytest.importorskip("control_msgs.msg"), "SpeedScalingFactor", None)
pytestmark = pytest.mark.skipif(Factor is None, reason=REASON)
get_package_prefix = pytest.importorskip("ament_index_python.packages").get_package_prefix

from benchmarks.ros2_control.moves import move  # noqa: E402
from benchmarks.ros2_control.robot import Robot, outcome  # noqa: E402

JOINTS, HOME, GOAL = ["a", "b", "c"], np.zeros(3), np.array([0.9, -0.7, 0.5])
LINKS = "".join(
    f"""<link name="{child}"/><joint name="{child}" type="revolute"><parent link="{parent}"/>
    <child link="{child}"/><limit lower="-2" upper="2" velocity="5" effort="9"/></joint>"""
    for parent, child in zip(["base", *JOINTS], JOINTS, strict=False)
)
INTERFACES = "".join(
    f"""<joint name="{joint}"><command_interface name="INTERFACE"/>
    <state_interface name="velocity"/>
    <state_interface name="position"><param name="initial_value">0</param></state_interface>
    </joint>"""
    for joint in JOINTS
)
URDF = f"""<robot name="arm"><link name="base"/>{LINKS}<ros2_control name="mock" type="system">
<hardware><plugin>mock_components/GenericSystem</plugin>
<param name="calculate_dynamics">true</param></hardware>{INTERFACES}</ros2_control></robot>"""
CONTROLLERS = {
    "controller_manager": {
        "update_rate": 250,
        "states.type": "joint_state_broadcaster/JointStateBroadcaster",
        "arm.type": "joint_trajectory_controller/JointTrajectoryController",
    },
    "arm": {
        "joints": JOINTS,
        "state_interfaces": ["position", "velocity"],
        "constraints.a.trajectory": 0.3,
        **{f"gains.{joint}.p": 20.0 for joint in JOINTS},
    },
}


@pytest.fixture
def robot(ros, request):
    """With the file that `mrgpr setup` writes for it, and a model of its lag."""
    file, programs = ros.folder / "controllers.yaml", Path(get_package_prefix("controller_manager"))
    interface = getattr(request, "param", "velocity")
    sections = CONTROLLERS | {"arm": CONTROLLERS["arm"] | {"command_interfaces": [interface]}}
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    urdf = URDF.replace("INTERFACE", interface)
    programs = programs / "lib" / "controller_manager"
    ros.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=urdf))
    ros.spawn([str(programs / "ros2_control_node"), "--ros-args", "--params-file", str(file)])
    assert ros.spawn([str(programs / "spawner"), "states", "arm", "-p", str(file)]).wait(120) == 0
    words = ["-m", "mrgpr_ros", "setup", "--y-min", "-1.5", "--y-max", "1.5", "--yes"]
    setup = ros.spawn([ros.command("relay")[0], *words])
    assert setup.wait(120) == 0, setup.log
    y = ordinary_motion(2000, 3)
    train([Episode(y + 0.05 * np.gradient(y, DT, axis=0), y, DT)]).save(ros.folder / "robot.npz")
    return Robot(ros.node, "/arm")


def start(ros, node):
    process = ros.spawn([*ros.command(node), "--params-file", "robot.yaml", "-p", "timeout:=20"])
    process.wait_for_log("Loaded")
    if node == "controller":
        assert ros.enable().success
        process.wait_for_log("Enabled: running")
    ros.status(f"/{node}")
    return f"/{node}"


def switch(ros, **lists):
    name = "/controller_manager/switch_controller"
    assert ros.call(services.SwitchController, name, strictness=2, **lists).ok


def leaves(robot, place):
    wait_until(lambda: abs(robot.since(-1).y - place).max() > 0.05, "the arm to move")


def test_setup_wires_the_window_and_the_scaling_and_heeds_the_constraints(ros, robot):
    sections = yaml.safe_load((ros.folder / "robot.yaml").read_text()).values()
    found = {k: v for each in sections for k, v in each["ros__parameters"].items()}
    assert found["command_window"] == 0.3
    assert found["speed_scaling"] == "/arm/controller_state:speed_scaling_factor"
    assert found["path_tolerance"] == [0.15, 0.6, 0.6]


@pytest.mark.parametrize("node", ["controller", "relay"])
def test_a_route_leads_the_arm_and_shares_its_controller(ros, robot, node):
    server, slow = start(ros, node), move(HOME, GOAL, True).slowed(3)
    robot.connect(server)
    robot.wait(500)
    mark, handle = robot.mark(), robot.send(server, slow)
    assert outcome(handle)[0] == GoalStatus.STATUS_SUCCEEDED and handle.feedback
    trace = robot.since(mark)
    assert abs(trace.y[-1] - GOAL).max() < 0.01 and abs(np.diff(trace.u, axis=0)).max() < 0.03

    robot.wait(500)
    assert outcome(robot.send("/arm", move(GOAL, HOME, True)))[0] == GoalStatus.STATUS_SUCCEEDED
    robot.wait(200)
    assert abs(robot.since(-1).y).max() < 0.01


@pytest.mark.parametrize("robot", ["position"], indirect=True)
@pytest.mark.parametrize("node", ["controller", "relay"])
def test_a_route_pauses_resumes_and_cancels(ros, robot, node):
    server, slow = start(ros, node), move(HOME, GOAL, True).slowed(3)
    slider = ros.publisher(Factor, "/arm/speed_scaling_input", LATCHED)
    handle = robot.send(server, slow)
    leaves(robot, HOME)
    slider.publish(Factor(factor=0.0))
    wait_until(lambda: not robot.since(-1).scaling[0], "the pause")
    mark = robot.mark()
    robot.wait(500)
    assert np.ptp(robot.since(mark).u, axis=0).max() < 1e-3 and not handle.outcome.done()
    slider.publish(Factor(factor=1.0))
    leaves(robot, robot.since(-1).y)
    handle.cancel_goal_async()
    assert outcome(handle)[0] == GoalStatus.STATUS_CANCELED
    assert abs(robot.since(-1).y - GOAL).max() > 0.1


@pytest.mark.parametrize("robot", ["position"], indirect=True)
def test_a_slowed_controller_gets_a_window_that_reaches_the_goal(ros, robot):
    server, sent = start(ros, "controller"), ros.record(JointTrajectory, "/arm/joint_trajectory")
    ros.publisher(Factor, "/arm/speed_scaling_input", LATCHED).publish(Factor(factor=0.5))
    wait_until(lambda: robot.since(-1).scaling[0] == 0.5, "the factor")
    robot.wait(200)
    assert outcome(robot.send(server, move(HOME, GOAL, True)))[0] == GoalStatus.STATUS_SUCCEEDED
    ends = [[each.points[0].positions, each.points[-1].positions] for each in sent]
    gaps = np.abs(np.subtract(ends, GOAL)).max(axis=2)
    assert ((gaps[:, 0] > 0.2) & (gaps[:, 1] < 0.05)).any()


@pytest.mark.parametrize("node", ["controller", "relay"])
def test_no_goal_succeeds_while_the_controller_is_inactive(ros, robot, node):
    server = start(ros, node)
    switch(ros, deactivate_controllers=["arm"])
    ros.wait_for_status("/arm is not active", server)
    status, reason = outcome(robot.send(server, move(HOME, GOAL / 100, True)))
    assert status == GoalStatus.STATUS_ABORTED and "/arm is not active" in reason
    switch(ros, activate_controllers=["arm"])
    robot.wait(200)
    assert outcome(robot.send(server, move(HOME, GOAL, True)))[0] == GoalStatus.STATUS_SUCCEEDED


def test_a_goal_for_the_arms_own_controller_ends_ours(ros, robot):
    robot.connect("/arm")
    handle = robot.send(start(ros, "controller"), move(HOME, GOAL, True).slowed(10))
    leaves(robot, HOME)
    theirs = robot.send("/arm", move(robot.since(-1).y[0], -GOAL, True))
    status, reason = outcome(handle)
    assert status == GoalStatus.STATUS_ABORTED and "nother node" in reason
    outcome(theirs)


@pytest.mark.parametrize("robot", ["position"], indirect=True)
def test_plant_sim_samples_a_trajectory_as_the_real_controller_does(ros, robot):
    """Lines, cubics and quintics, with a first point that is later, and with a past stamp."""
    state, heard = [0.0, HOME], []
    signals = [Signal.parse(f"/arm/joint_trajectory:positions[{joint}]") for joint in JOINTS]
    player = TrajectoryPlayer(ros.node, signals, lambda: state, lambda *_: heard.append(1))
    sender = ros.node.create_publisher(JointTrajectory, "/arm/joint_trajectory", 1)
    wait_until(lambda: sender.get_subscription_count() == 2, "both listeners")
    for count, (orders, stamped) in enumerate(product((1, 2, 3), (False, True))):
        state[:] = time.time() - 0.02, robot.since(-1).y[0]
        path = move(state[1], GOAL * (-1) ** count / 3, True).slowed(3)
        points = slice(1 if stamped else 6, None, 5)
        path = Trajectory(path.times[points] - path.times[1], *path.states[:orders, points])
        mark = robot.mark()
        sender.publish(write_trajectory(path, JOINTS, state[0] * stamped))
        wait_until(lambda: abs(robot.since(-1).u - path.positions[-1]).max() < 1e-9)  # noqa: B023
        assert len(heard) == count + 1
        trace = robot.since(mark)
        within = (trace.t > state[0] + 0.5) & (trace.elapsed < path.duration - 0.1)
        ours = [player.advance(each) for each in np.diff(trace.elapsed[within], prepend=0)]
        assert len(ours) > 100 and abs(ours - trace.u[within]).max() < 1e-5
        robot.wait(50)

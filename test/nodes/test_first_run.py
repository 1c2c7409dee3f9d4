"""From `mrgpr setup` on a running robot to a working controller, given only joints and limits."""

import json
import sys
import time

import numpy as np
import pytest
import rclpy
import yaml
from geometry_msgs.msg import TwistStamped
from nodes.test_configs import BASE
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String

from benchmarks.ros_session import wait_until
from mrgpr_ros.nodes.signals.topics import LATCHED
from mrgpr_ros.plants.servo_arm import HOME

NODES = ("data_logger", "exciter", "trainer", "controller")


def mrgpr(ros, *words, meanwhile=lambda: None):
    command = [sys.executable, "-m", "mrgpr_ros", *map(str, words)]
    process = ros.spawn(["sh", "-c", 'exec "$@" </dev/null', "sh", *command])
    wait_until(lambda: meanwhile() or process.poll() is not None, "mrgpr", timeout=120)
    return process


def first_run(ros, robot, *answers, dt=0.02):
    """`setup` sees the robot in real time. The rest is in lockstep, which takes less long."""
    driver = ros.start("plant_sim", **robot)
    driver.wait_for_log("Simulating")
    setup = mrgpr(ros, "setup", *answers)
    assert setup.returncode == 0, setup.log
    driver.end()

    quick = {"lockstep": True, "timeout": 20.0, "dt": dt}
    handover = {"model_path": "", "models_from_topic": True}  # as learn.launch.py has it
    ros.start("plant_sim", **robot, lockstep=True)
    nodes = {}
    for node in NODES:
        settings = {"exciter": quick, "controller": quick | handover}.get(node, {})
        words = [f"{k}:={v!r}" for k, v in settings.items() if k != "dt" or node == "exciter"]
        words = [word for each in words for word in ("-p", each)]
        nodes[node] = ros.spawn([*ros.command(node), "--params-file", "robot.yaml", *words])
    assert nodes["exciter"].wait(300) == 0
    nodes["trainer"].wait_for_log("Published", timeout=300)
    nodes["controller"].wait_for_log("Loaded")
    assert "The experiment is recording, with a period" in nodes["exciter"].log
    assert "which is good" in nodes["trainer"].log
    assert not any("no parameter" in each.log for each in nodes.values())
    nodes["data_logger"].end()


def error_at_rest(ros, topic, message, setpoint):
    """Of each channel, 50 to 100 steps after the reference has reached the setpoint."""
    states, channels = ros.record(JointState, "/controller/state"), len(setpoint)
    publisher = ros.publisher(type(message), topic)
    assert ros.enable().success

    def errors():
        publisher.publish(message)  # a speed expires
        rows = np.array([each.position[: 3 * channels] for each in states[:]])
        rows = rows.reshape(-1, 3, channels)
        y = rows[(np.abs(rows[:, :2] - setpoint) < 1e-3).all(axis=(1, 2)), 2]
        return len(y) > 100 and np.abs(y[50:100].mean(axis=0) - setpoint).tolist()

    return np.array(wait_until(errors, "the closed loop", timeout=120))


def test_a_servo_arm(ros):
    robot = {
        "plant": "servo_arm",
        "commands": [f"/arm_controller/joint_trajectory:positions[{joint}]" for joint in HOME],
        "measurements": [f"/joint_states:position[{joint}]" for joint in HOME],
        "shuffle_joints": True,
        "delay": 0.02,
    }
    first_run(ros, robot, "--joints", *HOME, "--y-min", -0.9, "--y-max", 0.9)
    pose = [0.3, 0.5, -0.3, 0.0, 0.4]
    error = error_at_rest(ros, "/setpoint", Float64MultiArray(data=pose), pose)
    assert error.max() < 0.005  # left to its servo, the shoulder sags by 0.05 rad


def test_a_torque_joint(ros):
    robot = {
        "plant": "joint",
        "commands": "/forward_effort_controller/commands:data[0]",
        "measurements": "/joint_states:position[elbow]",
        "noise": 1e-3,
        "delay": 0.02,
    }
    first_run(ros, robot, "--u-max", 8, "--y-min", -2, "--y-max", 2, "--yes")  # it is an effort
    logger = ros.spawn([*ros.command("data_logger"), "--params-file", "robot.yaml"])
    wait_until(lambda: ros.node.count_subscribers("/controller/state"), "the logger")
    assert error_at_rest(ros, "/setpoint", Float64(data=1.0), [1.0]) < 0.02

    ros.enable(False)
    logger.end()
    evaluation = mrgpr(ros, "evaluate", "robot_bag_2", "--json")
    (found,) = json.loads(evaluation.log.splitlines()[-1])["runs"][0]["channels"]
    assert found["name"] == "elbow" and found["error_from_reference"] < found["error"]


def test_a_base(ros):
    (ros.folder / "base.py").write_text(BASE)
    axes = ("linear.x", "angular.z")
    robot = {
        "plant": "base.py:Base",
        "commands": [f"/diff_drive_controller/cmd_vel:twist.{axis}" for axis in axes],
        "measurements": [f"/diff_drive_controller/odom:twist.twist.{axis}" for axis in axes],
        "noise": [1e-3, 5e-3],
        "delay": 0.05,
    }
    first_run(ros, robot, "--u-max", 0.2, 1.0, dt=0.05)
    wanted = TwistStamped()
    wanted.twist.linear.x, wanted.twist.angular.z = 0.1, -0.4
    assert (error_at_rest(ros, "/cmd_vel", wanted, [0.1, -0.4]) < [0.003, 0.015]).all()


def test_a_controller_tells_its_joints_and_gets_no_command(ros):
    """As ros2_control shows itself: the array has another order than /joint_states."""
    node = rclpy.create_node("legs", context=ros.node.context)
    executor = SingleThreadedExecutor(context=ros.node.context)
    executor.add_node(node)
    ros.callback(node.destroy_node)
    node.declare_parameters(
        "", [("joints", ["knee", "toe", "hip"]), ("interface_name", "position")]
    )
    commands, most_publishers = [], [0]
    node.create_subscription(Float64MultiArray, "~/commands", commands.append, 10)
    limits = '<joint name="{}" type="revolute"><limit lower="-2" upper="2" velocity="{}"/></joint>'
    urdf = f"<robot>{limits.format('hip', 30)}{limits.format('knee', 10)}</robot>"
    node.create_publisher(String, "/robot_description", LATCHED).publish(String(data=urdf))
    states = node.create_publisher(JointState, "/joint_states", 10)

    def run_robot(swing=0.0):
        executor.spin_once(0)
        for k, joint in enumerate(("hip", "knee", "toe")):  # each from a driver of its own
            states.publish(JointState(name=[joint], position=[k / 10 + swing * (k < 2)]))
        most_publishers.append(node.count_publishers("/legs/commands"))

    words = "--joints", "hip", "knee", "--yes", "--watch", 4
    setup = mrgpr(ros, "setup", *words, meanwhile=lambda: run_robot(np.sin(2 * time.time()) / 4))
    assert setup.returncode == 0, setup.log
    found = yaml.safe_load((ros.folder / "robot.yaml").read_text())["/**"]["ros__parameters"]
    assert found["measurements"] == ["/joint_states:position[knee]", "/joint_states:position[hip]"]
    assert found["commands"] == ["/legs/commands:data[0]", "/legs/commands:data[2]"]
    assert found["rate_limit"] == [10, 30]
    assert not commands and not any(most_publishers)

    exciter = ros.spawn(
        [*ros.command("exciter"), "--params-file", "robot.yaml", "-p", "wait_for_logger:=false"]
    )
    wait_until(lambda: run_robot() or commands, "a command")
    assert list(commands[0].data) == pytest.approx([0.1, 0.2, 0.0], abs=0.01)
    wait_until(lambda: run_robot() or "knee does not follow" in exciter.log, "the check")


def test_an_empty_graph_is_reported(ros):
    setup = mrgpr(ros, "setup", "--wait", 0.2)
    assert setup.returncode == 2 and "Nothing subscribes to a command topic" in setup.log

"""What the controller says when it cannot start, or when nothing gets through."""

import sys

import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String, UInt8MultiArray

from benchmarks.faults.robot import motor_model
from mrgpr_ros.nodes.signals.topics import LATCHED


@pytest.fixture
def start(ros):
    motor_model().save(ros.folder / "model.npz")
    usual = {"model_path": "model.npz", "u_min": -1, "u_max": 1, "enabled": True, "timeout": 1}

    def start(**settings):
        given = {key: value for key, value in {**usual, **settings}.items() if value is not None}
        return ros.start("controller", **given)

    return start


def repeat(ros, topic, message):
    publisher = ros.node.create_publisher(type(message), topic, 10)
    ros.node.create_timer(0.02, lambda: publisher.publish(message))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"u_max": None}, "Command limits are required"),
        ({"enabled": "yes please"}, "It must be true or false"),
        ({"model_path": "absent.npz"}, "Cannot read the model absent.npz"),
        ({"safe_comand": 0.5}, "There is no parameter 'safe_comand'. Is 'safe_command' meant?"),
        ({"setpoints": "command"}, "would follow its own output"),
        ({"commands": "cmd:data[2]"}, "leave gaps"),
        ({"measurements": "/1st//topic"}, "not a valid topic name"),
    ],
)
def test_bad_settings_end_it_with_the_reason(start, settings, reason):
    controller = start(**settings)
    assert controller.wait(60) == 2
    assert reason in controller.log
    assert "Traceback" not in controller.log


def test_no_publisher_then_a_silent_one_and_no_subscriber(ros, start):
    ros.node.create_publisher(Float64, "sensor", 10)
    controller = start()
    ros.wait_for_status("There is no publisher on /measurement. Others publish: /sensor.")
    controller.wait_for_log("There is no subscriber on /command")
    ros.node.create_publisher(Float64, "measurement", 10)
    ros.wait_for_status("/measurement has a publisher (peer), but it sends nothing")


def test_another_message_type(ros, start):
    repeat(ros, "measurement", JointState(name=["elbow"], position=[1.0]))
    repeat(ros, "setpoint", String(data="up"))
    ros.node.create_subscription(String, "command", lambda _: None, 10)
    start()
    ros.wait_for_status("position[elbow]. The message type there is sensor_msgs/msg/JointState")
    ros.wait_for_status("The message type there is std_msgs/msg/String")
    ros.wait_for_status("/command (peer) has the message type std_msgs/msg/String, not")


def test_incompatible_qos(ros, start):
    ros.node.create_subscription(Float64, "command", lambda _: None, LATCHED)
    ros.node.create_publisher(UInt8MultiArray, "model", 10)
    start(model_path=None, models_from_topic=True)
    ros.wait_for_status("The publisher on /model (peer) has incompatible QoS")
    ros.set_parameters("/controller", model_path="model.npz")
    ros.wait_for_status("The subscriber on /command (peer) has incompatible QoS")


def test_a_missing_clock(ros, start):
    start(use_sim_time=True)
    ros.wait_for_status("use_sim_time is on, but /clock is missing")


def test_a_wrong_joint_and_then_a_message_that_is_only_repeated(ros, start):
    state = JointState(name=["shoulder"], position=[1.0])
    state.header.stamp.sec = 7
    repeat(ros, "joint_states", state)
    samples = ros.record(JointState, "loop_samples")
    controller = start(measurements="joint_states:position[elbow]")
    ros.wait_for_status("no joint 'elbow'. Available on /joint_states: position[shoulder]")
    state.name = ["elbow"]
    controller.wait_for_log("repeats one old message")
    controller.wait_for_log("Fault: The measurement is stale")
    assert len(samples) == 1


def test_a_sensor_that_is_slower_than_the_model(ros, start):
    ros.start("plant_sim", plant="motor", publish_period=0.1)
    start(timeout=10)
    ros.wait_for_status("too slow for a period of 0.02 s")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["-p", "u_min:=1"], "after --ros-args"),
        (["--ros-args", "-p", "commands:=y"], "quote them"),
        (["--ros-args", "--params-file", "other.yaml"], "has nothing for this node"),
    ],
)
def test_slips_on_the_command_line(ros, words, advice):
    (ros.folder / "other.yaml").write_text("other: {ros__parameters: {u_min: 1}}")
    controller = ros.spawn([sys.executable, "-m", "mrgpr_ros.nodes.controller", *words])
    assert controller.wait(60) == 2
    assert advice in controller.log

"""What needs a real node to show: its wiring, its peers, its parameters and its exit."""

import time
from dataclasses import replace

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_sensor_data
from scipy.signal import lfilter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64

from benchmarks.faults import trial
from benchmarks.faults.machines import MACHINES
from benchmarks.faults.over_ros import OverRos
from benchmarks.faults.robot import PERIOD, SAFE, Bench, Robot, motor_model
from benchmarks.faults.scripts import play
from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros import Episode, train

LIMITS = {"model_path": "model.npz", "u_min": -12, "u_max": 12}


@pytest.mark.parametrize(
    ("machine", "faults"),
    [
        ("torque joint", ["second enable", "setpoint beyond the envelope"]),
        ("position servo", ["disable"]),
        ("mobile base", ["setpoint's sender dies", "disable"]),
    ],
)
def test_the_node_keeps_the_machine_safe(ros, machine, faults):
    subject = OverRos(ros, MACHINES[machine], timeout=1.0)
    for fault in faults:
        assert not play(subject, fault, "loaded", 1).findings.keys() & trial.FAILURES


def test_a_second_publisher_is_reported_and_the_exit_repeats_the_safe_command(ros):
    bench = Bench(ros, 2.0, y_max=20)
    bench.recover()
    bench.setpoints.publish(Float64(data=25.0))
    ros.wait_for_status("The setpoint 25 is outside the envelope")
    rival = ros.node.create_publisher(Float64, "command", 10)
    ros.wait_for_status("Another publisher (peer) on /command can command the plant too")
    bench.commands.wait_for_more(60)
    assert "sending commands too" not in bench.controller.log  # it knows its own
    ros.node.create_timer(0.1, lambda: rival.publish(Float64(data=1.0)))
    ros.wait_for_status("is sending commands too")

    careless = ros.record(Float64, "command", qos_profile_sensor_data)
    careless.wait_for_more(5)
    bench.controller.terminate()
    wait_until(lambda: [each.data for each in careless].count(SAFE) >= 3)


def test_it_starts_only_when_discovery_is_over_and_sends_nothing_before(ros):
    motor_model().save(ros.folder / "model.npz")
    commands = ros.record(Float64, "command")
    ros.start("controller", enabled=True, safe_command=SAFE, timeout=0.9, **LIMITS)
    ros.wait_for_status("There is no publisher on /measurement")
    assert not commands
    appeared = time.monotonic()
    Robot(ros)
    wait_until(lambda: commands)
    assert commands.times[0] - appeared >= 1.0


def test_whole_second_stamps_keep_it_running_and_another_clock_is_named(ros):
    motor_model().save(ros.folder / "model.npz")
    state, began = JointState(name=["wheel"], velocity=[0.0]), time.monotonic()
    publisher = ros.node.create_publisher(JointState, "states", 10)

    def publish():
        state.header.stamp.sec = 50 + int(time.monotonic() - began)
        publisher.publish(state)

    ros.node.create_timer(PERIOD, publish)
    samples = ros.record(JointState, "loop_samples")
    signals = {"measurements": "states:velocity[wheel]", "commands": "cmd:twist.linear.x"}
    ros.start("controller", enabled=True, timeout=1, **signals, **LIMITS)
    ros.wait_for_status("The clocks differ")
    samples.wait_for_more(100)
    assert len({sample.position[0] for sample in samples}) == 1
    assert ros.status().message.startswith("running")


def test_a_disabled_node_takes_any_model_but_one_with_swapped_signals(ros):
    model = MACHINES["mobile base"].model()
    replace(model, measurement_signals=("/a:data", "/b:data")).save(ros.folder / "model.npz")
    replace(model, measurement_signals=("/b:data", "/a:data")).save(ros.folder / "swapped.npz")
    wrapping(model).save(ros.folder / "wrapping.npz")
    controller = ros.start("controller", measurements=["a", "b"], commands=["c", "d"], **LIMITS)
    controller.wait_for_log("Loaded")
    assert "swapped" in ros.set_parameters("/controller", model_path="swapped.npz").reason
    assert ros.set_parameters("/controller", model_path="wrapping.npz").successful


def wrapping(model):
    u = np.random.default_rng(0).uniform(-1, 1, (100, 2)).repeat(4, axis=0)
    y = lfilter([0, 0.2], [1, -0.8], u, axis=0) + np.random.default_rng(1).normal(0, 1e-3, u.shape)
    return train([Episode(u, y, model.dt)], history=2, horizon=2, wrap=True)


def test_the_command_line_wins_over_a_shipped_section(ros):
    config = str(ROOT / "config" / "ros2_control_joint.yaml")
    ros.spawn([*ros.command("exciter"), "--params-file", config, "-p", "kp:=1e-1"])
    values = ros.call(GetParameters, "/exciter/get_parameters", names=["kp", "kd"]).values
    assert [each.double_value for each in values] == [0.1, 2.0]


def test_chained_remappings_apply_once(ros):
    motor_model().save(ros.folder / "model.npz")
    sensor = ros.node.create_publisher(Float32, "first", 10)  # only the graph tells this type
    ros.node.create_timer(PERIOD, lambda: sensor.publish(Float32(data=0.0)))
    commands = ros.record(Float64, "third")
    rules = ["measurement:=first", "first:=second", "command:=third", "third:=fourth"]
    command = ros.command("controller", enabled=True, timeout=5, **LIMITS)
    ros.spawn(command + [word for rule in rules for word in ("-r", rule)])
    wait_until(lambda: ros.status().message == "running" and commands)

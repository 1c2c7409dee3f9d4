"""The controller node in normal operation. Its faults are in test_faults.py."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64, Float64MultiArray

from benchmarks.faults.robot import PERIOD, SAFE, SETPOINT, Bench, Robot, motor_model
from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros import Controller, Episode, FirstOrder, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.paper import POLE, PaperPlant
from mrgpr_ros.plants.simulation import record

TIMEOUT = 2.0  # long enough for a busy machine
PAIR = """
import numpy as np

class Pair:
    dt = 0.02
    def reset(self):
        self.y = np.zeros(2)
        return self.y
    def step(self, u):
        self.y = 0.8 * self.y + np.array([[0.2, 0.05], [-0.05, 0.2]]) @ u
        return self.y
"""


@pytest.fixture(scope="module")
def paper_model():
    return train(record(replace(scenario("paper"), duration=20.0)), method="paper", history=2)


@pytest.fixture(scope="module")
def pair_model():
    plant, rng = {}, np.random.default_rng(0)
    exec(PAIR, plant)
    pair, u = plant["Pair"](), rng.uniform(-2, 2, (150, 2)).repeat(4, axis=0)
    y = np.array([pair.reset(), *map(pair.step, u[:-1])]) + rng.normal(0, 1e-3, u.shape)
    return train([Episode(u, y, pair.dt)], history=2, horizon=3)


def saved(ros, model):
    model.save(ros.folder / "model.npz")
    return ros.folder / "model.npz"


def values(state):
    return dict(zip(state.name, state.position, strict=True))


def wait_to_settle(states, **targets):
    def settled():
        recent = [values(state) for state in states[-10:]]
        return len(recent) == 10 and all(
            abs(each[name] - target) < 0.05 * abs(target)
            for each in recent
            for name, target in targets.items()
        )

    wait_until(settled, str(targets))


def test_it_starts_disabled_and_then_tracks_and_reports(ros):
    robot, states = Robot(ros), ros.record(JointState, "controller/state")
    model = saved(ros, motor_model())
    ros.start("controller", model_path=model, u_min=-12, u_max=12, timeout=2)
    ros.publisher(Float64, "setpoint").publish(Float64(data=4.0))
    assert ros.wait_for_status("disabled").level == DiagnosticStatus.OK
    assert not robot.commands

    assert ros.enable().success
    wait_to_settle(states, measurement=4, reference=4, setpoint=4)
    state = values(states[-1])
    assert state["deviation"] > 0 and state["step_time"] > 0 and state["command"] > 1
    assert ros.wait_for_status("running").level == DiagnosticStatus.OK

    robot.misreport([None] * 10**5)
    assert ros.wait_for_status("fault: The measurement is stale").level == DiagnosticStatus.ERROR


@pytest.mark.parametrize("lockstep", [False, True])
def test_it_is_the_papers_law_on_a_plant_that_answers_each_command(ros, paper_model, lockstep):
    model = replace(paper_model, dt=0.2)  # so that no answer is two periods late
    plant, seen = PaperPlant(), []
    sensor = ros.node.create_publisher(Float64, "measurement", 10)

    def answer(command):
        seen.append(command.data)
        sensor.publish(Float64(data=float(plant.step([command.data])[0])))

    ros.node.create_subscription(Float64, "command", answer, 10)
    settings = {"u_min": -20, "u_max": 20, "pole": POLE, "timeout": 20, "lockstep": lockstep}
    ros.start("controller", model_path=saved(ros, model), enabled=True, **settings)
    ros.wait_for_status("waiting")
    sensor.publish(Float64(data=plant.y))
    wait_until(lambda: len(seen) >= 10)

    twin, law = PaperPlant(), Controller(model, FirstOrder(pole=POLE), -20, 20)
    for u in seen[:10]:
        assert u == pytest.approx(law.step(twin.y), abs=1e-6)
        twin.step([u])
    assert abs(twin.y) < 0.05


def test_parameters_change_live_and_a_bad_one_is_refused_with_its_reason(ros):
    bench, states = Bench(ros, TIMEOUT), ros.record(JointState, "controller/state")
    bench.recover()
    for bad, reason in [
        ({"u_max": -13}, "not below u_max"),
        ({"u_min": 1}, "safe_command"),
        ({"u_max": float("inf")}, "limits are required"),
        ({"u_max": [1.0, 2.0]}, "2 values for 1 channel"),
        ({"bandwidth": -1}, "at least 0"),
        ({"bandwidth": float("inf")}, "unstable"),
        ({"pole": 1.5}, "unstable"),
        ({"timeout": "long"}, "must be a number"),
        ({"timeout": -0.5}, "out of range"),
        ({"y_max": float("nan")}, "must be a number"),
        ({"commands": "elsewhere"}, "read-only"),
        ({"use_sim_time": True}, "Restart"),
        ({"u_max": 0.1, "model_path": "absent.npz"}, "Cannot read the model"),
    ]:
        result = ros.set_parameters("/controller", **bad)
        assert not result.successful
        assert reason in result.reason
    wait_to_settle(states, measurement=SETPOINT)

    assert ros.set_parameters("/controller", bandwidth=2, order=1).successful
    bench.setpoints.publish(Float64(data=8.0))
    wait_until(lambda: values(states[-1])["setpoint"] == 8)
    errors = np.array([8 - values(state)["reference"] for state in states.wait_for_more(20)])
    assert np.median(errors[1:] / errors[:-1]) == pytest.approx(np.exp(-2 * PERIOD))

    assert ros.set_parameters("/controller", u_max=2).successful
    bench.commands.wait_for_more(5)
    assert max(command.data for command in bench.commands.wait_for_more(20)) == 2
    assert ros.set_parameters("/controller", enabled=False, safe_command=1).successful
    wait_until(lambda: bench.commands[-1].data == 1)


def test_models_are_swapped_without_a_jolt_and_from_the_topic_only_on_request(ros, pair_model):
    bench, states = Bench(ros, TIMEOUT), ros.record(JointState, "controller/state")
    bench.publish_model(bench.model_paths[1].read_bytes())
    bench.recover()
    wait_to_settle(states, measurement=SETPOINT)
    assert bench.controller.log.count("Loaded") == 1
    start = len(bench.samples)

    assert ros.set_parameters("/controller", models_from_topic=True).successful
    bench.controller.wait_for_log("Loaded", 2)
    assert ros.set_parameters("/controller", model_path=str(bench.model_paths[0])).successful
    result = ros.set_parameters("/controller", model_path=str(bench.save(pair_model)))
    assert "2 channel(s), but the node has 1" in result.reason
    bench.samples.wait_for_more(20)

    assert bench.controller.log.count("Loaded") == 3
    episode, _, _, u, _ = np.array([sample.position for sample in bench.samples[start:]]).T
    assert len(set(episode)) == 1
    assert np.abs(np.diff(u)).max() < 0.8  # of 24; noise alone moves it by a tenth of that

    ros.enable(False)
    slower = bench.save(replace(motor_model(), dt=2 * PERIOD))
    assert ros.set_parameters("/controller", model_path=str(slower)).successful
    ros.enable()
    wait_until(lambda: bench.samples[-1].position[2] == 2 * PERIOD)


@pytest.mark.parametrize("portable", [False, True])
def test_the_loop_runs_on_while_a_model_file_is_being_read(ros, portable):
    bench, slow_file = Bench(ros, TIMEOUT, portable_executor=portable), ros.folder / "slow.npz"
    bench.recover()
    os.mkfifo(slow_file)
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(ros.set_parameters, "/controller", model_path=str(slow_file))
        with slow_file.open("wb") as pipe:  # this returns when the node has begun to read
            bench.samples.wait_for_more(20)
            pipe.write(bench.model_paths[1].read_bytes())
    assert answer.result().successful


def test_it_commands_nothing_until_a_model_comes(ros):
    bench = Bench(ros, TIMEOUT, model_path="", models_from_topic=True, enabled=True)
    ros.wait_for_status("There is no model yet")
    assert not ros.enable().success
    bench.publish_model(b"nonsense")
    ros.wait_for_status("not an mrgpr_ros model")
    assert not bench.commands
    bench.publish_model(bench.model_paths[0].read_bytes())
    bench.samples.wait_for_more(5)


def test_a_changed_plant_and_an_untrained_setpoint_warn_and_can_stop(ros):
    bench = Bench(ros, TIMEOUT)
    bench.recover(50)
    assert "The plant has" not in bench.controller.log
    bench.robot.rig.load[:] = 9
    assert ros.wait_for_status("The plant has").level == DiagnosticStatus.WARN
    bench.setpoints.publish(Float64(data=100.0))
    ros.wait_for_status("The setpoint 100 is outside the trained range")
    assert SAFE not in bench.sent_since(len(bench.commands) - 50)
    ros.set_parameters("/controller", stop_on_mismatch=True)
    bench.controller.wait_for_log("Fault: The plant has")
    wait_until(lambda: bench.commands[-1].data == SAFE)


def test_two_controllers_run_side_by_side(ros):
    model, states = saved(ros, motor_model()), {}
    for side in ("/left", "/right"):
        Robot(ros, side)
        ros.start(
            "controller", side, model_path=model, u_min=-12, u_max=12, timeout=2, enabled=True
        )
        states[side] = ros.record(JointState, f"{side}/controller/state")
    for side, setpoint in [("/left", 3.0), ("/right", -3.0)]:
        ros.publisher(Float64, f"{side}/setpoint").publish(Float64(data=setpoint))
        wait_to_settle(states[side], measurement=setpoint)
    ros.enable(False, "/left/controller")
    ros.wait_for_status("disabled", "/left/controller")
    states["/right"].wait_for_more(10)
    ros.wait_for_status("running", "/right/controller")


@pytest.mark.parametrize(
    ("kind", "fields", "measurements", "simulated"),
    [
        (Float64MultiArray, ["data[1]", "data[0]"], ["j:velocity[b]", "j:velocity[a]"], True),
        (Twist, ["linear.x", "angular.z"], ["first", "second"], False),
        (TwistStamped, ["twist.linear.x", "twist.angular.z"], ["m:data[0]", "m:data[1]"], False),
        (JointState, ["effort[a]", "effort[b]"], ["o:twist.twist.linear.x", "j:effort[a]"], False),
    ],
)
def test_two_channels_in_each_message_type(ros, pair_model, kind, fields, measurements, simulated):
    (ros.folder / "pair.py").write_text(PAIR)
    signals = {"commands": [f"drive:{field}" for field in fields], "measurements": measurements}
    plant = {"plant": "pair.py:Pair", "noise": 1e-3, "shuffle_joints": True}
    ros.start("plant_sim", publish_clock=simulated, **plant, **signals)
    settings = {"u_min": -2, "u_max": [2.0, 1.5], "timeout": TIMEOUT, "use_sim_time": simulated}
    ros.start("controller", model_path=saved(ros, pair_model), enabled=True, **settings, **signals)
    commands, states = ros.record(kind, "drive"), ros.record(JointState, "controller/state")
    ros.publisher(Float64MultiArray, "setpoint").publish(Float64MultiArray(data=[0.5, -0.8]))
    wait_to_settle(states, measurement_1=0.5, measurement_2=-0.8)
    if hasattr(commands[-1], "header"):
        assert abs(commands[-1].header.stamp.sec - states[-1].header.stamp.sec) < 10


def test_publishers_of_other_types_and_qos_are_followed(ros):
    model, states = saved(ros, motor_model()), ros.record(JointState, "controller/state")
    ros.start("controller", model_path=model, u_min=-1, u_max=1, timeout=60, enabled=True)
    ros.wait_for_status("waiting")
    sensor = ros.publisher(Float32, "measurement", qos_profile_sensor_data)
    setpoint = ros.publisher(Float64, "setpoint", qos_profile_sensor_data)
    ros.node.create_timer(PERIOD, lambda: sensor.publish(Float32(data=0.5)))
    ros.node.create_timer(PERIOD, lambda: setpoint.publish(Float64(data=0.25)))
    wait_to_settle(states, measurement=0.5, setpoint=0.25)


def test_its_process_loads_no_pip_package_and_one_blas_thread():
    script = (
        "import sys, mrgpr_ros.nodes.controller; loaded = {name.split('.')[0] for name in "
        "sys.modules}; import threadpoolctl; print(*loaded); "
        "print(max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    modules, threads = output.splitlines()
    assert not {"sklearn", "matplotlib", "rosbags", "mcap", "tqdm", "mujoco"} & set(modules.split())
    assert threads == "1"


def test_a_subscription_may_be_destroyed_while_news_of_a_qos_mismatch_waits(ros):
    script = """
import sys
from std_msgs.msg import Float64
from mrgpr_ros.nodes.process import base, runtime
from mrgpr_ros.nodes.signals.topics import BEST_EFFORT, RELIABLE

def make_node():
    node, subscriptions = base.BaseNode("fickle", ()), []

    def change():
        if subscriptions:
            node.create_publisher(Float64, "x", BEST_EFFORT)
            node.destroy_subscription(subscriptions.pop())
        elif node.count_publishers("x") < 20:
            subscriptions.append(node.create_subscription(Float64, "x", lambda _: None, RELIABLE))
        else:
            node.finish()

    node.every(0.02, change)
    return node

sys.exit(runtime.run(make_node))
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=ros.env, check=True, timeout=60)

"""The exciter and the logger together, against plant_sim."""

import resource
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from benchmarks.ros_session import wait_until
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.logs.loading import load_log

LIMITS = {"u_min": -1.2, "u_max": 1.2, "timeout": 10.0}

# The paper's plant, writing down each measurement and the command that followed it.
WITNESS = """
from mrgpr_ros.plants.paper import PaperPlant

class Witness(PaperPlant):
    episode = 0

    def reset(self, rng=None):
        self.episode += 1
        return super().reset(rng)

    def step(self, u):
        with open("seen.txt", "a") as file:
            print(self.episode, repr(float(u[0])), repr(self.y), file=file)
        return super().step(u)
"""


def raw_values(bag, topic):
    with AnyReader([bag]) as reader:
        messages = [(c.msgtype, data) for c, _, data in reader.messages() if c.topic == topic]
        return [reader.deserialize(data, kind) for kind, data in messages]


def start_endless_experiment(ros, **exciter):
    ros.start("plant_sim", plant="motor", noise=0.01)
    samples = ros.record(JointState, "/loop_samples")
    logger = ros.start("data_logger", bag_path="bag")
    process = ros.start("exciter", **{**LIMITS, "duration": 1e4, **exciter})
    samples.wait_for_more(60)
    return logger, process, samples


def recorded(tmp_path):
    return sum(map(len, load_log([tmp_path / "bag"]).episodes))


def test_the_bag_gives_back_exactly_what_the_plant_saw(ros, tmp_path):
    (tmp_path / "witness.py").write_text(WITNESS)
    ros.start("plant_sim", plant="witness.py:Witness", lockstep=True, random_start=True)
    ros.start("data_logger", bag_path="bag")
    exciter = ros.start("exciter", **LIMITS, lockstep=True, hold=0, episode_steps=5, duration=20)
    assert exciter.wait(120) == 0

    episodes = load_log([tmp_path / "bag"]).episodes
    seen = np.loadtxt(tmp_path / "seen.txt")
    assert seen[-1, 1] == 0  # the safe command, which answers no measurement
    expected = np.split(seen[:-1, 1:], np.flatnonzero(np.diff(seen[:-1, 0])) + 1)
    assert len(episodes) == len(expected) == 200
    for episode, pairs in zip(episodes, expected, strict=True):
        np.testing.assert_array_equal(np.hstack([episode.u, episode.y]), pairs)
    assert len({episode.y[0, 0] for episode in episodes}) == 200
    assert [each.data for each in raw_values(tmp_path / "bag", "/command")] == seen[:, 1].tolist()


def test_each_kind_of_excitation_is_played_as_set(ros, tmp_path):
    settings = {"hold": 0.1, "kp": 0.5, "setpoint_max": 1.0, "dither": 0.5, "seed": 3}
    experiment = {**LIMITS, **settings, "lockstep": True, "duration": 2}
    exciters = {}
    for kind in ("steps", "prbs", "multisine", "feedback"):  # side by side, each in a namespace
        ros.start("plant_sim", f"/{kind}", plant="motor", lockstep=True)
        ros.start("data_logger", f"/{kind}", bag_path=kind)
        exciters[kind] = ros.start("exciter", f"/{kind}", kind=kind, **experiment)
    for kind, exciter in exciters.items():
        assert exciter.wait(120) == 0
        (episode,) = load_log([tmp_path / kind]).episodes
        twin = Exciter(Excitation(kind, **settings), CommandLimits(1, -1.2, 1.2), 0.02)
        assert len(episode) == 100
        np.testing.assert_array_equal(episode.u, [twin.step(y) for y in episode.y])


def test_nothing_moves_until_the_logger_listens(ros, tmp_path):
    commands = ros.record(Float64, "/command")
    ros.start("plant_sim", plant="motor")
    exciter = ros.start("exciter", **LIMITS, duration=1)
    ros.wait_for_status("No data_logger is recording", "/exciter")
    assert not commands
    ros.start("data_logger", bag_path="bag")
    assert exciter.wait(60) == 0
    assert recorded(tmp_path) == 50
    assert commands[-1].data == 0


def test_a_plant_in_real_time_is_reset_between_episodes(ros, tmp_path):
    ros.start("plant_sim", plant="tanks", physics_period=1.0, speed=100)
    ros.start("data_logger", bag_path="bag")
    settings = {"u_min": 0, "u_max": 10, "timeout": 10, "duration": 1.2, "episode_steps": 20}
    assert ros.start("exciter", **settings).wait(60) == 0
    samples = [each.position for each in raw_values(tmp_path / "bag", "/loop_samples")]
    assert len(samples) == 60
    assert len({episode for episode, *_ in samples}) >= 3
    assert max(step for _, step, *_ in samples) < 60


def test_leaving_the_envelope_stops_the_experiment_and_what_there_is_can_be_kept(ros, tmp_path):
    commands = ros.record(Float64, "/command")
    ros.start("plant_sim", plant="motor")
    ros.start("data_logger", bag_path="bag")
    exciter = ros.start("exciter", u_min=2, u_max=12, safe_command=2, y_max=8, timeout=10)
    status = ros.wait_for_status("outside [-inf, 8]", "/exciter")
    assert status.level == DiagnosticStatus.ERROR
    assert {each.data for each in commands.wait_for_more(20)[10:]} == {2}
    assert ros.call(Trigger, "/finish_recording").message == str(tmp_path / "bag")
    assert exciter.wait(60) == 0
    assert max(each.position[4] for each in raw_values(tmp_path / "bag", "/loop_samples")) <= 8


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "u_min and u_max"),
        ({**LIMITS, "kind": "feedback"}, "Give kp and kd"),
        ({**LIMITS, "duration": 0}, "duration"),
        (
            {**LIMITS, "commands": "u:positions[a,b]", "measurements": "y:position[b,a]"},
            "List them in the same order",
        ),
    ],
)
def test_the_exciter_refuses_to_start_on_bad_settings(ros, settings, reason):
    exciter = ros.start("exciter", **settings)
    assert exciter.wait(60) == 2
    assert reason in exciter.log
    assert "Traceback" not in exciter.log


def test_kill_9_loses_at_most_the_last_second(ros, tmp_path):
    logger, _, samples = start_endless_experiment(ros)
    samples.wait_for_more(60)
    deadline = time.monotonic() - 1
    logger.kill()
    logger.wait()
    assert recorded(tmp_path) >= sum(arrived < deadline for arrived in samples.times) > 0


def test_ctrl_c_leaves_a_whole_bag_and_stops_the_experiment(ros, tmp_path):
    logger, _, samples = start_endless_experiment(ros)
    commands = ros.record(Float64, "/command")
    sent = len(samples)
    samples.wait_for_more(5)
    logger.send_signal(signal.SIGINT)
    assert logger.wait(60) == 0
    assert len(raw_values(tmp_path / "bag", "/loop_samples")) >= sent
    ros.wait_for_status("fault: No data_logger is recording", "/exciter")
    assert {each.data for each in commands.wait_for_more(20)[10:]} == {0}


def test_a_disk_that_takes_no_more_is_reported_and_the_bag_is_kept(ros, tmp_path):
    logger, _, samples = start_endless_experiment(ros)
    samples.wait_for_more(100)
    size = (tmp_path / "bag" / "bag_0.mcap").stat().st_size
    before = recorded(tmp_path)
    resource.prlimit(logger.pid, resource.RLIMIT_FSIZE, (size + 100, size + 100))
    assert logger.wait(60) == 2
    assert "The recording has stopped" in logger.log
    assert 'File "' not in logger.log  # no stack
    assert recorded(tmp_path) >= before >= 60
    ros.wait_for_status("fault: No data_logger is recording", "/exciter")


def test_the_logger_follows_late_and_best_effort_topics_and_names_missing_ones(ros, tmp_path):
    ros.start("data_logger", "/rig", bag_path="bag", extra_topics=["battery"])
    ros.wait_for_status("There is no publisher on /rig/battery", "/rig/data_logger")
    battery = ros.publisher(BatteryState, "/rig/battery", qos_profile_sensor_data)

    def count():
        battery.publish(BatteryState(voltage=12.5))
        return {each.key: each.value for each in ros.status("/rig/data_logger").values}["messages"]

    wait_until(lambda: count() != "0", "a recorded message")
    assert ros.call(Trigger, "/rig/finish_recording").success
    assert {each.voltage for each in raw_values(tmp_path / "bag", "/rig/battery")} == {12.5}


def test_the_bag_keeps_the_qos_that_a_player_must_offer(ros, tmp_path):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.node.create_publisher(Float64, "/mass", latched).publish(Float64(data=2.0))
    ros.start("data_logger", bag_path="bag", extra_topics=["mass", "battery"])
    ros.publisher(BatteryState, "/battery", qos_profile_sensor_data)
    ros.wait_for_status("recording", "/data_logger")

    def values():
        return {each.key: each.value for each in ros.status("/data_logger").values}

    wait_until(lambda: values()["messages"] == "1", "the latched message")
    assert ros.call(Trigger, "/finish_recording").success
    with AnyReader([tmp_path / "bag"]) as reader:
        offers = {c.topic: c.ext.offered_qos_profiles for c in reader.connections}
    assert {t: (qos.reliability.name, qos.durability.name) for t, (qos,) in offers.items()} == {
        "/loop_samples": ("RELIABLE", "VOLATILE"),
        "/mass": ("RELIABLE", "TRANSIENT_LOCAL"),
        "/battery": ("BEST_EFFORT", "VOLATILE"),
    }

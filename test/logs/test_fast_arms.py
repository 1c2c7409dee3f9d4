"""A controller's state as a busy computer records it: fast, jittery, in bursts and with holes."""

import json

import numpy as np
import pytest
from logs.bag_making import EPOCH, header, said, write_bag
from logs.test_arm_bags import STATE, point
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.signal import lfilter

from mrgpr_ros import Controller, Trajectory, correct, load_model, train
from mrgpr_ros.logs.episodes import shifted
from mrgpr_ros.logs.loading import load_log

LAG = 0.06  # seconds
JOINTS = ["hip", "knee"]
FAULTS = {  # jitter in periods, the share of single messages lost, stalls a second
    "clean": (0, 0, 0),
    "jittery": (0.25, 0.02, 1),
    "wild": (1.0, 0.15, 3),
}


def busy_bag(path, rate, jitter, lost, stalls, seconds=10, pause=(0, 0)):
    """Servos with a lag of `LAG`. A stall loses 10 to 30 ms of messages."""
    rng = np.random.default_rng(rate)
    fine = np.arange(0, seconds, 1e-4)
    waves = rng.uniform([0.5, 0], [7, 6], (len(JOINTS), 8, 2))
    u = np.array([sum(0.3 / w * np.sin(w * fine + phase) for w, phase in each) for each in waves])
    keep = np.exp(-1e-4 / LAG)
    y = u[:, :1] + lfilter([0, 1 - keep], [1, -keep], u - u[:, :1])
    t = np.arange(0, seconds - 0.1, 1 / rate)
    t = np.sort(t + rng.exponential(jitter / rate, len(t)))
    t = t[rng.random(len(t)) >= lost]
    starts = rng.choice(np.arange(0.1, seconds, 0.1), stalls * seconds, replace=False)
    for start, end in [
        pause,
        *zip(starts, starts + rng.uniform(0.01, 0.03, len(starts)), strict=True),
    ]:
        t = t[(t < start) | (t >= end)]
    received = t + rng.exponential(jitter * 1e-3, len(t))
    if stalls:  # the recorder is held up now and then, and catches up
        received = np.maximum(received, received // 0.2 * 0.2 + 0.04)
    received = np.maximum.accumulate(received) + 1e-6 * np.arange(len(t))

    fields = ["std_msgs/Header header", "string[] joint_names"]
    fields += [f"trajectory_msgs/JointTrajectoryPoint {n}" for n in ("output", "feedback")]
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg("\n".join(fields), STATE))
    sent, measured = (each[:, np.rint(t / 1e-4).astype(int)].T for each in (u, y))
    measured = measured + rng.normal(0, 2e-5, measured.shape)
    states = (
        store.types[STATE](header(EPOCH + now), JOINTS, point(0, a), point(0, b))
        for now, a, b in zip(t, sent, measured, strict=True)
    )
    topics = ["/arm/controller_state"] * len(t)
    return write_bag(path, zip(received, topics, states, strict=True), store=store)


def lag_and_misfit(episode):
    """Of the following error, as the speed explains it."""
    speed, error = np.gradient(episode.y[:, 0], episode.dt), (episode.u - episode.y)[:, 0]
    lag = speed @ error / (speed @ speed)
    return lag, np.std(error - lag * speed) / np.std(error)


@pytest.mark.parametrize(
    ("rate", "faults"),
    [(100, "jittery"), (250, "wild"), (500, "clean"), (500, "jittery"), (1000, "wild")],
)
def test_a_fast_state_gives_one_episode_at_100_hz(tmp_path, rate, faults):
    log = load_log(busy_bag(tmp_path / "bag", rate, *FAULTS[faults], seconds=5))
    (episode,) = log.episodes
    assert (episode.dt, len(episode)) == (0.01, pytest.approx(490, abs=3))
    assert "Interpolated them every 0.01 s" in said(log)
    lag, misfit = lag_and_misfit(episode)
    # A command that is held for a period is late by half of it, and the driver's own was too.
    assert lag == pytest.approx(LAG + (0.01 - 1 / rate) / 2, abs=0.001)
    assert misfit < 0.03


@pytest.mark.parametrize("dt", [None, 0.002, 0.025])
def test_only_a_real_gap_splits_it(tmp_path, dt):
    bag = busy_bag(tmp_path / "bag", 500, *FAULTS["jittery"], seconds=3, pause=(1, 1.1))
    first, second = load_log(bag, dt=dt).episodes
    assert first.dt == (dt or 0.01)
    assert [first.t[-1], second.start] == pytest.approx([1, 1.1], abs=0.05)


def test_train_gives_the_servo_model_with_no_flags(tmp_path, mrgpr):
    bag = busy_bag(tmp_path / "bag", 500, *FAULTS["jittery"], seconds=20)
    model = json.loads(mrgpr("train", bag, "-o", tmp_path / "arm.npz", "--json").out)
    assert (model["method"], model["dt"]) == ("feedforward", 0.01)


def test_its_model_is_on_time_in_a_curve_as_in_held_commands(tmp_path, mrgpr):
    mrgpr("train", busy_bag(tmp_path / "bag", 500, 0, 0, 0, seconds=20), "-o", tmp_path / "a.npz")
    model, t = load_model(tmp_path / "a.npz"), 0.002 * np.arange(2000)
    (episode,) = load_log(tmp_path / "bag").episodes
    path = Trajectory(0.01 * np.arange(400), episode.y[500:900])
    speeds = np.gradient(path.at(t), t, axis=0)[400:-400]

    def lead(commands):
        return np.sum((commands - path.at(t))[400:-400] * speeds) / np.sum(speeds**2)

    controller = Controller(model)
    controller.follow(path)
    held = np.repeat([controller.step(y) for y in path.positions], 5, axis=0)
    assert lead(held) == pytest.approx(LAG, abs=0.0015)
    assert lead(correct(model, path).at(t)) == pytest.approx(LAG, abs=0.0015)


def test_a_shift_or_a_second_bag_keeps_the_allowance_for_held_commands(tmp_path):
    bags = [busy_bag(tmp_path / name, 500, 0, 0, 0, seconds=10) for name in "ab"]
    assert train(shifted(load_log(bags).episodes, 1)).hold == pytest.approx(0.004, abs=1e-4)

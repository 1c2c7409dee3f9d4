"""Logs of servo arms as people have them: narrow, large, or not what they seem."""

import json
import re
from functools import cache

import numpy as np
import pytest
from logs.bag_making import PUBLIC, needs_public_data
from servos import DT, lagging, ordinary_motion, rms

from mrgpr_ros import Episode, MrgprError, train
from mrgpr_ros.logs.loading import load_log

NAMES = ["pan", "lift", "elbow"]
T = DT * np.arange(1500)[:, None]


@cache
def healthy():
    return lagging(ordinary_motion(1500, 3))


def judged(u, y, names=NAMES):
    model = train([Episode(u, y, DT)], measurement_signals=names)
    return model, model.assessment.verdict, " ".join(map(str, model.assessment.findings))


def test_a_healthy_log_has_nothing_to_remark_on():
    model, verdict, _ = judged(healthy().u, healthy().y)
    assert (verdict, len(model.assessment.findings)) == ("good", 1)
    assert model.lag == pytest.approx(4 * DT, rel=0.1)


@pytest.mark.parametrize("ahead", [0, 1, 2])
def test_a_command_that_is_a_copy_of_the_state_is_unusable(ahead):
    y = healthy().y
    model, verdict, said = judged(y[ahead:].astype(np.float32), y[: len(y) - ahead])
    assert (verdict, "copy of the measurements" in said) == ("unusable", True)
    assert max(map(len, model.summary().split())) < 25


def test_commands_that_were_limited_before_they_were_sent_are_left_out():
    u, y = healthy().u, np.zeros((1500, 3))
    for t in range(1, 1500):
        y[t] = y[t - 1] + 0.25 * np.clip(u[t - 1] - y[t - 1], -0.05, 0.05)
    model, verdict, said = judged(u, y)
    assert (verdict, "max_relative_target" in said) == ("doubtful", True)
    assert model.bound.max() < 0.2


@pytest.mark.parametrize("times", [2, 3])
def test_repeated_readings_put_the_rate_in_doubt(times):
    _, verdict, said = judged(healthy().u, np.repeat(healthy().y[::times], times, axis=0))
    assert (verdict, f"comes {times} times" in said) == ("doubtful", True)


@pytest.mark.parametrize("turn", [2 * np.pi, 360, 4096])
def test_a_joint_that_wraps_is_passed_through(turn):
    u, y = (each * turn / (2 * np.pi) for each in (healthy().u, healthy().y))
    u[:, 1], y[:, 1] = u[:, 1] % turn, y[:, 1] % turn
    model, verdict, said = judged(u, y)
    assert (verdict, model.helped.tolist()) == ("good", [True, False, True])
    assert "Joint lift is passed through: it leaps" in said


@pytest.mark.parametrize(
    ("factor", "words"),
    [(np.degrees(1), "measurements are 57.3 times the commands"), (1e-3, "commands are ")],
)
def test_other_units_are_named(factor, words):
    _, verdict, said = judged(healthy().u, factor * healthy().y / 0.95)
    assert (verdict, words in said, "Convert" in said) == ("unusable", True, True)
    assert ("57.3 times" in said) == (factor > 1)


@pytest.mark.parametrize("factor", [-1, np.degrees(1), np.radians(1)])
def test_one_joint_in_other_units_or_reversed_is_named(factor):
    _, _, said = judged(healthy().u, healthy().y * [1, factor, 1])
    assert "Joint lift is passed through: its command and its reading differ in scale" in said


def test_columns_in_another_order_are_named():
    _, verdict, said = judged(healthy().u, healthy().y[:, [0, 2, 1]])
    assert (verdict, "one another's commands: lift, elbow" in said) == ("unusable", True)


def test_the_lag_is_that_of_the_quickest_servo():
    episode = lagging(ordinary_motion(1500, 3), gain=np.array([0.6, 0.1, 0.05]))
    assert judged(episode.u, episode.y)[0].lag == pytest.approx(DT / 0.6, rel=0.2)


def test_a_wrong_calibration_is_remarked_on():
    _, verdict, said = judged(healthy().u, healthy().y + np.array([0, 0.3, 0]))
    assert (verdict, bool(re.search(r"Joint lift reads \+0.(29|3)", said))) == ("good", True)


@pytest.mark.parametrize("joints", [1, 3])
def test_servos_that_are_very_late_are_still_servos(joints):
    u = ordinary_motion(3000, joints)
    late = lagging(np.vstack([np.zeros((45, joints)), u[:-45]])).y
    model, verdict, _ = judged(u, late, NAMES[:joints])
    assert (model.servo, verdict) == (True, "good")
    assert model.lag == pytest.approx(49 * DT, rel=0.1)


def test_servos_with_no_error_but_noise_have_nothing_to_gain():
    u = healthy().u
    _, verdict, said = judged(u, u + 1e-3 * np.random.default_rng(0).standard_normal(u.shape))
    assert (verdict, "nothing to gain" in said) == ("unusable", True)


@pytest.mark.parametrize(
    ("u", "words"),
    [
        (np.sin(2 * T + np.arange(3)) * np.minimum(T, 1), "together with others: pan, lift, elbow"),
        (np.cumsum(abs(np.diff(ordinary_motion(1501, 3), axis=0)), axis=0), "one direction only"),
        (abs(T * [1, 1.13, 1.29] % 4 - 2) - 2, "at one speed"),
    ],
)
def test_a_narrow_log_is_told_what_it_lacks(u, words):
    assert words in judged(u, lagging(u).y)[2]


def test_the_figure_leaves_out_a_gripper_and_is_the_same_everywhere():
    episode = lagging(ordinary_motion(1500, 3), highest=[9, 9, 0.2])
    model, _, said = judged(episode.u, episode.y, ["pan", "lift", "gripper"])
    left = model.assessment.figures["servo_error_left"]
    assert model.share_left[:2].min() <= left <= model.share_left[:2].max() < 0.2
    assert f"leave {max(left, 0.01):.0%} of their error" in said
    assert f"({model.share_left[0]:.0%})\n  lift" in model.summary()


def test_joints_that_drag_each_other_along_are_learned():
    u = ordinary_motion(1500, 3)
    mixing = np.eye(3) + 0.15 * np.eye(3, k=1)
    episode = lagging(u, gain=np.array([0.25, 0.1, 0.4]))
    model, _, _ = judged(u @ mixing, episode.y @ mixing)
    assert (model.typical_error < 0.1 * model.error_before).all()


def test_up_to_32_servos_train():
    episode = lagging(ordinary_motion(600, 33))
    model = train([Episode(episode.u[:, :32], episode.y[:, :32], DT)])
    assert (model.assessment.verdict, model.helped.sum()) == ("good", 32)
    with pytest.raises(MrgprError, match="The most are 32 position servos"):
        train([episode])


@needs_public_data
@pytest.mark.parametrize(
    ("name", "helped"),
    [
        ("so101_sage", 5),
        ("koch_lerobot_v21", 5),
        ("g1_lerobot_v21", 20),
        ("reachy2_lerobot_v30", 16),
    ],
)
def test_recordings_from_hardware_train_with_no_options(name, helped, tmp_path, mrgpr):
    out = mrgpr("train", PUBLIC / "arms" / name, "-o", tmp_path / "m.npz", "--json").out
    result = json.loads(out)
    assert (result["method"], result["verdict"]) == ("feedforward", "good")
    assert np.count_nonzero(result["bound"]) >= helped


@needs_public_data
@pytest.mark.parametrize("motion", ["coupled_joints", "pick_place"])
def test_one_real_motion_teaches_other_moves_and_promises_no_more(motion):
    pytest.importorskip("mujoco")
    from benchmarks.beyond.motions import trial

    result = trial((motion, 0))
    assert result.ours < min(0.35, 2 * result.stated)
    assert result.worst < 1.05


@pytest.mark.parametrize("unit", [1.0, 180 / np.pi])
def test_a_short_log_shows_how_gravity_sags_a_chain_of_joints(unit):
    def sag(q):
        links = np.cos(np.cumsum(q * [0, 1, -1, 1, 0], axis=-1) + 0.3) * [0, 1, 0.7, 0.4, 0]
        return 0.01 * np.cumsum(links[..., ::-1], axis=-1)[..., ::-1] * [0, 1, -1, 1, 0]

    u = ordinary_motion(3000, 5)
    y = np.zeros(u.shape)
    for t in range(1, len(u)):
        y[t] = y[t - 1] + 0.4 * (u[t - 1] - sag(y[t - 1]) - y[t - 1])
    poses = np.random.default_rng(0).uniform(-1, 1, (200, 5))
    model = train([Episode(unit * u, unit * y, DT)])
    found = model.predict(np.c_[unit * poses, np.zeros((200, 10))])[0] / unit - poses
    assert rms(found - sag(poses)) < 0.25 * rms(sag(poses) - sag(poses).mean(axis=0))


@pytest.mark.parametrize("place", np.random.default_rng(0).uniform(-90, 90, 4))
def test_a_joint_that_stands_exactly_on_its_command_is_passed_through(place):
    u, y = (57 * each[:400] for each in (healthy().u, healthy().y))
    u[:, 2] = y[:, 2] = place
    assert train([Episode(u, y, 1 / 30)], "feedforward").helped.tolist() == [True, True, False]


def test_a_table_of_uneven_rows_shows_the_true_lag(tmp_path):
    t = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.056, 900))
    u = np.transpose([np.interp(t, T[:, 0], each) for each in healthy().u.T])
    y = np.zeros_like(u)
    for k, kept in enumerate(np.exp(-np.diff(t) / 0.08)):
        y[k + 1] = u[k] + kept * (y[k] - u[k])
    file, header = tmp_path / "arm.csv", "t,u1,u2,u3,y1,y2,y3"
    np.savetxt(file, np.c_[t, u, y], delimiter=",", header=header, comments="")
    assert train(load_log(file).episodes).lag == pytest.approx(0.08 + 0.033 / 2, rel=0.1)

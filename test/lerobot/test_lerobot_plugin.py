"""All of the plugin that needs no LeRobot. `benchmarks.lerobot` runs the rest."""

import json
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

pytest.importorskip("mujoco")

from following import ARM, KEYS, Follower, calibration, hand, model, named

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.clock import Clock
from lerobot_robot_mrgpr.options import Options
from mrgpr_ros import MrgprError, load_model
from mrgpr_ros.in_use import job
from mrgpr_ros.logs.loading import load_log


@pytest.fixture
def path(tmp_path):
    model().save(tmp_path / "arm.npz")
    return tmp_path / "arm.npz"


def periods(gaps):
    clock = Clock(1 / 30)
    return [clock.periods(now) for now in np.cumsum([0, *gaps])]


@pytest.mark.parametrize(("rate", "pattern"), [(30, [1]), (29.3, [1]), (59, [0, 1]), (15, [2])])
def test_a_loop_near_the_rate_stays_in_step_despite_jitter(rate, pattern):
    times = np.arange(601) / rate + np.random.default_rng(0).uniform(0, 0.003, 601)
    assert periods(np.diff(times)) == [None, *pattern * (600 // len(pattern))]


@pytest.mark.parametrize("gaps", [(0.001, 0.002), (0.02, 0.02), (0.042, 0.042), (0.005, 0.1)])
def test_any_other_loop_keeps_time(gaps):
    gaps = np.random.default_rng(0).uniform(*gaps, 3000)
    assert sum(periods(gaps)[1:]) == pytest.approx(30 * gaps.sum(), rel=0.06)


def test_a_pause_is_not_caught_up_with():
    assert periods([0.033, 5, 0.033, -1, 0.033]) == [None, 1, None, 1, None, 1]


LOOPS = {
    "30 Hz": lambda rng: 1 / 30 + rng.exponential(0.001),
    "60 Hz": lambda rng: 1 / 60 + rng.exponential(0.001),
    "15 Hz": lambda rng: 1 / 15,
    "uneven": lambda rng: rng.uniform(0.01, 0.06),
    "stalling": lambda rng: 0.25 if rng.random() < 0.03 else 1 / 30,
}


@pytest.mark.parametrize("loop", LOOPS)
def test_the_error_falls_at_any_rate_and_the_gripper_is_left_alone(path, loop):
    ours = Follower(path)
    assert ours.run(5, LOOPS[loop]) < 0.75 * Follower().run(5, LOOPS[loop])
    assert (ours.goals[:, 5] == ours.actions[:, 5]).all()


ROUGH = {
    "jumps": lambda t: hand(0) + 15 * np.sign(np.sin(3 * t)),
    "dead stops": lambda t: hand(0) + 20 * np.clip(3 * np.sin(2 * t), -1, 1),
    "shaking": lambda t: hand(0) + 2 * np.sin(38 * t),
}


@pytest.mark.parametrize("name", ROUGH)
def test_rough_motion_is_followed_no_worse(path, name):
    errors = []
    for label, arm in ("plain", Follower()), ("ours", Follower(path)):
        errors.append(arm.run(4, LOOPS["60 Hz"], ROUGH[name]))
        beyond = np.abs(arm.readings - hand(0)).max() - np.abs(arm.actions - hand(0)).max()
        print(f"{name}, {label}: RMS error {errors[-1]:.2f}, overshoot {beyond:.1f} degrees")
    assert errors[1] < 1.05 * errors[0]


def test_a_loop_of_nothing_but_pauses_gets_plain_commands(path):
    (arm := Follower(path)).run(2, lambda rng: 0.2)
    assert (arm.goals == arm.actions).all()


def test_actions_with_no_observation_are_corrected_alike(path):
    assert Follower(path).run(2, observe=False) == Follower(path).run(2)


def test_a_bus_that_cannot_be_read_stops_nothing(path):
    never, later, plain = Follower(path), Follower(path), Follower()
    later.run(2), plain.run(2)
    never.read = later.read = lambda: 1 / 0
    assert later.run(2, observe=False) < plain.run(2)
    never.run(1, observe=False)
    assert (never.goals == never.actions).all()


@pytest.mark.parametrize("end", [lambda arm: arm.wait(0.1), lambda arm: arm.driver.close()])
def test_a_loop_that_ends_in_mid_move_leaves_the_plain_command(path, end):
    (arm := Follower(path)).run(2)
    assert np.abs(arm.goal - arm.actions[-1]).max() > 1
    end(arm)
    assert (arm.goal == arm.actions[-1]).all()


def test_ctrl_c_in_the_controller_leaves_the_plain_command_too(path):
    (arm := Follower(path)).run(2)
    arm.driver.corrector.controller.step = Mock(side_effect=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        arm.driver.send(named(hand(2)))
    arm.driver.close()
    assert (arm.goal == hand(2)).all()


def test_a_leader_that_moved_during_a_pause_is_not_overshot(path):
    (arm := Follower(path)).run(2)
    arm.wait(1)
    arm.run(1, path=lambda t: hand(2) - 25)
    assert (arm.goals - arm.actions)[:, 0].min() > -1
    assert (arm.readings - arm.actions)[:, 0].min() > -0.5


@pytest.mark.parametrize("reach", [2.0, 5.0])
def test_max_relative_target_is_no_worse_with_us_and_a_pause_takes_no_further_step(path, reach):
    arm = Follower(path, reach=reach)
    assert arm.run(4) <= Follower(reach=reach).run(4)
    arm.run(0.1, path=lambda t: hand(t) + np.eye(6)[0] * 50)
    arm.wait(0.5)
    assert arm.goal[0] == arm.goals[-1, 0] == arm.readings[-1, 0] + reach


def test_only_the_action_itself_goes_beyond_the_calibration(tmp_path):
    narrow = Arm(calibration() | {"shoulder_pan": {"range_min": 0, "range_max": 300}}, True)
    replace(model(), measurement_signals=tuple(narrow.signals("pos"))).save(tmp_path / "arm.npz")
    (arm := Follower(tmp_path / "arm.npz", arm=narrow)).run(5)
    actions, goals = np.abs([arm.actions[:, 0], arm.goals[:, 0]])
    assert actions.max() > narrow.high[0] and (goals != actions).any()
    assert (goals <= np.maximum(actions, narrow.high[0])).all()


def test_an_arm_far_outside_its_calibration_is_no_error(tmp_path):
    arm = Follower(tmp_path / "arm.npz", True, 2.0, arm=Arm(calibration(range_max=900), True))
    assert arm.run(1) == Follower(reach=2.0).run(1) and arm.driver.corrector


def test_an_action_for_some_joints_goes_through_and_the_others_lose_their_lead(path):
    (arm := Follower(path)).run(2)
    arm.driver.send({KEYS[5]: 10.0})
    assert arm.goal.tolist() == [*arm.actions[-1, :5], 10.0]


def test_an_error_of_ours_leads_to_plain_commands(path, caplog):
    (arm := Follower(path)).run(1)
    arm.driver.corrector.controller.step = lambda *_: 1 / 0
    arm.run(1)
    assert (arm.goals == arm.actions).all() and caplog.text.count("PLAIN from now on") == 1


@pytest.mark.parametrize("content", [None, b"no model"])
def test_a_missing_or_broken_model_leads_to_plain_commands(tmp_path, caplog, content):
    if content:
        (tmp_path / "arm.npz").write_bytes(content)
    (arm := Follower(tmp_path / "arm.npz")).run(1)
    assert (arm.goals == arm.actions).all() and "stay PLAIN" in caplog.text


def test_it_learns_in_use_and_only_the_same_calibration_resumes(tmp_path, caplog, monkeypatch):
    # In this process: the trainer's own has so low a priority that a busy machine starves it.
    monkeypatch.setattr(job.Job, "__call__", staticmethod(job._answer))
    arm = Follower(tmp_path / "arm.npz", learn=True)
    plain = arm.run(12, LOOPS["60 Hz"])
    assert (arm.goals == arm.actions).all()
    arm.driver.corrector.controller.wait()
    arm.run(5, LOOPS["60 Hz"])
    arm.driver.close()
    assert Follower(tmp_path / "arm.npz").run(4) < 0.5 * plain
    other = Follower(tmp_path / "arm.npz", arm=Arm(calibration(homing_offset=9), True))
    assert not other.driver.corrector and "another arm, calibration or gains" in caplog.text


def changed(scale=1.0, offset=0.0, names=None):
    names = names or model().measurement_signals
    return replace(model(), y_range=model().y_range * scale + offset, measurement_signals=names)


PERCENT = Arm(calibration(), degrees=False)
TO_PERCENT = 100 / ARM.high[0]


def test_a_model_that_suits_is_taken():
    ARM.check(model())
    ARM.check(changed(offset=0.01, names=tuple("abcdef")))
    PERCENT.check(changed(TO_PERCENT))


@pytest.mark.parametrize(
    ("arm", "change", "message"),
    [
        (PERCENT, {}, "in degrees and the arm in percent.*use_degrees=true"),
        (ARM, {"scale": TO_PERCENT}, "in percent and the arm in degrees.*use_degrees=false"),
        (ARM, {"offset": 0.01, "names": PERCENT.signals("pos")}, "in percent"),
        (ARM, {"scale": np.radians(1)}, "radians"),
        (ARM, {"offset": 180}, "another arm, calibration"),
        (Arm(calibration(), True, [32, 0, 32]), {"names": ARM.signals("pos")}, "or gains"),
        (ARM, {"names": KEYS[::-1]}, "in this order"),
        (Arm(dict([*calibration().items()][:5]), True), {}, "all of these"),
    ],
)
def test_a_model_for_another_setup_is_refused(arm, change, message):
    with pytest.raises(MrgprError, match=message):
        arm.check(changed(**change))


@pytest.mark.parametrize(
    ("program", "corrects", "learns", "warning"),
    [
        ("bin/lerobot-teleoperate", True, True, ""),
        ("lerobot-record.exe", True, True, "is ON"),
        ("scripts/lerobot_record.py", True, True, "is ON"),
        ("bin/lerobot-replay", False, False, "is OFF"),
        ("bin/lerobot-rollout", False, False, "is OFF"),
        ("mine.py", False, True, "is OFF"),
    ],
)
def test_only_an_operator_is_corrected_by_default(caplog, program, corrects, learns, warning):
    assert (Options().corrects(program), Options().learns(program)) == (corrects, learns)
    Options().warn(program)
    assert warning in caplog.text and bool(warning) == ("allowance for the lag" in caplog.text)
    assert Options(correct=not corrects).corrects(program) != corrects
    assert not Options(model_path="arm.npz").learns(program)


class LeRobotDataset:
    def __init__(self, root, writer, robot_type="mrgpr_so_follower"):
        self.root, self.writer, self.meta = root, writer, SimpleNamespace(robot_type=robot_type)
        (root / "meta").mkdir(parents=True)
        info = {"robot_type": robot_type, "fps": 30, "features": {}}
        (root / "meta/info.json").write_text(json.dumps(info))


@pytest.mark.parametrize("robot_type", ["mrgpr_koch_follower", "so_follower", None])
def test_a_dataset_is_replayed_as_it_was_recorded(tmp_path, robot_type):
    _open_in_the_caller = LeRobotDataset(tmp_path, None, robot_type)
    assert Options().corrects("lerobot-replay") == (robot_type == "mrgpr_koch_follower")
    assert not Options(correct=False).corrects("lerobot-replay")
    assert not Options().corrects("lerobot-rollout")


def test_a_recording_is_read_as_what_was_sent_or_refused(path, tmp_path, mrgpr):
    replayed, recorded = (LeRobotDataset(tmp_path / f"set{k}", writer=k) for k in range(2))
    goals = []
    for _ in "first run", "resumed":
        arm = Follower(path, reach=6.0)
        arm.run(2)
        arm.driver.close()
        goals.append(arm.goals)
    sent = np.vstack([each.u for each in load_log(recorded.root).episodes])
    assert np.abs(sent - np.vstack(goals)).max() < 0.05
    assert "the log of what was sent, is missing" in mrgpr("inspect", replayed.root, code=2).err
    Follower(arm=PERCENT).run(0.1)
    assert "more than one calibration" in mrgpr("inspect", recorded.root, code=2).err


def test_the_log_of_an_uneven_loop_shows_the_true_lag(path, tmp_path, mrgpr):
    arm = Follower(path, log_dir=tmp_path / "log")
    arm.run(12, lambda rng: 1 / 30 + rng.exponential(0.006))
    arm.driver.close()
    mrgpr("train", tmp_path / "log", "-o", path)
    assert load_model(path).lag == pytest.approx(model().lag, rel=0.15)
    assert ARM.stamp in load_model(path).measurement_signals[0]
    assert Follower(path).run(3) < 0.4 * Follower().run(3)


def test_a_log_that_cannot_be_written_stops_nothing(path, caplog):
    arm = Follower(path, log_dir=path)
    assert arm.driver.send(named(hand(0))) and arm.run(2) == Follower(path).run(2)
    assert caplog.text.count("ends here") == 1

"""Tables of arms, whose columns pair up by the joint in their names."""

import numpy as np
import pytest
from logs.bag_making import PUBLIC, needs_public_data, said

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log

RTDE = [f"{side}_{what}_{{}}" for side in ("target", "actual") for what in ("qd", "q", "current")]


def table(path, *names):
    """Each column rises from 100 times its place among `names`."""
    k = np.arange(30.0)[:, None]
    values = np.hstack([k / 50, k + 100 * np.arange(len(names))])
    np.savetxt(path, values, delimiter=",", header=",".join(["time", *names]), comments="")
    return path


def each(pattern, joints):
    return tuple(pattern.format(joint) for joint in joints)


@pytest.mark.parametrize(
    ("u", "y", "others", "joints"),
    [
        ("command_{}", "position_{}", ["velocity_{}"], ["shoulder_pan", "wrist_angle", "gripper"]),
        ("target_{}", "robot_actual_{}", ["noise_signal_{}"], "123"),
        (RTDE[1], RTDE[4], [RTDE[k] for k in (0, 2, 3, 5)], "012"),
        ("{}_cmd", "{}_pos", ["{}_vel"], ["hip", "knee"]),
        ("{}.pos_cmd [rad]", "{}.pos [rad]", [], ["Hip", "Knee"]),
        ("Goal{}", "Present{}", [], "12"),
        ("action.{}", "observation.state.{}", [], ["hip", "knee"]),
    ],
)
def test_columns_pair_up_by_joint_with_no_flags(tmp_path, u, y, others, joints):
    names = [*each(u, joints), *each(y, joints[::-1])]
    path = table(tmp_path / "log.csv", *names, *(n for p in others for n in each(p, joints)))
    log = load_log(path)
    assert log.signals[:2] == (each(u, joints), each(y, joints))
    assert log.episodes[0].y[0].tolist() == [100 * names.index(n) for n in each(y, joints)]
    assert "as the command" in said(log)


@pytest.mark.parametrize(
    ("u", "y", "joints"),
    [("sent", "got_q", "abc"), ("sent[c,a]", "got_q", "ca"), ("Sent", "got_q[1..2]", "bc")],
)
def test_the_shared_part_of_the_names_stands_for_the_columns(tmp_path, u, y, joints):
    names = (name for p in ("sent_{}", "got_qd_{}", "got_q_{}") for name in each(p, "abc"))
    log = load_log(table(tmp_path / "log.csv", *names), u, y)
    assert log.signals[:2] == (each("sent_{}", joints), each("got_q_{}", joints))


def test_a_columns_own_name_or_number_comes_first(tmp_path):
    path = table(tmp_path / "log.csv", "pwm_2", "rpm_2", "rpm [min-1]", "rpm_filtered")
    assert load_log(path, "2", "rpm").signals[:2] == (("pwm_2",), ("rpm [min-1]",))


def test_commands_and_measurements_may_be_in_two_files(tmp_path):
    paths = [table(tmp_path / f"{n}.csv", *each(f"{n}_{{}}", "ab")) for n in ("pos", "goal")]
    assert load_log(paths).command_signals == ("goal:goal_a", "goal:goal_b")


def test_runs_with_the_joints_in_another_order_are_not_mixed(tmp_path):
    paths = [table(tmp_path / j, *each("cmd_{}", j), *each("pos_{}", j)) for j in ("ab", "ba")]
    with pytest.raises(MrgprError, match="Choose the signals"):
        load_log(paths)
    assert len(load_log(paths, "cmd[a,b]", "pos").episodes) == 2


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("cmd_a cmd_b goal_a goal_b pos_a pos_b", "as in -u cmd -y pos; or -u goal -y pos"),
        ("target_1 target_2 target_3 actual_0 actual_1 actual_2", r"with -y\. The columns"),
        ("cmd_a cmd_b goal_a goal_b", r"with -y\. The columns"),
    ],
)
def test_columns_that_leave_a_doubt_are_not_guessed(tmp_path, names, message):
    with pytest.raises(MrgprError, match=message):
        load_log(table(tmp_path / "log.csv", *names.split()))


@needs_public_data
@pytest.mark.parametrize(
    ("name", "joints", "last"),
    [
        ("arms/g1_lerobot_v21", 26, "observation.state[kRightHandThumbRotation]"),
        ("arms/reachy2_lerobot_v30", 19, "observation.state[18]"),
        ("arms/so101_motions/pick_place.csv", 6, "position_gripper"),
        ("arms/so101_two_units", 6, "robot_actual_6"),
        ("cases/arms/aloha14", 14, "observation.state[right_6]"),
        ("cases/arms/openpi_keys", 6, "state[gripper.pos]"),
        ("cases/arms/ur_servoj.csv", 6, "actual_q_5"),
    ],
)
def test_recorded_arms_load_whole_with_no_flags(name, joints, last):
    log = load_log(PUBLIC / name)
    assert (len(log.command_signals), log.measurement_signals[-1]) == (joints, last)

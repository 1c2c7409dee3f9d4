"""An experiment on position servos keeps to its way, checks the joints, and stops in contact."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.paths.polyline import nearest
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.so101 import HOME, SO101

DT = 0.02
START = np.array(list(HOME.values()))
AROUND = {"setpoint_min": START - SO101.reach, "setpoint_max": START + SO101.reach}
# Up, across and down again.
WAY = np.array(
    [[pan, lift, 0.1, 0.6, 0, 0.5] for pan, lift in ((0, 0.3), (0, -0.4), (0.8, -0.4), (0.8, 0.3))]
)


def run(arm, seconds, wiring=lambda u: u, delay=1, **settings):
    """What happened, and `why` the experiment stopped, if it did."""
    limits = CommandLimits(6, *arm.travel())
    exciter = Exciter(Excitation("waypoints", **settings), limits, DT, joints=list(HOME))
    rig, rows, why = Rig(arm, delay=delay), [], ""
    y = rig.reset()
    try:
        for _ in range(round(seconds / DT)):
            y = rig.step(wiring(exciter.step(y)))
            rows.append((y, arm.contact_force, np.abs(arm.stop_torque).max()))
    except MrgprError as error:
        why = str(error)
    y, force, torque = map(np.array, zip(*rows, strict=True)) if rows else [None] * 3
    return SimpleNamespace(y=y, force=force, torque=torque, why=why, stage=exciter.source.stage)


def arm_at(pose):
    arm = SO101(DT)
    arm.home = np.array(pose, dtype=float)
    return arm


@pytest.mark.parametrize(("seed", "speed", "delay"), [(0, 1.0, 1), (1, 3.0, 1), (2, 1.0, 20)])
def test_a_free_arm_that_sticks_sags_and_is_late_is_not_stopped(seed, speed, delay):
    done = run(SO101(DT), 30, delay=delay, seed=seed, speed_limit=speed, **AROUND)
    assert (done.why, done.stage) == ("", "recording")


def test_a_servo_far_slower_than_the_moves_is_waited_for():
    exciter = Exciter(Excitation("waypoints"), CommandLimits(1, -2, 2), DT, joints=["slow"])
    y = [np.zeros(1)]
    for _ in range(3000):
        y.append(y[-1] + np.clip(exciter.step(y[-1]) - y[-1], -0.1, 0.1) * 2 * DT)
        assert abs(exciter.command - y[-1]) < 0.25
    assert np.ptp(y) > 1


@pytest.mark.parametrize(
    ("wiring", "message"),
    [
        (lambda u: u[[0, 2, 1, 3, 4, 5]], "shoulder_lift was told to move, but elbow_flex moved"),
        (lambda u: u[[5, 1, 2, 3, 4, 0]], "shoulder_pan was told to move, but gripper moved"),
        (lambda u: u * [1, 1, -1, 1, 1, 1], "elbow_flex moved the wrong way"),
        (lambda u: u * [1, 1, 1, 0, 1, 1], "wrist_flex does not follow: it did not move"),
    ],
)
def test_a_slip_in_the_wiring_is_named_after_a_small_move(wiring, message):
    done = run(arm_at(np.zeros(6)), 20, wiring)
    assert message in done.why
    assert np.ptp(done.y, axis=0).max() < 0.15 and not done.force.any()


@pytest.mark.parametrize(
    ("wiring", "message"),
    [
        (lambda u: u[[0, 2, 1, 3, 4, 5]], "shoulder_lift .* took the command of elbow_flex"),
        (lambda u: u * [1, 1, -1, 1, 1, 1], "elbow_flex .* moved the wrong way"),
    ],
)
def test_a_slip_that_shows_at_the_first_command_is_named_too(wiring, message):
    done = run(SO101(DT), 2, wiring)
    assert re.match(message, done.why)


def test_a_joint_that_starts_against_something_is_checked_the_other_way():
    arm = SO101(DT)
    arm.stops[0, 0] = 0.0
    assert run(arm, 14, setpoint_min=START - 0.01, setpoint_max=START + 0.01).stage == "recording"


@pytest.mark.parametrize("joint", [0, 2])
def test_an_obstacle_stops_it_and_the_arm_backs_off(joint):
    arm = SO101(DT)
    arm.stops[1, joint] = START[joint] + 0.2
    done = run(arm, 60, **AROUND)
    assert done.why.startswith(f"{list(HOME)[joint]} does not follow: it stayed")
    assert done.torque.max() < 2.5 and done.torque[-1] == 0


def test_a_gripper_may_be_blocked():
    arm = SO101(DT)
    arm.stops[:, 5] = 0.79, 0.81
    done = run(arm, 25, **AROUND)
    assert (done.why, done.stage) == ("", "recording")


def test_it_keeps_to_the_way_and_covers_it():
    done = run(arm_at(WAY[1] + [0.3, 0, 0, 0, 0, 0.6]), 60, poses=WAY.ravel())
    off = [np.abs(nearest(y[:5], WAY[:-1, :5], WAY[1:, :5])[1]).max(axis=1).min() for y in done.y]
    assert not (done.why or done.force.any())
    assert max(off[500:]) < 0.1
    assert all(np.abs(done.y - pose)[:, :5].max(axis=1).min() < 0.1 for pose in WAY)


def test_an_arm_that_is_off_the_way_is_refused():
    done = run(arm_at([0.4, 0.3, 0.1, 0.6, 0, 0.5]), 1, poses=WAY.ravel())
    assert done.y is None and "shoulder_pan is at 0.4" in done.why and "move the arm to" in done.why


@pytest.mark.parametrize(
    ("kind", "poses", "message"),
    [
        ("waypoints", [0, 0, 1], "two or more poses of 2"),
        ("waypoints", [0, 0, 1, 3], "takes b beyond"),
        ("auto", [0, 0, 1, 1], "Set kind to waypoints"),
    ],
)
def test_bad_poses_name_the_fix(kind, poses, message):
    with pytest.raises(MrgprError, match=message):
        Exciter(Excitation(kind, poses=poses), CommandLimits(2, -2, 2), DT, joints=["a", "b"])

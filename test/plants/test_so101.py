"""The SO-101 behaves as the real one does, and has things to touch."""

from itertools import product

import numpy as np
import pytest

from mrgpr_ros.plants.catalog import make_plant, scenario

pytest.importorskip("mujoco")

PAN, LIFT, ELBOW, WRIST, ROLL, GRIPPER = np.eye(6)


def hold(arm, command, seconds=1.0):
    """Shape (N, 6): the angles while `command` is held."""
    return np.array([arm.step(command) for _ in range(round(seconds / arm.dt))])


def ramp(arm, start, end, seconds):
    return np.array([arm.step(u) for u in np.linspace(start, end, round(seconds / arm.dt))])


def test_it_rests_quite_still_near_its_command():
    rig = scenario("so101").rig()
    y = hold(rig, rig.initial_command)
    assert not np.ptp(y, axis=0).any()
    assert np.abs(y - rig.initial_command).max() < 0.05


def test_the_elbow_sticks_in_a_wide_band_and_creeps_in_jumps():
    arm, level = make_plant("so101"), np.zeros(6)
    hold(arm, level - 0.2 * ELBOW)
    down = ramp(arm, level - 0.2 * ELBOW, level + 0.2 * ELBOW, 8.0) @ ELBOW
    up = ramp(arm, level + 0.2 * ELBOW, level - 0.2 * ELBOW, 8.0) @ ELBOW
    assert 0.06 < np.mean((up[::-1] - down)[150:250]) < 0.1
    moves = np.diff(down[200:])  # the command moves by 1 mrad a period
    assert np.mean(np.abs(moves) < 3e-4) > 0.4
    assert moves.max() > 0.003


@pytest.mark.parametrize("dt", [0.002, 0.0025, 0.02, 1 / 30])
def test_the_top_speed_is_the_real_one_at_any_period(dt):
    arm = make_plant("so101", dt)
    y = hold(arm, arm.home + 1.5 * PAN, 0.4) @ PAN
    assert np.diff(y)[-1] / dt == pytest.approx(3.3, abs=0.15)


@pytest.mark.parametrize("height", [0.0, 0.12])
def test_the_table_stops_the_arm_and_feels_it(height):
    arm = make_plant("so101")
    arm.table = height
    low = np.array([0.0, 0.6, 0.3, 0.6, 0.0, 0.3])
    ramp(arm, arm.home, low, 2.0)
    stopped, force = hold(arm, low)[-1], arm.contact_force
    arm.table = -1.0
    assert hold(arm, low)[-1] @ LIFT > stopped @ LIFT + 0.05
    assert 5 < force < 100
    assert arm.contact_force == 0


def test_the_corners_of_the_experiment_are_clear_of_the_table():
    arm, excitation = make_plant("so101"), scenario("so101").excitation
    arm.table = 0.01
    for roll, rest in product([excitation.setpoint_min, excitation.setpoint_max], repeat=2):
        corner = np.where(ROLL + GRIPPER, roll, rest)
        for _ in range(60):
            arm.step(corner)
            assert arm.contact_force == 0


@pytest.mark.parametrize(("stiffness", "dent"), [(np.inf, 0.004), (5.0, 0.08)])
def test_the_gripper_holds_an_object_steadily(stiffness, dent):
    arm = make_plant("so101")
    arm.stops[0, 5], arm.stop_stiffness[5] = 0.5, stiffness
    y = hold(arm, arm.home - 0.4 * GRIPPER, 2.0) @ GRIPPER
    assert np.ptp(y[-25:]) < 1e-5
    assert 0.5 - y[-1] == pytest.approx(dent, rel=0.5)
    assert -2.5 < arm.stop_torque[5] < -0.2
    assert not arm.stop_torque[:5].any()


def test_a_firm_hand_holds_every_joint_and_the_limits_hold_too():
    arm = make_plant("so101")
    arm.stops[:] = start = arm.reset()
    assert np.abs(hold(arm, arm.home - 0.5) - start).max() < 0.015
    arm.stops[0], arm.stops[1] = -np.inf, np.inf
    assert hold(arm, arm.home + 3 * PAN)[-1, 0] == pytest.approx(1.92, abs=0.015)


@pytest.mark.parametrize(
    ("name", "value"), [("payload", 0.5), ("push", 2 * LIFT), ("powered", False)]
)
def test_the_shoulder_gives_way(name, value):
    arm, level = make_plant("so101"), np.zeros(6)
    before = hold(arm, level)[-1]
    setattr(arm, name, value)
    assert (hold(arm, level)[-1] - before) @ LIFT > 0.01

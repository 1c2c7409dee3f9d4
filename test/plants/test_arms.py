from dataclasses import replace

import numpy as np
import pytest

from mrgpr_ros import MrgprError
from mrgpr_ros.plants.catalog import make_plant, scenario
from mrgpr_ros.plants.moves import smooth_moves, streamed
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record

MESH = '<geometry><mesh filename="package://absent/link.dae"/></geometry>'
URDF = f"""<?xml version="1.0"?>
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="world"/>
  <link name="base"><visual>{MESH}</visual><collision>{MESH}</collision></link>
  <link name="upper"><inertial><origin xyz="0.2 0 0"/><mass value="1"/>
    <inertia ixx="0.001" iyy="0.02" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="lower"><inertial><origin xyz="0.1 0 0"/><mass value="0.5"/></inertial></link>
  <link name="hand"/><link name="left"/><link name="right"/>
  <joint name="mount" type="floating"><parent link="world"/><child link="base"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/>
    <origin xyz="0.4 0 0"/><axis xyz="0 1 0"/><limit lower="0.5" upper="2.5" effort="20"/></joint>
  <joint name="shoulder" type="continuous"><parent link="base"/><child link="upper"/>
    <axis xyz="0 1 0"/></joint>
  <joint name="flange" type="fixed"><parent link="lower"/><child link="hand"/></joint>
  <joint name="finger" type="prismatic"><parent link="hand"/><child link="left"/>
    <axis xyz="0 1 0"/><limit lower="0" upper="0.04" effort="0"/></joint>
  <joint name="thumb" type="prismatic"><parent link="hand"/><child link="right"/>
    <axis xyz="0 1 0"/><mimic joint="finger" multiplier="-1" offset="0.01"/></joint>
</robot>"""


@pytest.fixture
def urdf(tmp_path):
    (path := tmp_path / "arm.urdf").write_text(URDF)
    return str(path)


def hold(plant, command, seconds):
    return np.array([plant.step(command) for _ in range(round(seconds / plant.dt))])


def test_a_urdf_needs_no_meshes_inertias_or_limits_and_a_mimic_joint_follows(urdf):
    arm = make_plant(urdf)
    assert arm.joints == ("shoulder", "elbow", "finger")
    end = hold(arm, np.array([0.5, 1.0, 0.03]), 1.0)[-1]
    assert (abs(end - [0.5, 1.0, 0.03]) < [0.04, 0.04, 0.001]).all()
    assert arm.data.joint("thumb").qpos[0] == pytest.approx(0.01 - end[2], abs=1e-3)


@pytest.mark.parametrize("name", ["servo_arm", "{}", "{}:torque"])
def test_an_arm_stays_where_it_starts_behind_a_delay(name, urdf):
    rig = Rig(make_plant(name.format(urdf)), delay=20)
    start = rig.reset()
    assert abs(hold(rig, rig.initial_command, 2.0) - start).max() < 0.002


def test_a_torque_arm_falls_without_torque(urdf):
    arm = make_plant(f"{urdf}:torque")
    assert hold(arm, np.zeros(3), 0.4)[-1, 0] > 0.5


@pytest.mark.parametrize("drive", ["position", "torque"])
def test_a_urdf_gets_a_recording_that_moves_every_joint_within_its_limits(drive, urdf):
    setting = replace(scenario(f"{urdf}:{drive}"), duration=30.0)
    (episode,) = record(setting)
    assert setting.servo == (drive == "position")
    assert (np.ptp(episode.y, axis=0) > [0.8, 0.8, 0.015]).all()
    assert (abs(episode.y - [0.0, 1.5, 0.02]) < [1.3, 1.0, 0.02]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</robot>", "", "not XML"),
        ("</robot>", '<xacro:include filename="a.xacro"/></robot>', "xacro FILE"),
        ('effort="20"', 'effort="${strong}"', "xacro FILE"),
        ('effort="20"', 'effort="strong"', "Give a number"),
        ('effort="20"', 'effort="0.001"', "'elbow' .* weight"),
        ('joint="finger"', 'joint="flange"', "'thumb' mimics 'flange'"),
        ('joint="finger"', 'joint="thumb"', "'thumb' mimics"),
        ('"continuous"', '"ball"', "'shoulder' has the type"),
        ('<link name="hand"/>', "", "cannot load"),
        (URDF, '<robot><link name="base"/></robot>', "Nothing moves"),
        (URDF, "<sdf/>", "not <robot>"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_urdf_says_why(old, new, message, tmp_path):
    (path := tmp_path / "arm.urdf").write_text(URDF.replace(old, new))
    with pytest.raises(MrgprError, match=message):
        make_plant(str(path))


def test_a_wrong_path_or_drive_says_so(urdf):
    with pytest.raises(MrgprError, match="Cannot read"):
        make_plant("absent.urdf")
    with pytest.raises(MrgprError, match="position, torque"):
        make_plant(f"{urdf}:speed")


def test_the_servo_arm_sags_lags_sticks_and_counts_in_steps():
    rig = Rig(make_plant("servo_arm"))
    start, home = rig.reset(), rig.initial_command
    assert start[1] - home[1] > 0.02
    counts = start / (2 * np.pi / 4096)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    turn = np.eye(5)[0]
    out = hold(rig, home + 0.1 * turn, 0.5)[:, 0]
    assert out[1] < 0.05 < 0.09 < out[-1] < 0.11
    slowly = [0.1 + 0.05 * np.sin(phase) for phase in np.linspace(0, 2 * np.pi, 1001)]
    path = [rig.step(home + each * turn)[0] for each in slowly]
    assert path[500] - path[1000] > 0.012  # the same command, from above and from below


def test_smooth_moves_have_matching_derivatives_and_a_stream_of_them_is_late_and_noisy():
    moves = smooth_moves([0.0, 1.0], [-1.0, 0.5], [1.0, 1.5], dt=0.002, seed=1)
    assert moves.times[-1] == pytest.approx(15.0)
    assert moves.positions[0].tolist() == [0.0, 1.0]
    assert (abs(moves.positions - [0.0, 1.0]) <= [1.0, 0.5]).all()
    for values, slope in [moves[1:3], moves[2:4]]:
        np.testing.assert_allclose(np.gradient(values, 0.002, axis=0), slope, atol=0.08)
    stream = streamed(moves)
    assert np.count_nonzero(np.diff(stream[:, 0])) == pytest.approx(450, abs=5)
    assert np.std(stream[10:] - moves.positions[:-10]) < np.std(stream - moves.positions) / 1.5

"""Whole corrected trajectories: `correct`, and what the relay makes of it."""

import numpy as np
import pytest
from jtc import CYCLE, DT, LAGS, ZERO, Arm, error, model, move, peaks
from trained import scenario_model

from mrgpr_ros import MrgprError, Trajectory, correct, load_model
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.relaying import Relaying

THERE = np.array([1.0, -0.8, 0.6])
OUT, BACK = move(ZERO, THERE), move(THERE, ZERO)


def test_it_leaves_a_twentieth_and_neither_starts_nor_ends_with_a_step():
    plain, arm = Arm(), Arm()
    plain.play(OUT)
    plain_u, plain_y = plain.play(BACK)
    arm.run(0.1)
    arm.play(out := correct(model(), OUT))
    assert abs(arm.y - THERE).max() < 0.002 < abs(plain_y[0] - THERE).max()
    _, y = arm.play(correct(model(), BACK, start=out.positions[-1]))
    assert error(y, BACK) < error(plain_y, BACK) / 20
    assert (peaks(np.array(arm.rows)[:, 0]) < [1.5, 3] * peaks(plain_u)).all()
    assert OUT.duration <= out.duration < OUT.duration + 0.1


@pytest.mark.parametrize(
    "trajectory",
    [
        Trajectory([0, 1, 2], [ZERO, THERE, ZERO]),
        Trajectory([0.5, 1.5], [ZERO, THERE], [THERE / 2, ZERO]),
        Trajectory([0], [THERE]),
    ],
    ids=["corners", "late and in motion", "one point"],
)
def test_any_trajectory_keeps_its_start_and_stays_near_its_path(trajectory):
    commands = correct(model(), trajectory)
    assert commands.times[0] == trajectory.times[0]
    assert np.allclose(commands.positions[0], trajectory.positions[0])
    assert not commands.states[1, -1].any()
    assert abs(commands.positions - trajectory.at(commands.times)).max() < 0.1


def test_it_keeps_to_the_limits():
    low, high = np.minimum(THERE, 0), np.maximum(THERE, 0)
    commands = correct(model(), OUT, low, high, rate_limit=0.95)
    lowest, highest = commands.extent()
    assert (low - 1e-9 <= lowest).all() and (highest <= high + 1e-9).all()
    assert peaks(Arm().play(commands)[0])[0] <= 0.95
    with pytest.raises(MrgprError, match=r"takes joint 1 from 0 to 1, outside.*u_min and u_max"):
        correct(model(), OUT, -2, 0.9)


def test_far_from_the_log_it_is_the_plain_trajectory():
    far = move(ZERO + 20, THERE + 20)
    assert correct(model(), far) is far
    one_far = move(np.array([20, 0, 0]), THERE + np.array([20, 0, 0]))
    commands = correct(model(), one_far)
    changes = abs(commands.positions - one_far.at(commands.times)).max(axis=0)
    assert changes[0] < 1e-4 and (changes[1:] > 0.02).all()


def test_a_released_model_corrects_too(pytestconfig):
    old = load_model(pytestconfig.rootpath / "test/released/models/servo_arm.npz")
    low, high = old.y_range
    trajectory = move((3 * low + high) / 4, (low + 3 * high) / 4)
    commands = correct(old, trajectory)
    ahead = (commands.positions - trajectory.at(commands.times))[len(commands.times) // 2]
    assert old.version == 2 and (ahead[old.helped] > 0).all() and (ahead < 0.2).all()


def test_what_cannot_be_corrected_is_refused_with_the_reason():
    with pytest.raises(MrgprError, match="runs only in a controller"):
        correct(scenario_model("motor"), Trajectory([0, 1], [0, 1]))
    with pytest.raises(MrgprError, match="Give a Trajectory of 3 channel"):
        correct(model(), Trajectory([0, 1], [0, 1]))
    with pytest.raises(MrgprError, match="Split it"):
        correct(model(), Trajectory([0, 1e9], [ZERO, THERE]))


def relayed(arm, relaying, trajectory, stamp=0.0, transit=0.0, seconds=None):
    sent_at = arm.now
    sent = relaying.translate(trajectory, arm.measure(), arm.command(), arm.scaling, sent_at, stamp)
    first = len(arm.rows)
    arm.run(transit)
    arm.receive(*sent or [trajectory])
    for _ in range(round((seconds or trajectory.duration / arm.scaling + 0.5) / DT)):
        arm.run(DT)
        relaying.observe(arm.measure(), arm.command(), arm.now, 0.0)
    return sent, *np.swapaxes(arm.rows[first:], 0, 1)


@pytest.mark.parametrize("tells", [True, False])
def test_the_relay_goes_on_from_its_last_command_and_keeps_to_a_stamp(tells):
    arm, relaying = Arm(tells=tells), Relaying(model(), CommandLimits(3))
    relayed(arm, relaying, OUT)
    _, _, y = relayed(arm, relaying, BACK, stamp=arm.now, transit=0.04)
    assert error(y, BACK) < 1e-3 and peaks(np.array(arm.rows)[:, 0])[1] < 5


@pytest.mark.parametrize("tells", [True, False])
def test_the_relay_replaces_a_move_with_no_step(tells):
    arm, relaying = Arm(tells=tells), Relaying(model(), CommandLimits(3))
    relayed(arm, relaying, OUT, stamp=1e-9, seconds=1.0)
    relayed(arm, relaying, move(arm.y, -THERE / 2), transit=0.03)
    assert peaks(np.array(arm.rows)[:, 0])[0] < 2.5 and abs(arm.y + THERE / 2).max() < 0.002


def test_the_relay_allows_for_the_scaling_at_the_start():
    arm, relaying = Arm(), Relaying(model(), CommandLimits(3))
    relayed(arm, relaying, OUT)
    arm.scaling = arm.own_scaling = 0.25
    assert error(relayed(arm, relaying, BACK)[2], BACK.slowed(4)) < 1e-3


@pytest.mark.parametrize("tells", [True, False])
def test_after_a_move_that_the_model_did_not_fit_the_relay_forwards_the_plain_one(tells):
    arm, relaying = Arm(LAGS / 4, tells), Relaying(model(), CommandLimits(3))
    assert relayed(arm, relaying, OUT)[0] is not None
    assert relayed(arm, relaying, BACK)[0] is None


def test_the_relay_leaves_the_pieces_of_a_stream_alone():
    relaying = Relaying(model(), CommandLimits(3))
    for piece in move(ZERO, THERE / 100, 0.1), Trajectory([1.0], [THERE], [THERE]):
        assert relaying.translate(piece, ZERO.tolist(), None, 1.0, 0.0, 0.0) is None


def test_the_relay_keeps_its_trust_when_the_commands_come_later_than_the_readings():
    arm, relaying, late = Arm(), Relaying(model(), CommandLimits(3)), 15  # cycles
    arm.run(0.1)
    for path in OUT, BACK:
        arm.receive(path)
        for _ in range(round(path.duration / DT)):
            arm.run(DT)
            old = arm.rows[-1 - late][0].tolist()
            relaying.observe(arm.measure(), old, arm.now, arm.now, arm.now - late * CYCLE)
    relaying.translate(OUT, arm.measure(), arm.command(), 1.0, arm.now, 0.0)
    assert (relaying.trust == 1).all()

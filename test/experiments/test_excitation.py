import numpy as np
import pytest

from mrgpr_ros import MrgprError
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.exciter import Excitation, Exciter

LOW, HIGH = np.array([0.0, -3.0]), np.array([10.0, 1.0])


def commands(kind, seed=0, rate_limit=None):
    settings = Excitation(kind, 0.1, kp=1.0, setpoint_min=-1.0, setpoint_max=1.0, seed=seed)
    exciter = Exciter(settings, CommandLimits(2, LOW, HIGH, rate_limit), dt=0.02)
    return np.array([exciter.step([0.0, 0.0]) for _ in range(3000)])


@pytest.mark.parametrize("kind", ["steps", "prbs", "multisine", "feedback"])
def test_commands_fill_their_limits_independently_and_repeatably(kind):
    u = commands(kind)
    assert ((u >= LOW) & (u <= HIGH)).all()
    assert (np.ptp(u, axis=0) > 0.4 * (HIGH - LOW)).all()
    assert abs(np.corrcoef(np.diff(u, axis=0).T)[0, 1]) < 0.1
    np.testing.assert_array_equal(u, commands(kind))
    assert (u != commands(kind, seed=1)).any()


@pytest.mark.parametrize("kind", ["steps", "prbs", "multisine", "feedback"])
def test_the_rate_limit_holds(kind):
    assert np.abs(np.diff(commands(kind, rate_limit=20.0), axis=0)).max() <= 0.4 + 1e-12


def test_steps_change_once_a_hold_and_prbs_has_two_levels():
    assert np.count_nonzero(np.diff(commands("steps")[:, 0])) == pytest.approx(600, rel=0.15)
    assert set(commands("prbs")[:, 0]) == {0.0, 10.0}


def test_feedback_holds_an_unstable_plant_and_tours_the_range():
    settings = Excitation("feedback", 0.1, kp=4.0, setpoint_min=-1.0, setpoint_max=1.0)
    exciter, y = Exciter(settings, CommandLimits(1, -3, 3), dt=0.02), [0.0]
    for _ in range(2000):
        y.append(1.02 * y[-1] + 0.1 * exciter.step(y[-1])[0])
    assert -1.6 < min(y) < -0.8 < 0.8 < max(y) < 1.6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Excitation("chirp"), "steps, prbs, multisine, feedback"),
        (lambda: Exciter(Excitation(), CommandLimits(1), 0.02), "u_min and u_max"),
        (lambda: Exciter(Excitation("feedback"), CommandLimits(1, 0, 1), 0.02), "kp and kd"),
        (lambda: CommandLimits(1, 2, 1), "not below"),
        (lambda: CommandLimits(2, [1, 2, 3], 5), "3 values for 2"),
        (lambda: CommandLimits(1, 0, 1, rate_limit=0), "above zero"),
    ],
)
def test_bad_settings_name_the_fix(make, message):
    with pytest.raises(MrgprError, match=message):
        make()


def servo_moves(start, command=None, **settings):
    exciter = Exciter(Excitation("waypoints", **settings), CommandLimits(2, LOW, HIGH), dt=0.02)
    exciter.reset(command)
    return np.array([exciter.step(start) for _ in range(6000)])


@pytest.mark.parametrize(("speed_limit", "expected"), [(0.0, [1.0, 1.0]), ([4.0, 2.0], [4.0, 2.0])])
def test_waypoints_start_at_the_plant_and_are_smooth_varied_and_slow_enough(speed_limit, expected):
    u = servo_moves([9.0, -2.0], speed_limit=speed_limit)
    speed = np.abs(np.diff(u, axis=0)) / 0.02 / expected
    assert u[0].tolist() == [9.0, -2.0]
    assert 0.6 < speed.max() <= 1
    assert np.abs(np.diff(speed, axis=0)).max() < 0.12
    assert 0.005 < np.mean(speed.sum(axis=1) == 0) < 0.3
    assert (np.ptp(u, axis=0) > 0.6 * (HIGH - LOW)).all()


def test_waypoints_go_on_from_the_command_that_holds_a_sagging_servo():
    assert servo_moves([5.0, -1.0], command=[5.03, -1.0])[0].tolist() == [5.03, -1.0]


def test_waypoints_keep_to_a_narrower_range():
    u = servo_moves([0.5, 0.5], setpoint_min=-1.0, setpoint_max=0.5)
    assert (u <= 0.5).all()
    assert -1.0 <= u[:, 1].min() < -0.8


def test_waypoints_keep_clear_of_the_envelope_and_refuse_to_jump():
    exciter = Exciter(Excitation("waypoints"), CommandLimits(1, -3, 3), 0.02, y_min=0, y_max=1)
    u = np.array([exciter.step(0.5) for _ in range(3000)])
    assert 0.1 <= u.min() < 0.2 < 0.8 < u.max() <= 0.9
    with pytest.raises(MrgprError, match="would be a jump"):
        servo_moves([5.0, 2.0])


@pytest.mark.parametrize(
    ("turn", "lowest", "wrap"),
    [
        (2 * np.pi, -np.pi, True),
        (2 * np.pi, -np.pi, False),
        (2 * np.pi, 0, False),
        (360, -180, False),
    ],
)
def test_feedback_does_not_spin_a_joint_whose_reading_wraps(turn, lowest, wrap):
    unit = turn / (2 * np.pi)
    settings = Excitation("feedback", 0.1, 4 / unit, 0.7 / unit, -3.1 * unit, 3.1 * unit)
    exciter = Exciter(settings, CommandLimits(1, -8, 8), 0.02, wrap=wrap)
    angles, speed = [0.1], 0.0
    for _ in range(2000):
        speed += 0.02 * 10 * exciter.step((angles[-1] * unit - lowest) % turn + lowest)[0]
        angles.append(angles[-1] + 0.02 * speed)
    assert np.pi < np.abs(angles).max() < 4.2


def test_a_large_step_of_a_plant_that_does_not_wrap_is_left_alone():
    exciter = Exciter(Excitation("feedback", 0.1, 1.0, 0, -5, 5), CommandLimits(1, -8, 8), 0.02)
    for y in [0.0, 0.0, 0.1, 5.0, -1.2, 5.0, -1.3]:
        exciter.step(y)
    assert not exciter.unwrapper.turns.any()

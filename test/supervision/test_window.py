"""Windows of the future, judged by what the hardware behind a trajectory controller gets."""

import numpy as np
import pytest
from jtc import CYCLE, DT, ZERO, Arm, Looped, error, model, move, peaks

from benchmarks.ros2_control.moves import move as planned
from mrgpr_ros import Stream, correct
from mrgpr_ros.supervision.goal import Outcome

THERE = np.array([1.0, -0.8, 0.6])
OUT, BACK = move(ZERO, THERE), move(THERE, ZERO)
SMOOTH = [1.5, 16.0]  # rad/s and rad/s^2, on a path of 0.94 rad/s. A step of 0.1 mrad is more.


def commands(arm):
    return np.array(arm.rows)[:, 0]


def under_way(**options):
    """At its top speed."""
    arm = Looped(**options)
    goal, _ = arm.send(OUT)
    arm.run(1.006)
    return arm, goal


@pytest.mark.parametrize("tells", [True, False])
def test_it_is_as_smooth_as_the_controller_alone_with_a_twentieth_of_its_error(tells):
    plain, arm = Arm(), Looped(tells=tells)
    plain.play(OUT)
    plain_u, plain_y = plain.play(BACK)
    arm.send(OUT)
    arm.run(3)
    _, late = arm.send(BACK)
    _, y = arm.run(2.5)
    assert error(y, BACK, late - CYCLE) < error(plain_y, BACK) / 20
    assert (peaks(commands(arm)) < [1.5, 3] * peaks(plain_u)).all()
    assert [each[0] for each in arm.outcomes] == [Outcome.SUCCESSFUL] * 2


def test_the_corners_of_a_trapezoid_get_under_three_times_its_acceleration():
    goal = np.array([0.3, 0.8, -0.8])
    path, arm = planned(np.zeros(3), goal, smooth=False), Looped()
    arm.send(path)
    looped, relayed = arm.run(2)[0], Arm().play(correct(model(), path))[0]
    assert max(peaks(looped)[1], peaks(relayed)[1]) < 3 * peaks(Arm().play(path)[0])[1]
    assert abs(arm.y - goal).max() < 1e-3


@pytest.mark.parametrize(("seconds", "window"), [(0.014, 0.3), (0.2, 0.3), (0.4, 0.3), (0.2, 0.1)])
def test_a_stall_is_ridden_through_or_made_up_for(seconds, window):
    arm, _ = under_way(window=window)
    arm.stalled = True
    arm.run(seconds)
    arm.stalled = False
    arm.run(2)
    assert (peaks(commands(arm)) < SMOOTH).all()
    assert arm.outcomes[0][0] is Outcome.SUCCESSFUL and abs(arm.y - THERE).max() < 2e-3
    if seconds < window:
        assert peaks(commands(arm))[1] < 3


def enable_again(arm, _):
    arm.loop.disable()
    arm.run(0.04)
    arm.loop.enable()


@pytest.mark.parametrize(
    ("event", "most"),
    [
        (lambda arm, _: arm.loop.disable(), 0.11),
        (lambda arm, _: arm.loop.trip("A fault."), 0.11),
        (enable_again, 0.11),
        (lambda arm, goal: arm.tracking.cancel(goal), 0.16),
        (lambda arm, _: setattr(arm, "stalled", True), 0.33),
    ],
    ids=["disable", "fault", "enable again", "cancel", "death"],
)
def test_every_stop_is_smooth_and_on_the_path(event, most):
    arm, goal = under_way()
    event(arm, goal)
    u, y = arm.run(2)
    assert (peaks(commands(arm)) < SMOOTH).all()
    assert np.ptp(u, axis=0).max() < most and np.ptp(u[-500:], axis=0).max() < 1e-3
    assert abs(y[-1] - y[-1, 0] * THERE).max() < 0.01


def test_a_new_trajectory_or_setpoint_takes_over_smoothly():
    arm, _ = under_way()
    arm.send(move(arm.y, -THERE / 2))
    arm.run(1)
    arm.setpoints.receive(range(3), [0.3, 0.0, 0.01], arm.now)
    arm.run(2)
    assert (peaks(commands(arm)) < [3.001, SMOOTH[1]]).all()  # its rate limit
    assert abs(arm.y - [0.3, 0.0, 0.01]).max() < 1e-3


def test_a_stream_is_smooth_and_nearer_than_single_points():
    arm = Looped(reference=Stream())
    for k in range(125):
        arm.setpoints.receive(range(3), OUT.at(k * DT)[0].tolist(), arm.now)
        arm.run(DT)
    u, y = np.swapaxes(arm.rows[100:], 0, 1)
    assert error(y, OUT) < 0.7 * error(Arm().play(OUT)[1], OUT)
    assert (peaks(u) < SMOOTH).all()


@pytest.mark.parametrize("tells", [True, False])
def test_nothing_moves_at_a_scaling_of_zero_and_it_resumes_smoothly(tells):
    arm, _ = under_way(tells=tells)
    before = arm.u
    arm.scale(0.0)
    u, _ = arm.run(2)
    assert abs(u - before).max() < 1e-9 and not arm.outcomes
    arm.scale(1.0)
    u = np.vstack([u, arm.run(2)[0]])
    assert (peaks(u) < [1.2, SMOOTH[1]]).all() and u[:, 0].min() > before[0] - 0.008
    assert arm.outcomes[0][0] is Outcome.SUCCESSFUL


def test_a_ramp_of_the_scaling_is_followed():
    arm, _ = under_way()
    for factor in abs(np.arange(-40, 41)).clip(10) / 30 - 1 / 3:
        arm.scale(round(factor, 6))
        arm.run(0.014)
    arm.run(2)
    assert arm.outcomes[0][0] is Outcome.SUCCESSFUL and peaks(commands(arm))[0] < 1.2


def test_a_goal_waits_at_a_scaling_of_zero_and_can_be_cancelled():
    arm = Looped()
    arm.scale(0.0)
    goal, _ = arm.send(OUT)
    arm.run(3)
    assert goal.active
    arm.tracking.cancel(goal)
    arm.run(1)
    arm.scale(1.0)
    arm.run(1)
    assert not goal.active and not arm.messages


def test_a_controller_that_does_not_scale_is_braked():
    arm, _ = under_way()
    arm.scale(0.0, own=1.0)
    assert np.ptp(arm.run(1)[0], axis=0).max() < 0.1
    arm.scale(1.0)
    arm.run(2)
    assert (peaks(commands(arm)) < SMOOTH).all() and abs(arm.y - THERE).max() < 1e-3


@pytest.mark.parametrize(("factor", "own"), [(0.7, None), (0.3, None), (0.3, 1.0)])
def test_a_slower_clock_keeps_the_accuracy(factor, own):
    arm = Looped()
    arm.send(OUT)
    arm.run(3)
    arm.scale(factor, own)
    _, late = arm.send(BACK)
    u, y = arm.run(2 / factor + 0.5)
    assert error(y, BACK.slowed(1 / factor), late - CYCLE) < 1e-3
    assert (peaks(u) < [factor, 3]).all()


def slowed(factor, **arm):
    """At THERE, behind a controller whose messages take 2 to 6 ms to arrive."""
    arm = Looped(delays=(1, 3, 2, 1, 2), **arm)
    arm.send(OUT)
    arm.run(3)
    arm.scale(factor)
    arm.run(0.3)
    return arm


@pytest.mark.parametrize("factor", [0.9, 0.5, 0.25])
def test_a_slowed_controller_gets_no_steps_from_messages_that_are_unevenly_late(factor):
    arm = slowed(factor)
    _, late = arm.send(BACK)
    u, y = arm.run(2 / factor + 0.5)
    assert (peaks(u) < [factor, 3]).all()
    assert error(y, BACK.slowed(1 / factor), late - CYCLE) < 1.5e-3
    assert arm.outcomes[1][0] is Outcome.SUCCESSFUL


def test_a_controller_that_is_only_thought_to_be_slowed_is_kept_to_the_slow_path():
    arm = slowed(0.5, tells=False)
    cycle = arm.cycle

    def at_full_speed():
        arm._elapsed += CYCLE / 2
        cycle()

    arm.cycle = at_full_speed
    arm.send(BACK)
    assert abs(arm.run(2)[1][-1] - THERE / 2).max() < 0.05


@pytest.mark.parametrize(
    "event",
    [
        lambda arm, _: arm.loop.disable(),
        lambda arm, goal: arm.tracking.cancel(goal),
        lambda arm, _: arm.setpoints.receive(range(3), arm.y.tolist(), arm.now),
        lambda arm, _: setattr(arm, "blocked", True),
        lambda arm, _: arm.scale(0.0),
    ],
    ids=["disable", "cancel", "setpoint", "obstacle", "pause"],
)
def test_a_long_window_is_taken_back_at_once(event):
    arm = slowed(0.5)
    goal, _ = arm.send(BACK, path_tolerance=0.05)
    arm.run(2)
    event(arm, goal)
    assert np.ptp(arm.run(3)[0], axis=0).max() < 0.1 and not arm.loop.fault


@pytest.mark.parametrize("factor", [0.2, 1.0])
def test_a_long_window_follows_a_change_of_the_factor(factor):
    arm = slowed(0.5)
    arm.send(BACK)
    arm.run(1.5)
    arm.scale(factor)
    arm.run(0.4)
    assert abs(arm.y - arm.tracking.course.position).max() < 0.004
    arm.run(1.3 / factor)
    assert arm.outcomes[1][0] is Outcome.SUCCESSFUL and abs(arm.y).max() < 1e-3


def test_a_move_that_outlasts_a_long_window_goes_on_and_its_feedback_does_not_wind_up():
    arm, path = slowed(0.5), move(THERE, ZERO, 12.0)
    arm.load, sent = 0.001, arm.messages
    _, late = arm.send(path)
    u, y = arm.run(24)
    assert arm.messages - sent < 6 and peaks(u)[0] < 0.3
    assert error(y, path.slowed(2), late - CYCLE) < 1.5e-3


@pytest.mark.parametrize("tells", [True, False])
def test_an_idle_loop_leaves_the_controller_to_others(tells):
    arm = Looped(tells=tells)
    arm.send(OUT)
    arm.run(4)
    ours = arm.messages
    arm.run(1)
    arm.play(move(arm.u, THERE / 2))
    arm.loop.disable()
    arm.loop.enable()
    arm.run(1)
    assert arm.messages == ours + 1
    _, late = arm.send(home := move(THERE / 2, ZERO))
    assert error(arm.run(2.5)[1], home, late - CYCLE) < 0.002
    assert peaks(commands(arm))[1] < 5


def test_a_load_that_comes_and_goes_is_work_only_where_it_cannot_be_anothers_move():
    for tells in True, False:
        arm = Looped(tells=tells)
        arm.send(OUT)
        arm.run(4)
        for arm.load in 0.005, 0.0:
            sent = arm.messages
            arm.run(4)
            assert arm.window.resting and (arm.messages > sent) == tells
            assert not tells or abs(arm.y - THERE).max() < 1e-3


@pytest.mark.parametrize("seconds", [0.03, 0.1, 0.4])
def test_a_controller_that_was_off_for_a_moment_is_not_thrown_ahead(seconds):
    arm, _ = under_way()
    arm.active = False
    arm.run(seconds)
    arm.active = True
    assert np.ptp(arm.run(2)[0], axis=0).max() == 0
    assert "stopped playing our commands" in arm.outcomes[0][1] and not arm.loop.fault


def test_a_state_that_is_older_than_the_window_is_no_sign_that_the_driver_has_left_it():
    arm = Looped()
    arm.send(OUT)
    arm.run(1)
    arm.u, arm._told_at = arm.rows[-25][0], arm.now - 24 * CYCLE
    arm.window.look(arm.tracking, arm.measure(), False)
    assert not arm.outcomes


def test_nothing_is_sent_once_a_goal_has_succeeded():
    arm = Looped()
    goal, _ = arm.send(OUT)
    while goal.active:
        arm.run(CYCLE)
    sent = arm.messages
    arm.run(3)
    assert arm.messages == sent and abs(arm.y - THERE).max() < 1e-3


def test_an_abort_at_an_obstacle_stops_pressing_smoothly():
    arm = Looped()
    arm.send(OUT, path_tolerance=0.05)
    arm.run(1)
    arm.blocked = True
    arm.run(2)
    assert arm.outcomes[0][0] is Outcome.PATH_TOLERANCE_VIOLATED and not arm.loop.fault
    assert abs(arm.u - arm.y).max() < 0.015 and (peaks(commands(arm)) < SMOOTH).all()


def test_a_window_that_was_held_up_in_the_making_is_not_sent():
    arm = Looped()
    arm.send(OUT)
    plan = arm.tracking.plan

    def held_up(*arguments):
        arm.stalled = True
        arm.run(0.08)
        arm.stalled, arm.tracking.plan = False, plan
        return plan(*arguments)

    arm.tracking.plan = held_up
    arm.run(3)
    assert arm.outcomes[0][0] is Outcome.SUCCESSFUL and (peaks(commands(arm)) < SMOOTH).all()


def test_a_cancel_in_a_pause_leaves_nothing_to_do_afterwards():
    arm, goal = under_way()
    arm.scale(0.0)
    arm.run(0.5)
    arm.tracking.cancel(goal)
    arm.run(1)
    arm.scale(1.0)
    assert arm.outcomes[0][0] is Outcome.SUCCESSFUL and np.ptp(arm.run(1)[0], axis=0).max() == 0


def test_a_long_stall_is_a_fault_only_in_mid_move():
    for arm, fault in (Looped(), False), (under_way()[0], True):
        arm.stalled = True
        arm.run(1)
        arm.stalled = False
        arm.run(0.2)
        assert bool(arm.loop.fault) == fault and bool(arm.tracking.course.y) != fault


def test_it_gives_way_when_the_controller_is_taken():
    arm, _ = under_way()
    arm.taken, sent = "It is not active.", arm.messages
    arm.run(1)
    arm.taken = None
    arm.run(1)
    assert arm.outcomes == [(Outcome.INVALID_GOAL, "It is not active.")]
    assert arm.messages == sent and not arm.loop.fault


def test_a_goal_does_not_succeed_without_motion():
    arm = Looped()
    arm.blocked = True
    arm.send(move(ZERO, THERE / 10, 1.0))
    arm.run(2)
    assert arm.outcomes[0][0] is Outcome.GOAL_TOLERANCE_VIOLATED
    assert "has not moved" in arm.outcomes[0][1]

"""Setpoints that come one at a time, and a policy's chunks."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from servos import (
    ARM,
    DT,
    Loop,
    arm_moves,
    lagging,
    on_arm,
    ordinary_motion,
    played,
    rms,
    roughness,
)
from trained import random_steps, scenario_model

from mrgpr_ros import Controller, Episode, Stream, Trajectory, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves, streamed
from mrgpr_ros.plants.simulation import record


def operator(steps=1000):
    """A hand that stops and turns without warning."""
    rng = np.random.default_rng(0)
    speeds = np.repeat(rng.choice([-1.0, 0, 0, 1], (steps // 15 + 1, 5)), 15, axis=0)[:steps]
    way = np.cumsum(gaussian_filter1d(speeds * (np.arange(steps) > 20)[:, None], 3, axis=0), axis=0)
    return ARM.rig().true_y + 0.6 * np.sin(DT * way)


def beside_the_servo(setpoints, wanted, part=slice(None)):
    """Our error and our acceleration, each over that of the servo alone."""
    ours, alone = on_arm(Stream()).run(len(setpoints), setpoints).y, played(ARM.rig(), setpoints)
    return rms((ours - wanted)[part]) / rms((alone - wanted)[part]), roughness(ours) / roughness(
        alone
    )


def test_an_operator_is_followed_closely_and_smoothly():
    hand = operator()
    error, acceleration = beside_the_servo(np.repeat(hand[::2], 2, axis=0), hand)
    assert error < 0.5
    assert acceleration < 2


def test_tremor_is_not_amplified():
    hand = ARM.rig().true_y + 0.01 * np.sin(8 * math.tau * DT * np.arange(600))[:, None]
    ours, alone = on_arm(Stream()).run(600, hand).y, played(ARM.rig(), hand)
    assert roughness(ours[200:]) < roughness(alone[200:])


def test_a_leader_that_flickers_does_not_shake_a_servo_that_sticks():
    pytest.importorskip("mujoco")
    arm = scenario("so101")
    rig, controller = arm.rig(), Controller(train(record(replace(arm, duration=40.0))), Stream())
    controller.reset(rig.initial_command)
    counts = np.round(np.random.default_rng(0).normal(0, 0.7, (400, 6)))
    loop = Loop(rig, controller).run(400, rig.initial_command + math.tau / 4096 * counts)
    spans = np.ptp(loop.y[150:], axis=0)
    assert spans[1:3].max() < 0.0015  # the joints with most friction
    assert spans.max() < 2 * math.tau / 4096 * np.ptp(counts)


def test_a_servo_that_was_logged_with_steps_comes_right_to_a_streams_last_point():
    model = train([lagging(np.column_stack([random_steps(1500)]))], "feedforward")
    controller, y = Controller(model, Stream()), 0.0
    for point in np.minimum(0.01 * np.arange(200), 0.4):
        y += 0.25 * (controller.step(y, point) - 0.05 * math.sin(y) - y)
    assert y == pytest.approx(0.4, abs=0.01)


def test_a_spell_of_jitter_leaves_no_mark():
    hand, late = operator(), np.zeros(1000, int)
    late[200:300] = np.random.default_rng(0).integers(0, 6, 100)
    sent = np.arange(1000) // 2 * 2
    shaken = hand[np.maximum.accumulate(sent - late)]
    errors = [beside_the_servo(each, hand, slice(650, None))[0] for each in (shaken, hand[sent])]
    assert errors[0] < 1.4 * errors[1]


def test_after_a_dropout_it_catches_up_as_the_servo_does():
    hand = arm_moves(count=4).positions
    held = hand.copy()
    held[110:160] = hand[110]
    assert beside_the_servo(held, hand, slice(160, 185))[0] < 1.2
    assert beside_the_servo(held, hand, slice(185, 235))[0] < 0.5


@pytest.mark.parametrize("velocities", [False, True])
@pytest.mark.parametrize(("every", "doubt", "share"), [(1, 0.05, 0.3), (25, 0, 0.1), (50, 0, 0.2)])
def test_chunks_of_a_policy_are_a_preview(every, doubt, share, velocities):
    hand, rng, loop = operator(500), np.random.default_rng(0), on_arm()
    path, times = Trajectory(DT * np.arange(500), hand), np.arange(31) / 30
    for t in range(0, 400, every):
        chunk = path.at(t * DT + times) + np.outer(0.2 + times, rng.normal(0, doubt, 5))
        speeds = np.gradient(chunk, times, axis=0) if velocities else None
        loop.controller.follow(Trajectory(times, chunk, speeds))
        loop.run(every)
    assert rms(loop.y - hand[:400]) < share * rms((played(ARM.rig(), hand) - hand)[:400])


@pytest.mark.parametrize(("rate", "share"), [(50, 0.1), (30, 0.25), (10, 0.4)])
def test_a_stream_is_followed_with_little_lag(rate, share):
    moves = arm_moves(count=6)
    setpoints = moves.positions if rate == 50 else streamed(moves, rate=rate)
    loop = on_arm(Stream()).run(len(setpoints), setpoints)
    alone = played(ARM.rig(), setpoints)
    assert rms(loop.y - moves.positions) < share * rms(alone - moves.positions)


def test_lost_setpoints_cost_little():
    moves = arm_moves(count=6)
    whole = np.repeat(moves.positions[::2], 2, axis=0)[: len(moves.times)]
    lossy = [None if t > 20 and t // 2 % 9 == 0 else each for t, each in enumerate(whole)]
    ours = on_arm(Stream()).run(len(whole), lossy).y
    assert rms(ours - moves.positions) < 0.3 * rms(played(ARM.rig(), whole) - moves.positions)


def test_a_rounded_stream_does_not_jerk_the_command():
    moves = arm_moves(count=6)
    setpoints = np.radians(np.round(np.degrees(moves.positions)))
    setpoints[:, 1:] = moves.positions[0, 1:]
    loop = on_arm(Stream()).run(len(setpoints), setpoints)
    assert np.abs(np.diff(loop.u[:, 0])).max() < 0.125
    assert rms((loop.y - setpoints)[:, 0]) < rms((played(ARM.rig(), setpoints) - setpoints)[:, 0])


def test_the_robust_law_follows_a_stream():
    moves = smooth_moves(0.0, -1, 1, DT, count=6)
    setpoints, controller = streamed(moves), Controller(scenario_model("joint"), Stream(), -8, 8)
    loop = Loop(scenario("joint").rig(), controller).run(len(setpoints), setpoints)
    assert rms(loop.y - moves.positions) < 1.2 * rms(setpoints - moves.positions)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_stream_that_jumps_is_followed_as_quickly_as_by_the_servo_and_overshot_less(noise):
    loop = on_arm(Stream())
    setpoints = loop.rig.true_y + np.repeat([0.0, 0.4], [100, 200])[:, None]
    loop.run(300, setpoints + noise * np.random.default_rng(0).standard_normal(setpoints.shape))
    alone = played(ARM.rig(), setpoints)
    assert (loop.y - setpoints[-1]).max() < min(0.03, (alone - setpoints[-1]).max())
    assert (
        np.abs(loop.y - setpoints)[100:130].sum() < 1.2 * np.abs(alone - setpoints)[100:130].sum()
    )
    np.testing.assert_allclose(loop.y[-1], setpoints[-1], atol=0.005)


def test_a_stream_that_stops_in_mid_move_ends_at_its_last_setpoint_and_in_the_envelope():
    loop = on_arm(Stream())
    setpoints = loop.rig.true_y + 0.5 * DT * np.arange(50)[:, None]
    loop.controller.set_envelope(-2.0, np.append(setpoints[-1, 0] + 0.01, [2.0] * 4))
    beyond = (loop.run(50, setpoints).run(200).y - setpoints[-1]).max(axis=0)
    assert beyond[0] < 0.025
    assert beyond.max() < 0.08
    np.testing.assert_allclose(loop.y[-1], setpoints[-1], atol=0.004)  # play, and a count


def test_a_stream_that_turns_faster_than_the_servo_can_be_led_is_followed_no_worse():
    log = ordinary_motion(3000)
    late = np.vstack([np.zeros((15, 1)), log[:-15]])
    controller = Controller(train([Episode(log, lagging(late).y, DT)]), Stream())
    wave, y, u = 0.2 * (1 - np.cos(math.tau * 1.2 * DT * np.arange(1000))), [0.0], [0.0] * 15
    for point in wave:
        u.append(controller.step(y[-1], point))
        y.append(y[-1] + 0.25 * (u[-16] - 0.05 * math.sin(y[-1]) - y[-1]))
    alone = lagging(np.append(np.zeros(15), wave[:-15])[:, None]).y[:, 0]
    assert rms((y[:-1] - wave)[500:]) < 1.2 * rms((alone - wave)[500:])

"""The feedforward law, from a log to a closed loop."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from released.stored_models import stored
from servos import (
    ARM,
    DT,
    Loop,
    arm_model,
    arm_moves,
    lagging,
    on_arm,
    ordinary_motion,
    played,
    rms,
    roughness,
)
from trained import lag_episode, random_steps

from mrgpr_ros import Controller, Episode, MrgprError, Stream, Trajectory, load_model, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record


def said(model):
    return " ".join(map(str, model.assessment.findings))


def followed(loop, moves):
    loop.controller.follow(Trajectory(moves.times, moves.positions))
    return loop.run(len(moves.times))


def share_left(moves, model=None):
    """Our error, over that of the servos alone."""
    alone = played(ARM.rig(), moves.positions)
    return rms(followed(on_arm(model=model), moves).y - moves.positions) / rms(
        alone - moves.positions
    )


def test_ordinary_motion_gives_a_good_model_that_removes_the_error_smoothly():
    model, moves = arm_model(), arm_moves()
    assert (model.method, model.assessment.verdict) == ("feedforward", "good")
    assert "Chose the feedforward law" in said(model)
    assert model.assessment.figures["servo_error_left"] < 0.1
    assert share_left(moves) < 1 / 20
    loop = followed(on_arm(), moves)
    assert roughness(loop.u) < 2 * roughness(moves.positions)
    assert not (loop.controller.monitor.left_data or loop.controller.monitor.plant_changed)


def test_a_horizon_takes_servos_to_the_robust_law_and_the_trainer_says_so():
    model = train([lagging(ordinary_motion(600))], history=2, horizon=3)
    assert model.method == "robust" and "--horizon and --wrap select it" in said(model)


def test_it_rejects_a_load_and_then_rests_quietly():
    loop = on_arm().run(10)
    loop.rig.load[:] = 0.03
    loop.run(400)
    assert np.abs(loop.y[-200:] - loop.r[0]).max() < 0.003


def test_it_takes_over_a_sagging_arm_without_being_told_the_command():
    loop = Loop(ARM.rig(), Controller(arm_model())).run(100)
    assert np.abs(loop.u[0] - loop.y[0]).max() > 0.03
    assert np.abs(loop.y - loop.y[0]).max() < 0.003


@pytest.mark.parametrize("unreachable", [3.0, 1e9, 1e300])
def test_it_does_not_wind_up(unreachable):
    loop = on_arm().run(1)
    with np.errstate(all="ignore"):
        loop.run(300, [unreachable] * 300).run(250, [loop.r[0]] * 250)
    np.testing.assert_allclose(loop.y[-1], loop.r[0], atol=0.005)


def test_far_from_a_poor_log_it_falls_back_on_its_mean():
    home = ARM.rig().true_y
    small = replace(ARM.excitation, setpoint_min=home - 0.05, setpoint_max=home + 0.05)
    model = train(record(replace(ARM, excitation=small, duration=30.0)), "feedforward")
    moves = smooth_moves(home, home - 1.2, home + 1.2, DT, count=5)
    assert followed(on_arm(model=model), moves).controller.monitor.left_data
    assert share_left(moves, model) < 0.35

    rows = np.hstack([[home, home + 5], np.ones((2, 10))])
    np.testing.assert_allclose(model.gp.numbers(rows)[1], model.gp.weights[0], atol=1e-9)
    near, far = model.predict(rows * np.repeat([1, 0], [5, 10]))[1]
    assert (far > near).all()


def test_the_correction_is_bounded_around_the_path():
    model = arm_model()
    wild = replace(model, gp=replace(model.gp, weights=-30 * model.gp.weights))
    loop, lag = followed(on_arm(model=wild), arm_moves()), round(model.lag / DT)
    now, soon, u = loop.r[:-lag], loop.r[lag:], loop.u[:-lag]
    beyond = np.maximum(u - np.maximum(now, soon), np.minimum(now, soon) - u)
    assert (beyond <= model.bound + 1e-3).all()


def test_a_model_of_version_2_fades_where_it_is_unsure():
    model = stored("servo_arm")
    blind = replace(
        model, gains=0 * model.gains, gp=replace(model.gp, signal=model.gp.signal + 1e4)
    )
    controller, place = Controller(blind), model.y_range.mean(axis=0)
    controller.follow(Trajectory([0, 1], [place, place + 0.3]))
    for _ in range(40):
        u = controller.step(place)
        assert u == pytest.approx(controller.reference_value, abs=1e-3)


def test_a_log_under_this_controller_trains_a_model_that_is_no_worse():
    loop = followed(on_arm(), arm_moves(seed=3, count=60, move_time=1.3))
    again = train([Episode(loop.u, loop.measured, DT)])
    assert (again.method, again.assessment.verdict) == ("feedforward", "good")
    assert share_left(arm_moves(count=30), again) < 1.25 * share_left(arm_moves(count=30))


def test_a_gripper_in_contact_and_a_joint_that_never_moved_pass_through():
    u = ordinary_motion(3000, 4) * [1, 1, 1, 0]
    model = train([lagging(u, highest=[9, 9, 0.2, 9])])
    assert model.assessment.verdict == "good"
    assert "Joint 3 is passed through: it presses on something" in said(model)
    assert "Joint 4 is passed through: it never moved" in said(model)
    assert model.summary().count("-> passed through") == 2

    controller = Controller(model)
    controller.reset([0.0, 0.0, 0.6, 0.0])
    for _ in range(50):
        assert controller.step([0.0, 0.0, 0.2, 0.0])[2:] == pytest.approx([0.6, 0.0])  # it grips on
    controller.follow(Trajectory([1.0], [[0.0, 0.0, 0.7, 0.5]]))
    for _ in range(60):
        u = controller.step([0.0, 0.0, 0.2, 0.0])
        assert u[2:] == pytest.approx(controller.reference_value[2:])


def test_an_auxiliary_signal_explains_what_the_path_cannot():
    u, load = ordinary_motion(3000), 0.1 * ordinary_motion(3000, seed=5)
    episode = lagging(u, aux=load)
    with_it, without = (
        train([each], "feedforward") for each in (episode, Episode(u, episode.y, DT))
    )
    assert with_it.typical_error < without.typical_error / 5
    controller, y = Controller(with_it), [0.0]
    for push in load[:300, 0]:
        y.append(y[-1] + 0.25 * (controller.step(y[-1], 0.0, aux=push) - push - y[-1]))
    assert rms(y) < rms(load[:300]) / 10
    with pytest.raises(MrgprError, match="auxiliary signal is None"):
        controller.step(0.0)


def swinging(command, steps, frequency, damping, spring=lambda q: q):
    """`q'' = frequency^2 (u - spring(q)) - 2 damping frequency q'`, under `command(t, q, v)`."""
    q, v, rows = 0.0, 0.0, []
    for t in range(steps):
        rows.append((u := command(t, q, v), q))
        for _ in range(10):
            v += DT / 10 * (frequency**2 * (u - spring(q)) - 2 * damping * frequency * v)
            q += DT / 10 * v
    return np.array(rows).T


def test_feedback_backs_off_from_a_resonance_that_the_log_hides():
    path = np.interp(np.arange(3000) / 3, np.arange(1000), ordinary_motion(1000)[:, 0])
    model = train([Episode(*swinging(lambda t, *_: path[t], 3000, 20.0, 0.015), DT)], "feedforward")
    ki = np.array([0.0, 2.0, 0.0])[:, None, None]  # above the 0.6 that it can bear
    controller = Controller(replace(model, gains=ki))
    _, y = swinging(lambda t, q, v: controller.step(q, 0.3), 3000, 20.0, 0.015)
    assert np.ptp(y[-1000:]) < 2 * model.error_before[0]


def test_a_setpoint_that_keeps_moving_is_trailed_no_more_than_by_a_lively_servo():
    log, path = ordinary_motion(3000)[:, 0], ordinary_motion(600, seed=1)[:, 0]
    model = train([Episode(*swinging(lambda t, *_: log[t], 3000, 15.0, 0.3), DT)])
    controller = Controller(model)
    ours = swinging(lambda t, q, v: controller.step(q, path[t]), 600, 15.0, 0.3)[1]
    alone = swinging(lambda t, *_: path[t], 600, 15.0, 0.3)[1]
    assert rms(ours - path) < 1.1 * rms(alone - path)


@pytest.mark.parametrize("reach", [0.6, 1.6])
def test_a_pendulum_that_happens_to_follow_its_torque_is_no_servo(reach):
    path = reach * np.interp(np.arange(3000) / 2, np.arange(1500), ordinary_motion(1500)[:, 0])
    u, y = swinging(
        lambda t, q, v: 8 * (path[t] - q) - 0.6 * v, 3000, 5.0, 0.05, lambda q: 1.2 * np.sin(q)
    )
    assert np.std(u - y) < 0.5 * np.std(u)
    assert not train([Episode(u, y, DT)], "feedforward").servo


def test_the_units_do_not_matter():
    episode = lagging(ordinary_motion(1500))
    plain = Controller(train([episode]))
    other = Controller(train([Episode(2048 + 650 * episode.u, 2048 + 650 * episode.y, DT)]))
    for y in episode.y[:50, 0]:
        assert (other.step(2048 + 650 * y, 2048 + 325) - 2048) / 650 == pytest.approx(
            plain.step(y, 0.5), abs=1e-3
        )


def test_an_experiment_on_one_channel_still_gets_the_robust_law():
    assert train([lag_episode(random_steps(600))]).method == "robust"


@cache
def torque_model():
    return train(record(scenario("arm")), "feedforward")


def torque_run(gain=1.0, delay=0, load=0.0):
    arm, model = scenario("arm"), torque_model()
    controller = Controller(replace(model, gains=gain * model.gains), None, arm.u_min, arm.u_max)
    rig = Rig(arm.plant(DT), arm.noise, arm.delay + delay, load=load)
    moves = smooth_moves([0, 0], -1, 1, DT, count=4)
    loop = followed(Loop(rig, controller), moves).run(400)
    return rms(loop.y[:-400] - moves.positions), np.abs(loop.y - loop.r)[-20:].max()


def test_torques_get_feedback_that_rejects_a_load():
    assert torque_model().assessment.verdict == "good"
    assert torque_run()[0] < 0.01
    assert torque_run(load=[2.0, 0.5])[1] < 0.005


def test_the_stated_margins_hold_on_the_true_plant():
    figures = torque_model().assessment.figures
    assert figures["delay"] == pytest.approx(1.5 * DT, abs=0.5 * DT)
    assert figures["gain_margin"] >= 2
    assert "gain margin" in said(torque_model())
    for change in ({"gain": 1.8}, {"gain": 0.55}, {"delay": int(figures["delay_margin"] / DT)}):
        assert torque_run(**change)[1] < 0.02
    assert torque_run(gain=4 * figures["gain_margin"])[1] > 0.02


@pytest.mark.parametrize(
    "episode",
    [
        Episode(ordinary_motion(1500), ordinary_motion(1500, seed=1), DT),
        Episode(ordinary_motion(1500), np.zeros(1500), DT),
        Episode(np.zeros(1500), np.zeros(1500), DT),
        Episode(random_steps(1500), np.random.default_rng(0).standard_normal(1500), DT),
    ],
)
def test_a_log_that_holds_nothing_is_not_good(episode):
    assert train([episode], "feedforward").assessment.verdict != "good"


@pytest.mark.parametrize(
    ("samples", "options", "reason"),
    [(30, {}, "Too few"), (900, {"wrap": True}, "wraps"), (900, {"history": 3}, "its own")],
)
def test_what_the_method_cannot_take_is_refused(samples, options, reason):
    with pytest.raises(MrgprError, match=reason):
        train([lagging(ordinary_motion(samples))], "feedforward", **options)


@pytest.mark.parametrize(("make", "version"), [(arm_model, 3), (torque_model, 2)])
def test_the_model_comes_back_whole_from_a_file_of_the_oldest_version(make, version, tmp_path):
    make().save(tmp_path / "m.npz")
    loaded, xi = load_model(tmp_path / "m.npz"), np.full((1, make().inputs), 0.1)
    assert loaded.describe() == make().describe()
    np.testing.assert_allclose(loaded.predict(xi), make().predict(xi))
    assert json.loads(str(np.load(tmp_path / "m.npz")["header"]))["version"] == version


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(), st.floats()), max_size=20), st.sampled_from([None, Stream()])
)
def test_no_input_gives_a_command_beyond_the_limits(inputs, reference):
    controller = Controller(arm_model(), reference, -1.0, 1.0, rate_limit=5.0)
    controller.reset(0.0)
    with np.errstate(all="ignore"):
        u = np.array([[0.0] * 5] + [controller.step([y] * 5, setpoint) for y, setpoint in inputs])
    assert np.abs(u).max() <= 1
    assert (np.abs(np.diff(u, axis=0)) <= 5 * DT + 1e-12).all()

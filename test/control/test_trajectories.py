"""Trajectories and streams, under every law, judged by where the plant goes."""

import numpy as np
import pytest
from scipy.interpolate import BPoly
from servos import ARM, DT, Loop, arm_model, arm_moves, on_arm, rms
from trained import lag_episode, paper_model, random_steps, scenario_controller

from mrgpr_ros import Controller, Episode, MrgprError, Trajectory, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.paper import PaperPlant
from mrgpr_ros.plants.rig import Rig


def largest_bend(values):
    return np.abs(np.diff(values, 2, axis=0)).max()


@pytest.mark.parametrize("given", [1, 2, 3])
def test_it_runs_along_lines_cubics_or_quintics_and_rests_at_both_ends(given):
    times, states = [0.5, 1.0, 2.5], np.random.default_rng(0).standard_normal((given, 3, 2))
    t = np.linspace(0, 3, 50)
    expected = BPoly.from_derivatives(times, states.transpose(1, 0, 2))(np.clip(t, 0.5, 2.5))
    np.testing.assert_allclose(Trajectory(times, *states).at(t), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (([], []), "no list of times"),
        (([0, 1, 1], [0, 1, 2]), "point 2 is at 1 s"),
        (([-1, 1], [0, 1]), "point 0 is at -1 s"),
        (([0, 1], [0, np.nan]), "positions are not finite"),
        (([0, 1], [0, 1, 2]), "2 times"),
        (([0, 1], [[0, 1], [2]]), "not a table"),
        (([0, 1], [0, 1], [[0, 0], [0, 0]]), "differ in shape"),
        (([0, 1], [0, 1], None, [0, 0]), "no velocities"),
    ],
)
def test_a_malformed_trajectory_is_refused(arguments, reason):
    with pytest.raises(MrgprError, match=reason):
        Trajectory(*arguments)


def test_the_robust_law_looks_ahead():
    moves, controller = smooth_moves(0.0, -1, 1, DT, count=4), scenario_controller("joint")
    controller.follow(Trajectory(moves.times, moves.positions))
    loop = Loop(scenario("joint").rig(), controller).run(len(moves.times))
    np.testing.assert_allclose(loop.r[40:], moves.positions[40:], atol=1e-12)
    assert rms(loop.y - moves.positions) < rms(np.diff(moves.positions, axis=0)) / 3


def test_so_does_the_papers():
    controller, t = Controller(paper_model(200)), DT * np.arange(60)
    controller.follow(Trajectory(t, 0.3 * np.sin(10 * t)))
    loop = Loop(Rig(PaperPlant(start=(0.0, 0.1))), controller).run(60)
    assert np.abs(loop.y[3:, 0] - 0.3 * np.sin(10 * t[3:])).max() < 2e-3


def test_a_later_first_point_is_approached_and_the_end_is_held():
    loop = on_arm().run(5)
    goal = loop.r[-1] + 0.3
    loop.controller.follow(Trajectory([2.0], [goal], [0 * goal]))
    assert loop.run(51).controller.time_left == pytest.approx(1.0)
    np.testing.assert_allclose(loop.y[-1], goal - 0.15, atol=0.004)
    np.testing.assert_allclose(loop.run(150).y[-1], goal, atol=0.002)
    assert loop.controller.time_left == 0


@pytest.mark.parametrize("when", [20, 38, 60])
def test_a_trajectory_is_replaced_with_no_jolt(when):
    first, loop = arm_moves(), on_arm()
    loop.controller.follow(Trajectory(*first))
    usual = largest_bend(loop.run(300).u)
    loop = on_arm()
    loop.controller.follow(Trajectory(*first))
    here = loop.run(when).y[-1]
    second = smooth_moves(here, ARM.setpoint_min, ARM.setpoint_max, DT, seed=1, count=1)
    loop.controller.follow(Trajectory(*second))  # from rest, as a planner would
    loop.run(150)
    assert largest_bend(loop.u) < 6 * usual
    assert np.abs(loop.y - loop.r).max() < 0.02
    np.testing.assert_allclose(loop.y[-1], second.positions[-1], atol=0.003)


def test_a_cancelled_trajectory_stops_on_its_path():
    moves, loop = arm_moves(count=1, move_time=3.0), on_arm()
    loop.controller.follow(Trajectory(*moves))
    loop.run(70).controller.cancel()
    loop.run(100)
    way = moves.positions[-1] - moves.positions[0]
    progress = (loop.y - moves.positions[0]) @ way / (way @ way)
    assert np.abs(loop.y - moves.positions[0] - np.outer(progress, way)).max() < 0.005
    assert progress.max() - progress[-1] < 0.01
    assert progress[70] < progress[-1] < 0.7
    assert largest_bend(loop.u) < 0.004


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda q: Trajectory([0, 1], [q + 0.5, q]), "starts far from the plant: channel 1"),
        (lambda q: Trajectory([0.02], [q + 0.8]), "starts far"),
        (lambda q: Trajectory([0, 1, 1.01], [q, q, q + 0.8]), "jumps: channel 1 .* point 2"),
        (lambda q: Trajectory([0, 9], [q, q + 1.9]), "within y_min and y_max"),
        (lambda q: Trajectory([0, 9], [q, q - 1.9]), "within u_min and u_max"),
        (lambda q: Trajectory([0, 9], [q, q], [0 * q + 1.3, 0 * q]), "within y_min"),
        (lambda q: Trajectory([0, 1], [0, 1]), "5 channel"),
        (lambda q: Trajectory([1.7e9], [q]), "not those of a clock"),
        (lambda q: q, "Give a Trajectory"),
    ],
)
def test_an_unfit_trajectory_is_refused_and_the_arm_holds(make, reason):
    loop = on_arm().run(5)
    loop.controller.set_limits(-1.7, 3.0, None)
    loop.controller.set_envelope(-3.0, 1.5)
    with pytest.raises(MrgprError, match=reason):
        loop.controller.follow(make(loop.r[-1]))
    assert np.ptp(loop.run(50).y, axis=0).max() < 0.003


def test_before_the_first_step_it_is_that_step_which_refuses():
    loop, moves = on_arm(), arm_moves()
    loop.controller.follow(Trajectory(moves.times, moves.positions + 0.5))
    with pytest.raises(MrgprError, match="starts far"):
        loop.run(1)
    assert np.ptp(loop.run(50).y, axis=0).max() < 0.003


def test_a_setpoint_ends_a_trajectory():
    loop, moves = on_arm(), arm_moves()
    loop.controller.follow(Trajectory(*moves))
    loop.run(40).run(250, [moves.positions[0]] * 250)
    np.testing.assert_allclose(loop.y[-1], moves.positions[0], atol=0.004)  # play, and a count


@pytest.mark.parametrize("law", ["robust", "feedforward"])
def test_reloading_a_model_during_a_move_leaves_the_path(law):
    def run(reload):
        joint = Loop(scenario("joint").rig(), scenario_controller("joint"))
        loop = joint if law == "robust" else on_arm()
        loop.run(20).run(1, [loop.r[-1] + 0.8])
        if reload:
            loop.controller.set_model(loop.controller.model)
        return loop.run(100).y

    assert np.abs(run(True) - run(False)).max() < (1e-9 if law == "robust" else 0.005)


def test_a_first_step_with_no_measurement_sends_no_extreme_command():
    episode = lag_episode(random_steps(600))
    model = train([Episode(1500 + 500 * episode.u, episode.y, DT)], history=2, horizon=2)
    assert Controller(model, None, 1000, 2000).step(np.nan) == pytest.approx(1500, abs=30)
    with pytest.raises(MrgprError, match="no measurement yet"):
        Controller(arm_model()).step([np.nan] * 5)


@pytest.mark.parametrize("command", [np.inf, [0, 0, -np.inf, 0, 0], np.nan])
def test_a_reset_with_no_real_command_is_refused_and_the_arm_holds(command):
    loop = on_arm().run(5)
    with pytest.raises(MrgprError, match="command is"):
        loop.controller.reset(command)
    assert np.ptp(loop.run(50).y, axis=0).max() < 0.003

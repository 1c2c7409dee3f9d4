"""The robust law in closed loop with simulated machines."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trained import DT, drive, paper_model, random_steps, scenario_controller, scenario_model

from benchmarks.control.task import LOAD, Task
from mrgpr_ros import Controller, Episode, FirstOrder, MrgprError, SecondOrder, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import run_loop


def settled(name, setpoint, steps=200):
    """A rig, its controller and the latest measurement, at rest at `setpoint`."""
    rig, controller = scenario(name).rig(), scenario_controller(name)
    return rig, controller, drive(rig, controller, rig.reset(), setpoint, steps)[0][-1]


@pytest.mark.parametrize("name", ["motor", "tanks", "nonminimum", "joint", "arm"])
def test_default_training_tracks_smoothly_and_rejects_an_unseen_load(name):
    assert scenario_model(name).assessment.verdict == "good"
    task, controller = Task(name, seed=0), scenario_controller(name)
    run = task.run(controller)
    assert task.error(run) < 0.02 * task.setpoint_span.min()
    assert task.roughness(run) < 0.04
    controller.reset()
    assert task.offset(task.run(controller, LOAD)) < 0.005
    assert not controller.monitor.left_data
    assert not controller.monitor.plant_changed


@pytest.mark.parametrize(
    "reference", [SecondOrder(6.0), FirstOrder(bandwidth=3.0), lambda y, r: y + 0.1 * (r - y)]
)
def test_it_follows_a_moving_setpoint_through_any_reference_model(reference):
    controller = Controller(scenario_model("joint"), reference, -8, 8)
    setpoints = np.sin(2 * DT * np.arange(400))[:, None]
    y = run_loop(scenario("joint").rig(), controller, setpoints).y
    assert np.abs(y - controller.reference.response(y[0], setpoints, DT)).max() < 0.03


@pytest.mark.parametrize("unreachable", [40.0, 1e9])
def test_it_does_not_wind_up(unreachable):
    rig, controller, y = settled("motor", 0.0)
    y, u = drive(rig, controller, y, unreachable, 1000)
    assert u[-1] == 12.0
    y, _ = drive(rig, controller, y[-1], 5.0, 100)
    assert y.min() > 4.5
    assert abs(y[-1] - 5.0) < 0.2


def test_it_leaves_full_command_soon_after_an_unreachable_speed_is_withdrawn():
    rig, controller = scenario("motor").rig(), Controller(scenario_model("motor"), None, -6, 6)
    y, _ = drive(rig, controller, rig.reset(), 60.0, 300)
    assert (drive(rig, controller, y[-1], 0.0, 100)[1] == 6).sum() < 20


def test_a_reference_far_too_fast_for_the_plant_still_settles():
    rig, controller, y = settled("joint", -1.2)
    controller.set_reference(SecondOrder(200.0))
    y, _ = drive(rig, controller, y, 1.2, 150)
    assert np.abs(y[-30:] - 1.2).max() < 0.01


@pytest.mark.parametrize("rate_limit", [40.0, 10.0])
def test_a_tight_rate_limit_slows_the_loop_but_does_not_make_it_swing(rate_limit):
    rig, controller = scenario("joint").rig(), scenario_controller("joint", rate_limit=rate_limit)
    up, _ = drive(rig, controller, rig.reset(), 1.0, 250)
    down, _ = drive(rig, controller, up[-1], -1.0, 250)
    rig.load[:] = 2.0
    pushed, _ = drive(rig, controller, down[-1], -1.0, 250)
    assert np.abs([up, down, pushed]).max() < 1.1
    assert np.abs([up[-30:] - 1, down[-30:] + 1, pushed[-30:] + 1]).max() < 0.02


def test_it_restarts_from_the_command_that_the_plant_receives():
    rig, controller, y = settled("joint", 1.2)
    controller.reset(before := controller.command)
    y, u = drive(rig, controller, y, None, 100)
    assert u[0] == pytest.approx(before, abs=1e-6)
    assert np.abs(y - 1.2).max() < 0.01


@pytest.mark.parametrize(("name", "place"), [("joint", 1.2), ("motor", 8.0), ("tanks", 7.0)])
def test_a_new_controller_takes_over_a_held_plant_without_being_told_the_command(name, place):
    rig, _, y = settled(name, place)
    y, _ = drive(rig, scenario_controller(name), y, None, 100)
    assert np.abs(y - place).max() < 0.02 * place


def test_it_catches_a_plant_that_is_moving():
    rig, controller, y = settled("joint", 1.2)
    for _ in range(15):
        y = rig.step([0.0])  # let go: it falls
    controller.reset(0.0)
    y, _ = drive(rig, controller, y, None, 150)
    assert np.abs(y - y[0]).max() < 0.5
    assert abs(y[-1] - y[0]) < 0.01


def test_a_new_model_takes_over_without_a_jolt():
    rig, controller, y = settled("motor", 8.0)
    before = controller.command
    controller.set_model(scenario_model("motor", seed=1))
    y, u = drive(rig, controller, y, None, 100)
    assert u[0] == pytest.approx(before)
    assert np.abs(y - 8.0).max() < 0.3


def test_a_model_of_another_period_is_refused_and_the_old_one_stays():
    controller = scenario_controller("motor")
    with pytest.raises(MrgprError, match="period 4 s"):
        controller.set_model(scenario_model("tanks"))
    assert controller.model is scenario_model("motor")


def test_a_lost_sample_is_ridden_through_in_mid_move():
    rig, controller, y = settled("joint", -1.0)
    y, u = drive(rig, controller, y, 1.0, 15)
    assert controller.step(np.array([np.nan]), 1.0) == u[-1]
    _, after = drive(rig, controller, rig.step(u[-1]), 1.0, 20)
    assert np.abs(np.diff([u[-1, 0], *after[:, 0]])).max() < 1.5


def test_a_non_finite_setpoint_leaves_the_last_one():
    controller = scenario_controller("motor")
    controller.step(0.0, 3.0)
    controller.step(0.0, float("inf"))
    assert controller.setpoint.tolist() == [3.0]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=30), st.booleans())
def test_no_input_gives_a_command_beyond_the_limits(inputs, paper):
    model = paper_model() if paper else scenario_model("motor")
    controller = Controller(model, u_min=-2.0, u_max=3.0, rate_limit=50.0)
    controller.reset(0.0)
    with np.errstate(all="ignore"):
        commands = np.array([0.0] + [controller.step(*each) for each in inputs])
    assert ((commands >= -2) & (commands <= 3)).all()
    assert (np.abs(np.diff(commands)) <= 50 * DT + 1e-12).all()


def test_floats_give_a_float_and_wrong_shapes_an_error():
    controller = scenario_controller("motor")
    assert isinstance(controller.step(0, 1), float)
    assert controller.step([0.0], [1.0]).shape == (1,)
    for bad in ([1.0, 2.0], "fast"):
        with pytest.raises(MrgprError, match="takes 1 number"):
            controller.step(bad)


def test_an_angle_that_wraps_takes_the_short_way_round():
    def turn(state, u):
        state[1] += 0.2 * (5 * u - state[1])
        state[0] = np.angle(np.exp(1j * (state[0] + DT * state[1])))
        return state[0]

    u, state = 0.3 + random_steps(1500), [0.0, 0.0]
    y = [0.0] + [turn(state, each) for each in u[:-1]]
    controller = Controller(train([Episode(u, y, DT)], wrap=True), SecondOrder(5.0), -1, 1)
    state = [2.8, 0.0]
    path = np.array([turn(state, controller.step(state[0], -2.8)) for _ in range(150)])
    assert np.abs(path).min() > 2.7
    assert path[-1] == pytest.approx(-2.8, abs=0.01)


def test_the_monitor_notices_a_changed_plant():
    rig, controller, y = settled("joint", 1.2)
    assert not controller.monitor.plant_changed
    rig.plant.model.body_mass[1] *= 2
    drive(rig, controller, y, 1.2, 150)
    assert controller.monitor.plant_changed
    assert "prediction error" in controller.monitor.describe()


def test_the_monitor_notices_a_plant_outside_the_data():
    rig, controller, y = settled("joint", 1.2)
    assert not controller.monitor.left_data
    drive(rig, controller, y, 4.0, 200)
    assert controller.monitor.left_data


def test_the_variance_alone_notices_it_too():
    model = scenario_model("joint")
    rig, controller = scenario("joint").rig(), Controller(replace(model, y_range=9 * model.y_range))
    drive(rig, controller, rig.reset(), 9.0, 300)
    assert controller.monitor.left_data

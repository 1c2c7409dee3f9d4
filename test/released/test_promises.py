"""What was written against a release, or stored with one, keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import surface

from mrgpr_ros import Controller, Episode, MrgprError, SecondOrder, load_model, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import run_loop

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_means_what_it_did(name):
    then, now = RELEASED["signatures"][name], surface.signatures()[name]
    if name == "train":  # with no method given, it chooses one
        then = [[*each[:2], "None"] if each[0] == "method" else each for each in then]
    positional = [each for each in then if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(each in now for each in then)
    assert all(each[2] is not None for each in now if each not in then)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_taken_and_no_new_one_is_required(command):
    then, now = RELEASED["flags"][command], surface.flags()[command]
    for flag, (action, _, choices) in then.items():
        assert now[flag][0] == action
        assert set(choices) <= set(now[flag][2])
    assert all(flag in then and then[flag][1] for flag, each in now.items() if each[1])


def test_a_released_bag_opens_whole(mrgpr):
    expected = (HERE / "bag.csv").read_text()
    assert mrgpr("export", HERE / "bag").out == expected
    described = mrgpr("inspect", HERE / "bag").out
    assert all(each in described for each in ("/cmd", "velocity[wheel]", "/loop_samples"))


def test_the_json_of_train_keeps_its_keys(mrgpr, tmp_path):
    words = ("--json", "--history=2", "--horizon=2", "-o", tmp_path / "m.npz")
    result, then = json.loads(mrgpr("train", HERE / "bag", *words).out), RELEASED["train --json"]
    assert set(then["keys"]) <= set(result)
    assert all(set(then[part]) <= set(result[part]) for part in ("figures", "tuning"))


def test_a_program_that_uses_all_of_the_released_manual(tmp_path):
    u, y = np.loadtxt(HERE / "bag.csv", delimiter=",", skiprows=1, usecols=(2, 3)).T
    trained = train([Episode(u=u, y=y, dt=0.02)], "robust", 3, 4, seed=1, command_signals=["volts"])
    trained.save(tmp_path / "m.npz")
    model = load_model(tmp_path / "m.npz")
    structure = model.method, model.dt, model.history, model.horizon, model.channels
    assert structure == ("robust", 0.02, 3, 4, 1)
    assert model.u_range.tolist() == [[u.min()], [u.max()]]
    assert model.y_range.tolist() == [[y.min()], [y.max()]]
    assert model.assessment.verdict in model.summary()
    assert model.describe()["figures"] == model.assessment.figures
    assert all(each.severity and each.reason and each.remedy for each in model.assessment.findings)
    assert [each.shape for each in model.predict(np.zeros((5, 9)))] == [(5,), (5,)]

    motor, controller = scenario("motor"), Controller(model, SecondOrder(bandwidth=4.0), -12, 12)
    run = run_loop(motor.rig(), controller, np.full((200, 1), 3.0))
    assert run.y[-1] == pytest.approx(3.0, abs=0.3)
    assert controller.setpoint == [3.0]
    assert controller.reference_value == pytest.approx(3.0, abs=0.01)
    assert controller.command == run.u[-1] == controller.coast()
    assert controller.deviation > 0
    assert not (controller.monitor.left_data or controller.monitor.plant_changed)
    controller.set_model(trained)
    controller.set_reference(lambda y, setpoint: (y + setpoint) / 2)
    controller.set_limits(-1, 1, None)
    controller.reset(command=0.5)
    assert controller.step(0.0) == pytest.approx(0.5)
    with pytest.raises(MrgprError):
        controller.step([1.0, 2.0])

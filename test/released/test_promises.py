"""What was written against a release, or stored with one, keeps working."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from released import surface
from released.stored_models import PLANTS, stored

import mrgpr_ros
from mrgpr_ros import Controller, Episode, MrgprError, SecondOrder, Trajectory, load_model, train
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import run_loop

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())


def test_every_released_name_is_exported_and_every_property_is_there():
    assert set(RELEASED["exports"]) <= set(mrgpr_ros.__all__)
    assert issubclass(mrgpr_ros.MrgprError, Exception)
    controller = Controller(stored("servo_arm"))
    controller.step([0.0, 0.0])
    made = {"Controller": controller, "Trajectory": Trajectory([0, 1], [0, 1])}
    for owner, names in RELEASED["properties"].items():
        for name in names:
            assert not callable(getattr(made[owner], name))


@pytest.mark.parametrize("module", RELEASED["homes"])
def test_every_released_import_works_and_gives_the_exported_object(module):
    home = import_module(f"mrgpr_ros.{module}")
    for name in RELEASED["homes"][module]:
        assert callable(found := getattr(home, name))
        assert name not in RELEASED["exports"] or found is getattr(mrgpr_ros, name)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_means_what_it_did(name):
    then, now = RELEASED["signatures"][name], surface.signatures()[name]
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


def test_a_released_bag_of_an_arm_opens_whole(mrgpr):
    assert mrgpr("export", HERE / "arm_bag").out == (HERE / "arm_bag.csv").read_text()
    described = mrgpr("inspect", HERE / "arm_bag").out
    assert all(each in described for each in ("JointTrajectory  76", "JointState  77"))
    log = load_log(HERE / "arm_bag")
    table = np.loadtxt(HERE / "arm_bag.csv", delimiter=",", skiprows=1)
    assert [np.hstack([each.u, each.y]).tolist() for each in log.episodes] == [
        table[:, 2:].tolist()
    ]
    assert "loop's own samples" in log.notes[0]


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


def test_a_program_that_follows_trajectories_as_the_released_manual_does():
    arm = scenario(PLANTS["servo_arm"])
    rig, controller = arm.rig(), Controller(stored("servo_arm"), None, arm.u_min, arm.u_max)
    y = rig.reset()

    def run(steps):
        nonlocal y
        for _ in range(steps):
            y = rig.step(controller.step(y))

    path = Trajectory([0, 2], [y, y + 0.4], velocities=np.zeros((2, 2)))
    assert (path.channels, path.duration, path.positions.shape) == (2, 2, (2, 2))
    controller.set_envelope(-0.2, 0.2)
    with pytest.raises(MrgprError):
        controller.follow(path)
    controller.set_envelope(None, None)
    controller.follow(path)
    run(50)
    assert controller.time_left == pytest.approx(1.0, abs=0.05)
    assert y == pytest.approx(path.positions[0] + 0.2, abs=0.02)
    controller.cancel()
    run(100)
    assert controller.time_left == 0
    assert y == pytest.approx(controller.setpoint, abs=0.01)
    assert (y < path.positions[1] - 0.03).all()

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mrgpr_ros import Controller, MrgprError, load_model
from mrgpr_ros.plants.catalog import PLANTS, make_plant, scenario
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record, run_loop

SLIDER = """<mujoco><worldbody><body>
  <joint name="x" type="slide" axis="1 0 0" range="-0.3 0.5" damping="2"/><geom size="0.05"/>
</body></worldbody><actuator>{}</actuator></mujoco>"""

OWN = """
class Lag:
    dt = 0.1
    def reset(self):
        self.y = 0.0
        return self.y
    def step(self, u):
        self.y += 0.5 * (u - self.y)
        return self.y
"""


def response(plant, command, steps):
    plant.reset()
    return np.array([plant.step(np.full(plant.channels, command))[0] for _ in range(steps)])


@pytest.mark.parametrize("name", PLANTS)
def test_each_experiment_stays_in_its_envelope_and_repeats(name):
    setting = scenario(name)
    first, second = record(setting, seed=1), record(setting, seed=1)
    assert {len(each) for each in first} == {
        setting.episode_steps or round(setting.duration / setting.dt)
    }
    np.testing.assert_array_equal(first[-1].y, second[-1].y)


@pytest.mark.parametrize("name", ["motor", "tanks", "nonminimum", "hoist", "joint", "arm"])
def test_a_continuous_plant_moves_alike_at_any_period(name):
    coarse = make_plant(name)
    fine = response(make_plant(name, coarse.dt / 4), 2.0, 80)[3::4]
    np.testing.assert_allclose(response(coarse, 2.0, 20), fine, atol=0.03 * np.abs(fine).max())


def test_the_motor_sticks_in_its_dead_zone():
    assert not response(make_plant("motor"), 1.5, 100).any()
    assert response(make_plant("motor"), 3.0, 100)[-1] > 1


def test_the_nonminimum_plant_first_goes_the_wrong_way():
    y = response(make_plant("nonminimum"), 1.0, 100)
    assert y[2] < 0 < y[-1]


def test_the_rig_delays_loads_and_quantises():
    ideal = response(make_plant("motor"), 6.0, 30)
    np.testing.assert_allclose(response(Rig(make_plant("motor"), delay=2), 6.0, 32)[2:], ideal)
    np.testing.assert_allclose(response(Rig(make_plant("motor"), load=2.0), 4.0, 30), ideal)
    np.testing.assert_allclose(
        response(Rig(make_plant("motor"), quantum=1), 6.0, 30), ideal.round()
    )


def test_a_users_mjcf_file_gets_an_experiment_within_its_joint_range(tmp_path):
    (path := tmp_path / "slider.xml").write_text(
        SLIDER.format('<motor joint="x" ctrlrange="-9 9"/>')
    )
    (episode,) = record(scenario(str(path)))
    assert -0.3 < episode.y.min() < -0.1
    assert 0.3 < episode.y.max() < 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<mujoco", "cannot load"),
        (SLIDER.format(""), "at least one actuator"),
        (SLIDER.format('<motor joint="x"/>'), "ctrlrange"),
    ],
)
def test_an_unsuitable_mjcf_file_says_why(text, message, tmp_path):
    (path := tmp_path / "robot.xml").write_text(text)
    with pytest.raises(MrgprError, match=message):
        scenario(str(path))


def test_a_users_class_is_a_plant(tmp_path):
    (path := tmp_path / "own.py").write_text(OWN)
    assert response(make_plant(f"{path}:Lag"), 1.0, 2).tolist() == [0.5, 0.75]
    with pytest.raises(MrgprError, match="Available: Lag"):
        make_plant(f"{path}:Other")
    with pytest.raises(MrgprError, match="No module named"):
        make_plant("absent:Plant")


def test_an_unknown_name_lists_the_plants():
    with pytest.raises(MrgprError, match="paper, motor, tanks"):
        make_plant("rocket")


def test_a_users_class_may_have_auxiliary_signals(tmp_path):
    own = OWN + "    auxiliaries = 1\n    aux = property(lambda self: 2 * self.y)\n"
    (path := tmp_path / "own.py").write_text(own)
    rig = Rig(make_plant(f"{path}:Lag"))
    assert (rig.step(1.0).tolist(), rig.aux.tolist()) == ([0.5], [1.0])
    path.write_text(own.replace("auxiliaries = 1", "auxiliaries = 2"))
    with pytest.raises(MrgprError, match="Keep that many numbers in aux"):
        make_plant(f"{path}:Lag")


def test_the_cars_speed_wanders_over_its_range_and_differs_by_seed():
    first, second = (record(scenario("car"), seed)[0].aux for seed in (0, 1))
    assert 3.8 < first.min() < 7
    assert 22 < first.max() < 25.2
    assert np.abs(first - second).max() > 5


def test_the_loop_passes_on_the_payload_that_the_experiment_records():
    setting, seen = scenario("hoist"), []
    controller = SimpleNamespace(step=lambda y, setpoint, aux: seen.append(aux) or 0.0)
    run_loop(setting.rig(3), controller, np.zeros((300, 1)))
    np.testing.assert_array_equal(seen, record(setting, 3)[0].aux[:300])
    assert np.ptp(seen) > 10


def test_a_model_without_auxiliary_signals_runs_on_a_plant_with_them():
    model = load_model(Path(__file__).parents[1] / "model/fixtures/robust_v1.npz")
    run = run_loop(scenario("hoist").rig(), Controller(model, None, -1, 1), np.ones((20, 1)))
    assert run.y[-1] > 0

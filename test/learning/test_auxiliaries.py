"""Signals that are measured but not controlled, in the robust law."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter
from trained import DT, random_steps

from mrgpr_ros import Controller, Episode, MrgprError, SecondOrder, load_model, train

REFERENCE = SecondOrder(6.0)


class Car:
    """A single-track model, from steering angle to yaw rate. `aux` is its speed, 4 to 25 m/s."""

    limit, setpoint, noise = 0.15, 0.12, 0.001

    def __init__(self):
        self.sideways = self.y = 0.0

    @staticmethod
    def aux(samples, seed):
        t, phases = DT * np.arange(samples), np.random.default_rng(seed).uniform(0, 6, 2)
        return 14.5 + 7.5 * np.sin(0.5 * t + phases[0]) + 3 * np.sin(1.3 * t + phases[1])

    def step(self, u, speed):
        for _ in range(4):
            front = 80e3 * (u - (self.sideways + 1.2 * self.y) / speed)
            rear = -90e3 * (self.sideways - 1.5 * self.y) / speed
            self.sideways += DT / 4 * ((front + rear) / 1500 - speed * self.y)
            self.y += DT / 4 * (1.2 * front - 1.5 * rear) / 2500


class Pushed:
    """A lag whose load, `aux`, is measured."""

    limit, setpoint, noise = 1.0, 0.3, 0.002

    def __init__(self):
        self.y = 0.0

    @staticmethod
    def aux(samples, seed):
        return lfilter([0.1], [1, -0.9], 0.5 * random_steps(samples, hold=25, seed=seed + 50))

    def step(self, u, load):
        self.y += 0.15 * (u - load - self.y)


def run(kind, command, aux):
    """The plant with a period of delay. Returns the commands, the measurements and the outputs."""
    plant, rows, late = kind(), [], 0.0
    for t, noise in enumerate(kind.noise * np.random.default_rng(0).standard_normal(len(aux))):
        rows.append((command(t, plant.y + noise), plant.y + noise, plant.y))
        plant.step(late, aux[t])
        late = rows[-1][0]
    return np.transpose(rows)


@cache
def log(kind):
    aux, steps = kind.aux(2500, seed=0), kind.limit * random_steps(2500)
    u, y, _ = run(kind, lambda t, _: steps[t], aux)
    return Episode(u, y, DT, aux=aux)


@cache
def model(kind, told=True):
    return train([log(kind) if told else Episode(log(kind).u, log(kind).y, DT)], "robust")


def error(kind, told):
    aux, setpoints = kind.aux(900, seed=1), kind.setpoint * np.repeat([1, -1, 0.5, -1, 1, 0], 150)
    controller = Controller(model(kind, told), REFERENCE, -kind.limit, kind.limit)
    y = run(kind, lambda t, y: controller.step(y, setpoints[t], aux[t] if told else None), aux)[2]
    assert not told or not (controller.monitor.left_data or controller.monitor.plant_changed)
    return np.sqrt(np.mean((y - REFERENCE.response([0.0], setpoints[:, None], DT)[:, 0]) ** 2))


@pytest.mark.parametrize("kind", [Car, Pushed])
def test_an_auxiliary_signal_at_least_halves_the_error(kind):
    assert model(kind).assessment.verdict == "good"
    assert error(kind, told=True) < error(kind, told=False) / 2


def test_the_first_command_holds_the_measured_load():
    for load in (-0.3, 0.3):
        assert Controller(model(Pushed)).step(0.1, aux=load) == pytest.approx(0.1 + load, abs=0.03)


def test_the_model_is_stored_in_the_newer_format_and_comes_back_whole(tmp_path):
    model(Car).save(tmp_path / "car.npz")
    first, second = (Controller(each) for each in (model(Car), load_model(tmp_path / "car.npz")))
    assert second.model.version == 2
    for speed in (5.0, 6.0, np.nan, 8.0):
        assert first.step(0.0, 0.1, speed) == pytest.approx(second.step(0.0, 0.1, speed))


def test_the_monitor_names_a_signal_that_left_its_range():
    controller = Controller(model(Car))
    for _ in range(50):
        controller.step(0.0, aux=40.0)
    assert controller.monitor.left_data
    assert "auxiliary signal 1" in controller.monitor.describe()


def test_the_papers_method_refuses_them():
    with pytest.raises(MrgprError, match="no auxiliary signals"):
        train([log(Pushed)], "paper")

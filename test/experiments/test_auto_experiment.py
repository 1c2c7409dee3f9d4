from dataclasses import replace

import numpy as np
import pytest

from benchmarks.excitation.trial import Case, built_in, closed_loop, experiment
from mrgpr_ros import MrgprError
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.experiments.period import PeriodFinder
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.nonminimum import NonMinimumPhase
from mrgpr_ros.plants.rig import Rig


class Masses(Plant):
    """`y'' = gain u + lean y - drag y' + push`, in periods. `y` starts at `start`."""

    dt = 0.02

    def __init__(self, gain, lean=0.0, drag=0.01, push=0.0, start=0.0):
        self.gain, self.lean, self.drag, self.push = np.atleast_2d(gain), lean, drag, push
        self.channels, self.start = len(self.gain), start

    def reset(self, rng=None):
        self.y, self.v, self.us = np.full(self.channels, self.start), np.zeros(self.channels), []
        return self.y

    def step(self, u):
        self.us.append(u)
        self.v = self.v + self.gain @ u + self.lean * self.y - self.drag * self.v + self.push
        self.y = self.y + self.v
        return self.y


def case_of(plant, rate_limit=None):
    box = np.outer([-1.0, 1.0], np.ones(plant.channels))
    limits = CommandLimits(plant.channels, -1, 1, rate_limit)
    return Case(Rig(plant, noise=0.001, delay=1), limits, box, box / 2)


def test_an_upright_pendulum_with_reversed_wires_is_held_covered_and_then_controlled():
    case = case_of(Masses(-0.008, lean=0.003))
    run = experiment(case)
    assert run.furthest < 0.9
    assert run.episode.y.min() < -0.65 < 0.65 < run.episode.y.max()
    assert abs(case.rig.true_y) < 0.1  # back at its start
    assert 0 < np.abs(case.rig.plant.us[:25]).max() < 0.04  # it began gently
    assert closed_loop(case, run.episode)[1] < 0.01


@pytest.mark.parametrize("name", ["tanks", "nonminimum", "joint"])
def test_a_built_in_plant_stays_inside_and_covers_its_task(name):
    case = built_in(name, seed=0)
    run = experiment(case)
    assert run.furthest < 0.95
    assert run.episode.y.min() < case.task[0] < case.task[1] < run.episode.y.max()


def test_a_weak_drive_is_kept_where_it_can_hold_the_plant():
    run = experiment(case_of(Masses(0.004, lean=0.008)))  # beyond 0.5, it falls for good
    assert not run.reason
    assert 0.25 < run.furthest < 0.5


def test_a_slow_plant_gets_a_longer_period_and_the_rate_limit_holds():
    case = case_of(Masses(1e-4, drag=0.002), rate_limit=5.0)
    run = experiment(case)
    assert run.episode.dt == pytest.approx(0.08)
    assert np.abs(np.diff(case.rig.plant.us, axis=0)).max() <= 0.1 + 1e-9


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (Masses(0.0), "does not answer"),
        (Masses([[0, 0.01], [0.01, 0]]), "same order"),
        (Masses(1e-5, push=1e-4), "cannot hold"),
    ],
)
def test_it_stops_with_the_reason_before_the_envelope(plant, message):
    run = experiment(case_of(plant))
    assert message in run.reason
    assert run.furthest < 1


def test_a_plant_that_first_moves_the_wrong_way_is_brought_back_from_a_wrong_model():
    class Jittery(NonMinimumPhase):  # seen so closely, only its first move stands out
        last, rng = np.zeros(1), np.random.default_rng(5)

        def step(self, u):
            late, self.last = self.last, u
            return super().step(late if self.rng.random() < 0.3 else u)

    rig = Rig(Jittery(dt=0.05 / 8), noise=0.003, seed=1)
    exciter = Exciter(Excitation("auto"), CommandLimits(1, -2, 2), rig.dt, y_min=-2, y_max=2)
    y = [rig.reset()]
    for _ in range(1200):
        y.append(rig.step(exciter.step(y[-1])))
    assert abs(y[-1]) < 0.6 < np.abs(y).max() < 1.4  # a command stuck at its limit gives 1.52


def test_it_stops_when_the_drive_loses_power():
    class Braked(Masses):
        def step(self, u):
            return super().step(u) if len(self.us) < 600 else self.y

    run = experiment(case_of(Braked(0.01)))
    assert "no longer answers" in run.reason
    assert 12 < run.seconds < 16


def test_it_asks_for_an_envelope():
    with pytest.raises(MrgprError, match="y_min and y_max"):
        Exciter(Excitation("auto"), CommandLimits(1, -1, 1), 0.02)


def test_a_servo_arm_gets_smooth_moves_and_returns():
    case = built_in("servo_arm", seed=0)
    case = replace(case, envelope=np.outer([-0.8, 1.0], np.ones(5)))
    start, run = case.rig.reset(), experiment(case)
    assert run.furthest < 0.9
    assert 120 < run.seconds < 145
    assert (np.ptp(run.episode.y, axis=0) > 1.2).all()
    assert np.abs(np.diff(run.episode.u, 2, axis=0)).max() < 0.003
    np.testing.assert_allclose(case.rig.true_y, start, atol=0.02)


@pytest.mark.parametrize("gain", [0.0, -1.0, 57.3])
def test_a_servo_that_does_not_follow_stops_it_after_a_small_move(gain):
    exciter = Exciter(Excitation("auto"), CommandLimits(1, -1, 1), 0.02, servo=True)
    with pytest.raises(MrgprError, match=r"Joint 1 (does not follow|moved the wrong way)"):
        for _ in range(1000):
            exciter.step(gain * exciter.command)
    assert abs(exciter.command) < 0.21


@pytest.mark.parametrize(("rate", "period"), [(500, 0.02), (55, 1 / 55), (30, 1 / 30), (0.25, 4.0)])
def test_the_period_suits_the_sensor(rate, period):
    finder, rng = PeriodFinder(1), np.random.default_rng(0)
    for count in range(2000):
        if count % 7 != 3:  # some are lost
            finder.heard([0], (count + rng.uniform(0, 0.02)) / rate)
        if found := finder.period():
            break
    assert found == pytest.approx(period, rel=0.003)

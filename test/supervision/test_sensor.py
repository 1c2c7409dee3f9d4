import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mrgpr_ros import Controller, train
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.paper import INITIAL_STATES, PaperPlant
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record
from mrgpr_ros.supervision.guards.sensor import SensorWatch
from mrgpr_ros.supervision.guards.settings import Guards
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Expectation
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking

NOISE = np.random.default_rng(0).normal(0, 0.01, 200)
DECAY = np.arange(1, 2000)


def stuck_at(readings):
    watch = SensorWatch()
    for step, y in enumerate(readings):
        if not watch.frozen(y):
            watch.accept(float(y), step)
        elif watch.stuck(y, step, timeout=5):
            return step
    return None


def test_noise_that_stops_is_found_at_the_timeout_even_in_motion():
    assert stuck_at([*(1 + NOISE), *[1.0] * 50]) == 205
    assert stuck_at([*(1 + NOISE), *range(2, 100), *[100] * 50]) == 303


@pytest.mark.parametrize(
    "readings",
    [
        pytest.param([1.0] * 100, id="constant"),
        pytest.param([*NOISE, *[0.0] * 50], id="a driver's standstill"),
        pytest.param([*np.round(1 + NOISE, 2), *[1.0] * 50], id="quantised noise"),
        pytest.param([*[1.0, 1.1] * 50, *[1.0] * 50], id="an encoder between two counts"),
        pytest.param([*np.linspace(0, 1, 100), *[1.0] * 50], id="an abrupt stop"),
        *(pytest.param(1 + pole**DECAY, id=f"pole {pole}") for pole in (-0.98, -0.4, 0.9)),
        pytest.param(np.round(1 + (-0.97) ** DECAY, 4), id="quantised ringing"),
        pytest.param(np.float32(1 + (-0.97) ** DECAY), id="single precision"),
    ],
)
def test_a_healthy_sensor_at_rest_is_not_stuck(readings):
    assert stuck_at(readings) is None


def test_an_angle_that_wraps_is_no_spike():
    for wraps in (True, False):
        watch = SensorWatch(Expectation(0.1, -1, 1, 10, wraps))
        watch.accept(math.pi - 0.01, 0.0)
        assert (watch.spike(0.01 - math.pi, 1) is None) == wraps


@cache
def model(name):
    plant = scenario(name)
    if name == "paper":
        return train(record(plant), method="paper", history=2)
    return train(record(replace(plant, duration=1500 * plant.dt)))


def run(name, rig, setpoints, limits, freeze_at=math.inf):
    """The guarded controller on `rig`. Returns the loop when it stops or the setpoints end."""
    guards = Guards(CommandLimits(1, *limits))
    tracking = Tracking(Controller(model(name)), Setpoints(guards))
    loop = GuardedLoop(tracking, guards, rig.dt, lambda *_: None)
    loop.enable()
    reading = rig.reset().tolist()
    for step, setpoint in enumerate(setpoints):
        tracking.setpoints.receive([0], setpoint, step * rig.dt)
        loop.measure([0], reading, step * rig.dt)
        loop.tick(step * rig.dt)
        if loop.state is State.FAULT:
            break
        y = rig.step(loop.command).tolist()
        reading = y if step < freeze_at else reading
    return loop


@pytest.mark.parametrize("name", ["motor", "tanks", "nonminimum"])
@pytest.mark.parametrize(("noise", "counts"), [(0, 0), (0, 100), (0, 4096), (1, 0), (1, 1000)])
def test_no_false_alarm_in_motion_or_at_rest(name, noise, counts):
    plant = scenario(name)
    quantum = np.ptp(model(name).y_range) / counts if counts else 0
    rig = replace(plant, noise=noise * plant.noise, quantum=quantum).rig()
    moves = plant.setpoints().tolist()
    setpoints = [[math.nan]] * 100 + moves + moves[-1:] * 1500 + [[0.0]] * 1000 + moves
    loop = run(name, rig, setpoints, (plant.u_min, plant.u_max))
    assert (loop.fault, loop.screen.rejected) == ("", 0)


@pytest.mark.parametrize("start", INITIAL_STATES)
def test_no_false_alarm_on_the_papers_plant(start):
    loop = run("paper", Rig(PaperPlant(start=start)), [[0.0]] * 1000, (-10, 10))
    assert (loop.fault, loop.screen.rejected) == ("", 0)


@pytest.mark.parametrize("name", ["motor", "tanks", "nonminimum"])
def test_a_frozen_noise_free_sensor_is_found_once_the_command_runs_away(name):
    plant = scenario(name)
    middle = (plant.setpoint_min + plant.setpoint_max) / 2
    setpoints = [[middle]] * 300 + [[plant.setpoint_max]] * 1000
    loop = run(name, replace(plant, noise=0).rig(), setpoints, (plant.u_min, plant.u_max), 299)
    assert "stuck" in loop.fault
    assert "the command went from" in loop.fault

"""A simulated gear motor on a bench. Each run prints a CSV of volts and speeds (rad/s).

bench.py steps            a minute of random voltages, to train on
bench.py pi               a speed profile, under a PI controller with feedforward
bench.py follow MODEL     the same profile, under a learned controller that knows it ahead
bench.py stream MODEL     the same, but it gets the profile one setpoint at a time
"""

import sys
from collections.abc import Callable

import numpy as np

from mrgpr_ros import Controller, Stream, Trajectory, load_model
from mrgpr_ros.plants.catalog import scenario

DT, MOST_VOLTS = 0.02, 12.0
# The profile ramps for a second, and then holds its speed for a second.
PROFILE = Trajectory(np.arange(20), np.repeat([0, 8, 2, -6, 0, 10, -3, 5, -9, 0], 2))


class PI:
    """Its gains are the best that a grid search found for this motor and this profile."""

    KP, KI, VOLTS_PER_SPEED = 4.0, 32.0, 0.8

    def __init__(self) -> None:
        self.integral = 0.0

    def step(self, speed: float, target: float) -> float:
        volts = self.VOLTS_PER_SPEED * target + self.KP * (target - speed) + self.integral
        if abs(volts) < MOST_VOLTS:
            self.integral += self.KI * (target - speed) * DT
        return float(np.clip(volts, -MOST_VOLTS, MOST_VOLTS))


def log_steps() -> None:
    motor, rng = scenario("motor").rig(), np.random.default_rng(0)
    speed, volts = motor.reset().item(), 0.0
    print("time,volts,speed")
    for k in range(round(60 / DT)):
        if rng.random() < 0.1:
            volts = rng.uniform(-MOST_VOLTS, MOST_VOLTS)
        print(f"{k * DT:.2f},{volts:.3f},{speed:.2f}")
        speed = motor.step(volts).item()


def log_profile(control: Callable[[float, float], float]) -> None:
    """`control` takes the speed and the target, and gives the volts."""
    motor, times = scenario("motor").rig(), np.arange(0, PROFILE.duration, DT)
    speed = motor.reset().item()
    print("time,target,volts,speed")
    for time, target in zip(times, PROFILE.at(times).ravel(), strict=True):
        volts = control(speed, target)
        print(f"{time:.2f},{target:.3f},{volts:.3f},{speed:.2f}")
        speed = motor.step(volts).item()


match sys.argv[1:]:
    case ["steps"]:
        log_steps()
    case ["pi"]:
        log_profile(PI().step)
    case ["follow", path]:
        controller = Controller(load_model(path), None, -MOST_VOLTS, MOST_VOLTS)
        controller.follow(PROFILE)
        log_profile(lambda speed, _: controller.step(speed))
    case ["stream", path]:
        log_profile(Controller(load_model(path), Stream(), -MOST_VOLTS, MOST_VOLTS).step)
    case _:
        sys.exit(__doc__)

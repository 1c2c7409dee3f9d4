"""The scenario of an arm: two minutes of ordinary moves about its home."""

from collections.abc import Callable

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.models import SecondOrder
from mrgpr_ros.experiments.exciter import Excitation
from mrgpr_ros.plants.arm import Arm
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.scenario import Scenario

_ROOM = 0.75  # the reach is at most this share of the way to a joint's limit
_SPEED = 2.4  # reaches a second, so 1.7 rad/s
_TASK = 5 / 7  # of the reach: the task stays inside the recording
_FREQUENCY = 0.14  # of the rough feedback, in rad a period: safe with a few periods of delay
_DITHER = 0.03  # of the reach: how far the dither would push a joint against the feedback


def arm_scenario(factory: Callable[[float], Plant], dt: float) -> Scenario:
    """Servos are sent the moves. Torque drives follow them by rough feedback, with dither."""
    arm = factory(dt)
    assert isinstance(arm, Arm)
    travel = arm.travel()
    reach = np.minimum(arm.reach, _ROOM * np.abs(travel - arm.home).min(axis=0))
    low, high, speed = arm.home - reach, arm.home + reach, _SPEED * reach
    excitation = Excitation("waypoints", setpoint_min=low, setpoint_max=high, speed_limit=speed)
    if not arm.servo:
        kp, ki, kd = rough_gains(arm, reach)
        dither = np.minimum(_DITHER * reach * kp / arm.effort, 0.25)
        excitation = Excitation("feedback", 5 * dt, kp, kd, low, high, dither, 0, speed, ki)
    return Scenario(
        factory,
        dt=dt,
        channels=arm.channels,
        u_min=travel[0] if arm.servo else -arm.effort,
        u_max=travel[1] if arm.servo else arm.effort,
        y_min=travel[0] - 0.2 * reach,
        y_max=travel[1] + 0.2 * reach,
        excitation=excitation,
        duration=120.0,
        reference=SecondOrder(bandwidth=4.0),
        setpoint_min=arm.home - _TASK * reach,
        setpoint_max=arm.home + _TASK * reach,
        setpoint_hold=3.0,
        noise=arm.noise * reach,
        delay=1,
        quantum=arm.quantum,
        method="feedforward",
        joints=arm.joints,
        servo=arm.servo,
    )


def rough_gains(arm: Arm, reach: Array) -> tuple[Array, Array, Array]:
    """`kp`, `ki` and `kd`, from the least inertia that each joint has while the others are free."""
    poses = arm.home + reach * np.random.default_rng(0).uniform(-1, 1, (16, arm.channels))
    inertia = np.min([1 / np.linalg.inv(arm.inertia(each)).diagonal() for each in poses], axis=0)
    frequency = _FREQUENCY / arm.dt
    kp = inertia * frequency**2
    return kp, kp * frequency / 16, 1.4 * inertia * frequency

"""Plants and their scenarios, by name."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.models import FirstOrder, SecondOrder
from mrgpr_ros.errors import NotFoundError
from mrgpr_ros.experiments.exciter import Excitation
from mrgpr_ros.plants import mjcf, paper, urdf
from mrgpr_ros.plants.arm import Arm
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.car import Car
from mrgpr_ros.plants.custom import CustomPlant
from mrgpr_ros.plants.hoist import Hoist
from mrgpr_ros.plants.motor import Motor
from mrgpr_ros.plants.nonminimum import NonMinimumPhase
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.servo_arm import servo_arm
from mrgpr_ros.plants.so101 import SO101
from mrgpr_ros.plants.tanks import Tanks

PLANTS: dict[str, Callable[..., Plant]] = {
    "paper": paper.PaperPlant,
    "motor": Motor,
    "tanks": Tanks,
    "nonminimum": NonMinimumPhase,
    "car": Car,
    "hoist": Hoist,
    "joint": partial(mjcf.MujocoPlant, mjcf.JOINT),
    "arm": partial(mjcf.MujocoPlant, mjcf.ARM),
    "servo_arm": servo_arm,
    "so101": SO101,
}

_URDF = re.compile(r"(?P<path>.*\.(urdf|xacro))(:(?P<drive>\w*))?", re.IGNORECASE)

# For the scenario of an arm.
_ROOM = 0.75  # the reach is at most this share of the way to a joint's limit
_SPEED = 2.4  # reaches a second, so 1.7 rad/s
_TASK = 5 / 7  # of the reach: the task stays inside the recording
_FREQUENCY = 0.14  # of the rough feedback, in rad a period: safe with a few periods of delay
_DITHER = 0.03  # of the reach: how far the dither would push a joint against the feedback

_SCENARIOS = {
    "paper": Scenario(
        paper.PaperPlant,
        dt=0.02,
        u_min=-paper.SPAN,  # of the experiment: the closed loop needs commands near -7
        u_max=paper.SPAN,
        y_min=-1e6,
        y_max=1e6,
        excitation=Excitation("steps", hold=0.0),
        duration=20.0,
        reference=FirstOrder(pole=paper.POLE),
        setpoint_min=0.0,
        setpoint_max=0.0,
        setpoint_hold=0.1,
        episode_steps=paper.EPISODE_STEPS,
        lockstep=True,
        method="paper",
        history=2,
    ),
    "motor": Scenario(
        Motor,
        dt=0.02,
        u_min=-12.0,
        u_max=12.0,
        y_min=-30.0,
        y_max=30.0,
        excitation=Excitation("steps", hold=0.15),
        duration=60.0,
        reference=SecondOrder(bandwidth=6.0),
        setpoint_min=-10.0,
        setpoint_max=10.0,
        setpoint_hold=2.0,
        noise=0.03,
        delay=1,
        quantum=0.05,
    ),
    "tanks": Scenario(
        Tanks,
        dt=4.0,
        u_min=0.0,
        u_max=10.0,
        y_min=-1.0,
        y_max=19.0,
        excitation=Excitation("steps", hold=40.0),
        duration=7200.0,
        reference=SecondOrder(bandwidth=0.015),
        setpoint_min=3.0,
        setpoint_max=9.0,
        setpoint_hold=800.0,
        lockstep=True,
        noise=0.01,
        delay=1,
    ),
    "nonminimum": Scenario(
        NonMinimumPhase,
        dt=0.05,
        u_min=-2.0,
        u_max=2.0,
        y_min=-2.0,
        y_max=2.0,
        excitation=Excitation("steps", hold=0.5),
        duration=120.0,
        reference=SecondOrder(bandwidth=1.2),
        setpoint_min=-0.7,
        setpoint_max=0.7,
        setpoint_hold=10.0,
        lockstep=True,
        noise=0.003,
        delay=1,
    ),
    "car": Scenario(
        Car,
        dt=0.02,
        u_min=-0.08,
        u_max=0.08,
        y_min=-1.0,
        y_max=1.0,
        excitation=Excitation("steps", hold=0.15),
        duration=60.0,
        reference=SecondOrder(bandwidth=6.0),
        setpoint_min=-0.08,
        setpoint_max=0.08,
        setpoint_hold=4.0,
        noise=0.0005,
        delay=1,
        auxiliaries=1,
        aux_noise=0.03,
    ),
    "hoist": Scenario(
        Hoist,
        dt=0.02,
        u_min=-24.0,
        u_max=24.0,
        y_min=-2.5,
        y_max=2.5,
        excitation=Excitation("steps", hold=0.15),
        duration=60.0,
        reference=SecondOrder(bandwidth=5.0),
        setpoint_min=-0.5,
        setpoint_max=0.5,
        setpoint_hold=3.0,
        noise=0.002,
        delay=1,
        auxiliaries=1,
        aux_noise=0.1,
    ),
}


def make_plant(name: str, dt: float | None = None) -> Plant:
    """A simulated plant, with no noise and no delay.

    Args:
        name: a built-in plant, a class (`module:Class`, `file.py:Class`), an MJCF file (`.xml`),
            or a URDF with position servos (`.urdf`) or torques (`.urdf:torque`).
        dt: its period, in seconds. None is its own.
    """
    if ":" in name and not _is_mjcf(name) and not _URDF.fullmatch(name):
        return CustomPlant(name, dt)
    factory = _factory(name)
    return factory() if dt is None else factory(dt)


def scenario(name: str) -> Scenario:
    """A plant with its limits, its sensor and an experiment that suits it.

    Args:
        name: a built-in plant, or a robot's file as for `make_plant`.
    """
    if name in _SCENARIOS:
        return _SCENARIOS[name]
    factory = _factory(name)
    plant = factory()
    if isinstance(plant, Arm):
        return arm_scenario(factory, plant.dt)
    assert isinstance(plant, mjcf.MujocoPlant)
    return _mujoco_scenario(factory, plant)


def _is_mjcf(name: str) -> bool:
    return name.lower().endswith((".xml", ".mjcf"))


def _factory(name: str) -> Callable[..., Plant]:
    if named := _URDF.fullmatch(name):
        return partial(
            urdf.urdf_arm, Path(named["path"]).expanduser(), named["drive"] or "position"
        )
    if _is_mjcf(name):
        return partial(mjcf.MujocoPlant, Path(name).expanduser())
    if name not in PLANTS:
        raise NotFoundError("plant", name, [*PLANTS, "or the path of a .urdf or an MJCF .xml file"])
    return PLANTS[name]


def arm_scenario(factory: Callable[[float], Plant], dt: float) -> Scenario:
    """Two minutes of ordinary moves about the arm's home.

    Servos are sent the moves. Torque drives follow them by rough feedback, with dither.
    """
    arm = factory(dt)
    assert isinstance(arm, Arm)
    travel = arm.travel()
    reach = np.minimum(arm.reach, _ROOM * np.abs(travel - arm.home).min(axis=0))
    low, high, speed = arm.home - reach, arm.home + reach, _SPEED * reach
    excitation = Excitation("waypoints", setpoint_min=low, setpoint_max=high, speed_limit=speed)
    if not arm.servo:
        kp, ki, kd = _rough_gains(arm, reach)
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


def _rough_gains(arm: Arm, reach: Array) -> tuple[Array, Array, Array]:
    """`kp`, `ki` and `kd`, from the least inertia that each joint has while the others are free."""
    poses = arm.home + reach * np.random.default_rng(0).uniform(-1, 1, (16, arm.channels))
    inertia = np.min([1 / np.linalg.inv(arm.inertia(each)).diagonal() for each in poses], axis=0)
    frequency = _FREQUENCY / arm.dt
    kp = inertia * frequency**2
    return kp, kp * frequency / 16, 1.4 * inertia * frequency


def _mujoco_scenario(factory: Callable[..., Plant], plant: mjcf.MujocoPlant) -> Scenario:
    """A minute a joint at 50 Hz, under a rough PD law sized from the joints' inertia."""
    (u_min, u_max), travel = plant.command_range(), plant.travel()
    middle, reach = travel.mean(axis=0), (travel[1] - travel[0]) / 2
    inertia, frequency = plant.command_per_acceleration(), 7.0
    # The dither alone must not push a joint further than a quarter of its reach.
    stiffness = inertia * frequency**2
    dither = min(0.25, float(np.min(np.abs(stiffness) * reach / 4 / ((u_max - u_min) / 2))))
    return Scenario(
        factory,
        dt=plant.dt,
        channels=plant.channels,
        u_min=u_min,
        u_max=u_max,
        y_min=middle - 1.2 * reach,
        y_max=middle + 1.2 * reach,
        excitation=Excitation(
            "feedback",
            hold=0.1,
            kp=stiffness,
            kd=1.4 * inertia * frequency,
            setpoint_min=middle - 0.7 * reach,
            setpoint_max=middle + 0.7 * reach,
            dither=dither,
        ),
        duration=60.0 * min(plant.channels, 2),
        reference=SecondOrder(bandwidth=4.0),
        setpoint_min=middle - 0.4 * reach,
        setpoint_max=middle + 0.4 * reach,
        setpoint_hold=3.0,
        noise=reach * 1e-3 / np.pi,  # 1 mrad on a free hinge
        delay=1,
        lockstep=plant.channels > 1,
        joints=plant.joints,
    )

"""What `mrgpr setup --yes` writes for a robot, and the log that its experiment then gives."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np
import yaml
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from benchmarks.working_day.robots import Robot
from mrgpr_ros import Episode
from mrgpr_ros.arrays import Array
from mrgpr_ros.commissioning.limits import choose_limits
from mrgpr_ros.commissioning.parameter_file import render
from mrgpr_ros.commissioning.plant import choose_plant
from mrgpr_ros.commissioning.questions import Answers, Owner
from mrgpr_ros.commissioning.settings import choose_settings
from mrgpr_ros.commissioning.survey import Survey, Topic
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.nodes import controller
from mrgpr_ros.nodes.loop import exciter_parameters
from mrgpr_ros.nodes.loop.parameters import guards_from
from mrgpr_ros.nodes.process.parameters import Parameter
from mrgpr_ros.paths.waypoints import move, waypoints
from mrgpr_ros.supervision.guards.settings import Guards, Quantity

STEM = "robot"  # of the parameter file and the model
_WATCH = 30.0  # seconds for which the owner moves an arm, as setup asks by default


class Setup:
    """`text` is the parameter file. `exciter` and `controller` are what those nodes read in it."""

    def __init__(self, robot: Robot, seed: int) -> None:
        self.robot, self.seed = robot, seed
        owner = Owner(Answers(yes=True), say=lambda _: None)
        plant = choose_plant(_survey(robot), _urdf(robot) if robot.is_arm else None, owner)
        limits = choose_limits(plant, owner, lambda: _shown(robot, seed))
        self.text = render([], choose_settings(plant, limits, STEM, owner))
        self.exciter = self._read("exciter", exciter_parameters.PARAMETERS)
        self.controller = self._read("controller", controller.PARAMETERS)

    def guards(self) -> Guards:
        names = self.robot.joints or self.controller["measurements"]
        quantity = Quantity.POSITION if self.robot.is_arm else Quantity.TWIST
        return guards_from(self.controller, [quantity] * len(names), names)

    @cached_property
    def log(self) -> list[Episode]:
        """The exciter's, with the file's settings. As in the node, its checks are not recorded."""
        settings, guards, rig = self.exciter, self.guards(), self.robot.scenario().rig(self.seed)
        excitation = Excitation(**{each.name: settings[each.name] for each in fields(Excitation)})
        chooses = settings["kind"] == "auto"  # its period and its end
        exciter = Exciter(
            replace(excitation, seed=self.seed + 2**32),
            guards.limits,
            rig.dt,
            y_min=settings["y_min"],
            y_max=settings["y_max"],
            servo=guards.hold,
            stride=None if chooses else 1,
            joints=guards.names,
        )
        exciter.reset(rig.initial_command)
        y, source, samples = rig.reset(), exciter.source, list[tuple[int, Array, Array]]()
        while not source.done and (chooses or len(samples) * rig.dt < settings["duration"]):
            u = exciter.step(y)
            if source.sample:
                samples.append((*source.sample, y))
            elif source.stage == "recording" and not source.selective:
                samples.append((len(samples), u, y))
            y = rig.step(u)
        steps, commands, measurements = map(np.array, zip(*samples, strict=True))
        runs = np.split(np.arange(len(steps)), 1 + np.flatnonzero(np.diff(steps) != 1))
        dt = rig.dt * (source.stride or 1)
        return [Episode(commands[each], measurements[each], dt) for each in runs]

    def _read(self, node: str, parameters: Sequence[Parameter]) -> dict[str, Any]:
        sections = yaml.safe_load(self.text)
        given = sections["/**"]["ros__parameters"] | sections[f"/**/{node}"]["ros__parameters"]
        return {each.name: each.parse(given.get(each.name, each.default)) for each in parameters}


@cache
def set_up(robot: Robot, seed: int) -> Setup:
    return Setup(robot, seed)


def _survey(robot: Robot) -> Survey:
    """A simulator with forward_command_controller, or with diff_drive_controller."""
    rig = robot.scenario().rig()
    if robot.is_arm:
        drive = Topic("/driver/commands", "std_msgs/msg/Float64MultiArray")
        sensor = Topic("/joint_states", "sensor_msgs/msg/JointState")
        message: Any = _joint_state(robot, rig.reset())
        parameters: dict[str, Any] = {"joints": list(robot.joints), "interface_name": "position"}
    else:
        drive = Topic("/driver/cmd_vel", "geometry_msgs/msg/TwistStamped")
        sensor = Topic("/driver/odom", "nav_msgs/msg/Odometry")
        message, parameters = Odometry(), {"cmd_vel_timeout": 0.5}
    drive.subscribers = sensor.publishers = ["/driver"]
    sensor.samples = [(k * rig.dt, message) for k in range(50)]
    clock = Topic("/clock", "rosgraph_msgs/msg/Clock", publishers=["/driver"])
    return Survey([drive, sensor, clock], live=True, parameters={"/driver": parameters})


def _urdf(robot: Robot) -> bytes:
    scenario = robot.scenario()
    limits = np.transpose(np.array([scenario.u_min, scenario.u_max]))
    joints = (
        f'<joint name="{name}" type="revolute">'
        f'<limit lower="{low}" upper="{high}" velocity="{robot.velocity}"/></joint>'
        for name, (low, high) in zip(robot.joints, limits, strict=True)
    )
    return f"<robot>{''.join(joints)}</robot>".encode()


def _shown(robot: Robot, seed: int) -> Iterator[tuple[str, JointState]]:
    """The owner steers the arm about its workspace, and leaves it at home."""
    rig, moves = robot.scenario().rig(seed), robot.scenario().excitation
    low, high, speed = map(np.array, (moves.setpoint_min, moves.setpoint_max, moves.speed_limit))
    home, rng = rig.initial_command, np.random.default_rng([seed, 3])
    way = list(islice(waypoints(home, low, high, speed, rig.dt, rng), round((_WATCH - 2) / rig.dt)))
    for u in (*way, *move(way[-1], home, 2.0, rig.dt)):
        yield "/joint_states", _joint_state(robot, rig.step(u))


def _joint_state(robot: Robot, y: Array) -> JointState:
    return JointState(name=list(robot.joints), position=y.tolist())

"""Choosing what to control: the command topic, the joints, and their measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.commissioning.description import Joint, read_joints
from mrgpr_ros.commissioning.drives import INTERFACES, Drive, find_drives
from mrgpr_ros.commissioning.questions import Owner
from mrgpr_ros.commissioning.sensors import find_sensors, measurement_signal, readings
from mrgpr_ros.commissioning.survey import COMMAND_TYPES, Survey, Topic, nearness
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.experiments.servo import FOLLOWING_ERROR, usual_error
from mrgpr_ros.logs.signals import Signal, expand
from mrgpr_ros.model.names import is_gripper

AXES = ("linear.x", "linear.y", "angular.z")
OTHER = "other"  # an interface such as a voltage or a duty cycle
_DIFFERENTIAL = ("linear.x", "angular.z")


@dataclass(frozen=True)
class Channel:
    """`name` is the joint, or a base's axis. `value` is its latest measurement."""

    name: str
    command: str
    measurement: str
    value: float
    joint: Joint


@dataclass(frozen=True)
class Plant:
    """`interface` is what the commands are, and `quantity` what the measurements are.

    `quantity` is empty for a plain number. `period` is the slowest sensor's, in seconds.
    """

    drive: Drive
    interface: str
    quantity: str
    channels: list[Channel]
    other_entries: list[str]  # the measurements of the array's joints that are to stay put
    period: float | None
    live: bool
    simulated_time: bool

    @property
    def is_servo(self) -> bool:
        return self.interface == "position"

    @property
    def constraints(self) -> list[float]:
        """For each channel, the error at which its own controller gives a trajectory up."""
        stated = self.drive.parameters.get
        return [stated(f"constraints.{each.name}.trajectory") or math.inf for each in self.channels]

    @property
    def arm(self) -> list[bool]:
        """For each channel, whether it is no gripper. With only grippers, all count."""
        grippers = [is_gripper(each.name) for each in self.channels]
        return [all(grippers) or not each for each in grippers]

    @property
    def names(self) -> str:
        """The channels, for a message."""
        return ", ".join(each.name for each in self.channels)

    def unit(self, channel: Channel, quantity: str) -> str:
        """Empty if it is not known."""
        sliding = channel.joint.type == "prismatic" or channel.name.startswith("linear.")
        if quantity in ("", OTHER) or not (channel.joint.type or self.drive.is_base):
            return ""
        units = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s"), "effort": ("N m", "N")}
        return units[quantity][sliding]

    def following_error(self, places: Array) -> Array:
        """For each servo, in its unit. `places`, shape (N, channels), tell a unit not known."""
        known = {"rad": FOLLOWING_ERROR, "m": FOLLOWING_ERROR / 10}  # as at a lever of 0.1 m
        spans = np.ptp(places, axis=0)
        shared = np.where(self.arm, spans[self.arm].max(), spans)  # a gripper may have its own unit
        pairs = zip(self.channels, usual_error(shared), strict=True)
        return np.array([known.get(self.unit(each, "position"), guess) for each, guess in pairs])

    def per_channel(self, values: Sequence[float], flag: str) -> Array:
        """From one number, or one for each channel."""
        if len(values) not in (1, len(self.channels)) or not np.isfinite(values).all():
            raise MrgprError(f"{flag} takes one finite number, or one for each of: {self.names}.")
        return np.full(len(self.channels), values, dtype=float)


def choose_plant(survey: Survey, urdf: bytes | None, owner: Owner) -> Plant:
    drive = _choose_drive(survey, owner)
    sensor = _choose_sensor(survey, drive, owner)
    joints: dict[str, Joint] = {}
    if drive.is_base:
        names = _known(owner.answers.joints or _DIFFERENTIAL, AXES, "axis")
        interface = quantity = "velocity"
    elif sensor.kind == "Float64":
        names, quantity = [sensor.name], ""
        interface = _choose_interface(drive, owner)
    else:
        names = _choose_joints(drive, sensor, owner)
        interface = _choose_interface(drive, owner)
        joints = read_joints(urdf) if urdf else _described(survey, sensor, names, owner)
        quantity = _choose_quantity(interface, [joints.get(n, Joint()) for n in names], owner)
    signal_of = _joint_signal if sensor.joints else measurement_signal
    channels, periods = [], []
    for name, command in zip(names, drive.signals(names, interface), strict=True):
        measurement = signal_of(sensor, name, quantity)
        value, period = readings(sensor, measurement)
        if value is None:
            raise MrgprError(f"{sensor.name} has no {quantity or 'value'} for {name}.")
        channels.append(Channel(name, command, measurement, value, joints.get(name, Joint())))
        periods.append(period or 0.0)
    period = max(periods) if all(periods) else None
    others = _other_entries(drive, sensor, names, interface)
    return Plant(
        drive, interface, quantity, channels, others, period, survey.live, survey.simulated_time
    )


def _other_entries(drive: Drive, sensor: Topic, names: list[str], interface: str) -> list[str]:
    """An array is sent whole. Only a position servo is sure to stay where it is told to."""
    left = [each for each in drive.joints if drive.is_array and each not in names]
    if left and interface != "position":
        raise MrgprError(
            f"Every message on {drive.topic.name} must also command {', '.join(left)}. Name all "
            "of its joints, or give those that you want a controller of their own."
        )
    return [_joint_signal(sensor, name, "position") for name in left]


def _choose_drive(survey: Survey, owner: Owner) -> Drive:
    drives, wanted = find_drives(survey, owner.answers.command), set(owner.answers.joints)
    if not drives:
        verb = "Nothing subscribes to" if survey.live else "The bag has no messages on"
        topic = owner.answers.command or "a command topic"
        raise MrgprError(
            f"{verb} {topic} of a known type ({', '.join(COMMAND_TYPES)}).\n{survey.seen()}"
        )
    drives = (
        [each for each in drives if wanted <= set(AXES if each.is_base else each.joints)]
        or [each for each in drives if not (each.joints or each.is_base)]
        or drives
    )
    question = "The robot takes commands on several topics:\nWhich one shall be used?"
    return owner.choose(question, "--command TOPIC", drives, lambda each: each.topic.name)


def _choose_sensor(survey: Survey, drive: Drive, owner: Owner) -> Topic:
    kinds = ["Odometry"] if drive.is_base else ["JointState"] + ["Float64"] * (drive.size == 1)
    sensors = [each for each in find_sensors(survey) if each.kind in kinds]
    if given := owner.answers.measurement:
        sensors = [each for each in sensors if each.name.lstrip("/") == given.lstrip("/")]
    if not sensors:
        raise MrgprError(
            f"To control {drive.topic.name}, a measurement of type {' or '.join(kinds)} is needed, "
            f"but none came{f' on {given}' * bool(given)}.\n{survey.seen()}"
        )
    wanted = set(owner.answers.joints or drive.joints)
    sensors = [each for each in sensors if wanted <= set(each.joints)] or sensors
    # Those in the drive's own namespace, as with several robots in one graph.
    most = max(nearness(each.name, drive.topic.name) for each in sensors)
    nearest = [each for each in sensors if nearness(each.name, drive.topic.name) == most]
    question = "The robot is measured on several topics:\nWhich one shall be used?"
    return owner.choose(question, "--measurement TOPIC", nearest, lambda each: each.name)


def _choose_joints(drive: Drive, sensor: Topic, owner: Owner) -> list[str]:
    topic, ordered = drive.topic.name, drive.is_array

    def check(names: Sequence[str]) -> list[str]:
        names = _known(names, drive.joints or sensor.joints, "joint")
        left = [each for each in drive.joints if each not in names]
        partial = drive.parameters.get("allow_partial_joints_goal")
        if left and drive.is_trajectory and not partial:
            raise MrgprError(
                f"Every message on {topic} must also command {', '.join(left)}. Name all of its "
                "joints, or set allow_partial_joints_goal on its controller."
            )
        if drive.size and not drive.joints and len(names) != drive.size:
            raise MrgprError(f"{topic} takes {drive.size} value(s). Name as many joints.")
        _known(names, sensor.joints, f"joint on {sensor.name} called")
        return sorted(names, key=drive.joints.index) if ordered and drive.joints else names

    def parse(text: str) -> list[str]:
        return check([text] if text in sensor.joints else text.replace(",", " ").split())

    if known := owner.answers.joints or drive.joints or sensor.joints * (len(sensor.joints) == 1):
        return check(known)
    order = f", in the order of the array on {topic}" * ordered
    question = f"{sensor.name} has: {', '.join(sensor.joints)}\nWhich joints{order}?"
    return owner.ask(question, "--joints NAME ...", parse)


def _known(names: Sequence[str], existing: Sequence[str], kind: str) -> list[str]:
    for name in names:
        if name not in existing:
            raise NotFoundError(kind, name, existing)
    if not names or len(set(names)) < len(names):
        raise MrgprError("Name at least one, and each only once.")
    return list(names)


def _choose_interface(drive: Drive, owner: Owner) -> str:
    options = [drive.interface] if drive.interface else list(INTERFACES)
    options += [OTHER] * (not drive.interface and drive.topic.kind.startswith("Float64"))
    if given := owner.answers.interface:
        if given not in options:
            raise MrgprError(f"{drive.topic.name} takes {' or '.join(options)}, and not {given}.")
        return given
    question = f"The commands on {drive.topic.name} can be:\nWhich are they?"
    flag = f"--interface {'|'.join(options)}"
    return owner.choose(question, flag, options, suggestion=drive.likely_interface)


def _choose_quantity(interface: str, joints: list[Joint], owner: Owner) -> str:
    """The speed for wheels, and the position for all that has, or may have, an end stop."""
    wheels = interface != "position" and all(each.type == "continuous" for each in joints)
    quantity = owner.answers.control or ("velocity" if wheels else "position")
    if quantity == "velocity" and interface == "position":
        raise MrgprError("Position commands can control only the position. Leave out --control.")
    if quantity == "velocity" and any(each.type in ("revolute", "prismatic") for each in joints):
        raise MrgprError(
            "An experiment on the velocity does not watch the position, so it would run a joint "
            "into its end stop. Use --control position."
        )
    return quantity


def _described(survey: Survey, sensor: Topic, names: list[str], owner: Owner) -> dict[str, Joint]:
    """The joints of the nearest description that has any of `names`."""
    topics = [each for each in survey.topics if each.is_description and each.samples]
    for topic in sorted(topics, key=lambda each: -nearness(each.name, sensor.name)):
        try:
            joints = read_joints(topic.samples[-1][1].data)
        except MrgprError as error:
            owner.say(f"{topic.name}: {error}")
            continue
        if joints.keys() & set(names):
            owner.say(f"Took the joints' limits from {topic.name}.")
            return joints
    owner.say("No robot_description has these joints, so their limits are unknown. See --urdf.")
    return {}


def _joint_signal(sensor: Topic, name: str, quantity: str) -> str:
    """Its measurement. A joint that the sensor lacks, or that no signal can name, is refused."""
    signal = measurement_signal(sensor, name, quantity)
    _known([name], sensor.joints, f"joint on {sensor.name} called")
    try:
        same = expand([signal]) == [signal] and Signal.parse(signal).steps[-1].key == name
    except MrgprError:
        same = False
    if not (same and name.isprintable()):
        raise MrgprError(
            f"The joint {name!r} cannot be named in a signal. Rename it, with no brackets or "
            "commas, and no quotes or spaces at its ends."
        )
    return signal

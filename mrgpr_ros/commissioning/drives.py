"""The topics on which a robot takes commands."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from mrgpr_ros.commissioning.survey import COMMAND_TYPES, TRAJECTORY_STATE, Survey, Topic, nearness
from mrgpr_ros.logs.signals import format_key

INTERFACES = ("position", "velocity", "effort")
_COMMAND_NAME = re.compile(r"command|cmd|target|goal|desired")
_OUR_SETPOINT = re.compile(r"(.*/)?(setpoint|controller/joint_trajectory)")
_ECHO = re.compile(r".*cmd_vel_out")  # diff_drive_controller's report of what it took
_WORDS = {"position": r"pos(ition)?", "velocity": r"vel(ocity)?", "effort": r"effort|torque|force"}


@dataclass(frozen=True)
class Drive:
    """A command topic. `joints`, `size` (of its array) and `interface` are empty if unknown.

    `parameters` are those of the node that listens. `scaling` is the signal of its speed scaling.
    `inactive` says that it keeps its topics, but does not run.
    """

    topic: Topic
    joints: tuple[str, ...] = ()
    size: int = 0
    interface: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    scaling: str = ""
    inactive: bool = False

    @property
    def is_trajectory(self) -> bool:
        return self.topic.kind == "JointTrajectory"

    @property
    def is_base(self) -> bool:
        return self.topic.kind in ("Twist", "TwistStamped")

    @property
    def is_array(self) -> bool:
        return self.topic.kind == "Float64MultiArray"

    @property
    def likely_interface(self) -> str | None:
        """What the topic's name suggests."""
        words = re.split(r"[/_]", self.topic.name.lower())
        found = [i for i, form in _WORDS.items() if any(re.fullmatch(form, w) for w in words)]
        return found[0] if len(found) == 1 else None

    def signals(self, joints: Sequence[str], interface: str) -> list[str]:
        """The command for each of `joints`, or for each axis of a base."""
        form = {
            "Float64": "data",
            "Float64MultiArray": "data[{index}]",
            "JointState": interface + "[{key}]",
            "JointTrajectory": "positions[{key}]",
            "Twist": "{key}",
            "TwistStamped": "twist.{key}",
        }[self.topic.kind]
        order = list(self.joints if self.is_array and self.joints else joints)
        return [
            f"{self.topic.name}:{form.format(index=order.index(joint), key=format_key(joint))}"
            for joint in joints
        ]

    def __str__(self) -> str:
        what = "a mobile base" if self.is_base else ", ".join(self.joints) or "joints unknown"
        return f"{self.topic.name}  ({self.topic.kind}; {what}; {self.topic.rate})"


def find_drives(survey: Survey, name: str = "") -> list[Drive]:
    """Those that look like it. The topic `name` is taken at its owner's word."""
    drives = [
        _drive(topic, survey)
        for topic in survey.topics
        if (_can_take(topic, survey.live) if name else takes_commands(topic, survey.live))
    ]
    known = {each.topic.name for each in drives}
    drives += {
        d.topic.name: d for d in _behind_states(survey) if d.topic.name not in known
    }.values()
    return [each for each in drives if name.lstrip("/") in ("", each.topic.name.lstrip("/"))]


def _can_take(topic: Topic, live: bool) -> bool:
    return topic.kind in COMMAND_TYPES and bool(topic.subscribers if live else topic.samples)


def takes_commands(topic: Topic, live: bool) -> bool:
    """Some types serve both ways. Then it is the name that tells, or that nobody publishes."""
    if not (_can_take(topic, live) and topic.is_wanted) or topic.is_scaling:
        return False
    if _ECHO.fullmatch(topic.name) or _OUR_SETPOINT.fullmatch(topic.name):
        return False
    if topic.kind in ("Twist", "JointTrajectory") or _COMMAND_NAME.search(topic.name.lower()):
        return True
    return live and not topic.publishers and not topic.name.endswith("joint_states")


def _drive(topic: Topic, survey: Survey) -> Drive:
    parameters = next((p for node in topic.subscribers if (p := survey.parameters.get(node))), {})
    joints = parameters.get("joints")
    joints = tuple(map(str, joints)) if isinstance(joints, list) else ()
    messages = [message for _, message in topic.samples]
    interface, size = parameters.get("interface_name", ""), 0
    if topic.kind == "JointTrajectory":
        interface = "position"  # whatever its own feedback sends to the hardware
        joints = joints or max((tuple(m.joint_names) for m in messages), key=len, default=())
    elif topic.kind == "JointState" and messages:
        joints = topic.joints
        filled = [name for name in INTERFACES if len(getattr(messages[-1], name))]
        interface = filled[0] if len(filled) == 1 else ""
    elif topic.kind == "Float64MultiArray":
        size = len(joints) or (len(messages[-1].data) if messages else 0)
    elif topic.kind == "Float64":
        size, joints = 1, joints if len(joints) == 1 else ()
    interface, state = interface if interface in INTERFACES else "", _state(topic, survey)
    inactive = bool(state and state.publishers and not state.samples and find_spec("control_msgs"))
    scaling = _scaling(topic, survey) if interface == "position" else ""
    return Drive(topic, joints, size, interface, parameters, scaling, inactive)


def _state(topic: Topic, survey: Survey) -> Topic | None:
    """That of the trajectory controller which listens on `topic`."""
    name = f"{topic.name.rpartition('/')[0]}/controller_state"
    return next((each for each in survey.topics if each.name == name), None)


def _scaling(topic: Topic, survey: Survey) -> str:
    """The controller's own factor, or else the nearest that a driver publishes."""
    state = _state(topic, survey)
    if state and state.samples and hasattr(state.samples[-1][1], "speed_scaling_factor"):
        return f"{state.name}:speed_scaling_factor"
    found = [each.name for each in survey.topics if each.is_scaling and each.samples]
    return max(found, key=partial(nearness, topic.name), default="")


def _behind_states(survey: Survey) -> Iterator[Drive]:
    """A bag of an arm that got its goals by an action has only the controller's state."""
    for topic in survey.topics:
        if topic.kind == TRAJECTORY_STATE and topic.samples and not survey.live:
            name = f"{topic.name.rpartition('/')[0]}/joint_trajectory"
            joints = tuple(topic.samples[-1][1].joint_names)
            drive = _drive(Topic(name, "trajectory_msgs/msg/JointTrajectory"), survey)
            yield replace(drive, joints=joints)

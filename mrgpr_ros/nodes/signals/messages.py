"""The standard message types that signals are written to, told apart by their fields."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import attrgetter, setitem
from typing import Any

from trajectory_msgs.msg import JointTrajectoryPoint

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import AbsentValueError, Signal

JOINT_STATE = "sensor_msgs/msg/JointState"
JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
ARRAY = "std_msgs/msg/Float64MultiArray"
_AXIS = r"(linear|angular)\.[xyz]"
_TYPES_BY_FIELD = {
    r"data": "std_msgs/msg/Float64",
    r"data\[\d+\]": ARRAY,
    _AXIS: "geometry_msgs/msg/Twist",
    rf"twist\.{_AXIS}": "geometry_msgs/msg/TwistStamped",
    r"(position|velocity|effort)\[.+\]": JOINT_STATE,
    r"positions\[.+\]": JOINT_TRAJECTORY,
    rf"twist\.twist\.{_AXIS}|pose\.pose\.position\.[xyz]": "nav_msgs/msg/Odometry",
}

# Writes the values of one topic's signals, in their order, into its message.
Filler = Callable[[Sequence[float]], None]


def usual_type(signal: Signal) -> str | None:
    """The standard type that has this signal's field, if there is one."""
    matches = (name for form, name in _TYPES_BY_FIELD.items() if re.fullmatch(form, signal.field))
    return next(matches, None)


def reader(signal: Signal, kind: str) -> Callable[[Any], float]:
    """`signal.read` for messages of type `kind`, or a shortcut where the field is sure to exist."""
    if kind == usual_type(signal) == JOINT_TRAJECTORY:
        return partial(_last_position, signal)
    certain = kind == usual_type(signal) and signal.steps[-1].key is None
    return attrgetter(signal.field) if certain else signal.read


def joint_reader(signals: Sequence[Signal], kind: str) -> Callable[[Any], list[float] | None]:
    """A shortcut to all `signals` of a JointState at once. It gives None if it cannot read them."""
    steps = [signal.steps[0] for signal in signals]
    if {kind, *map(usual_type, signals)} != {JOINT_STATE} or len({f for f, _ in steps}) > 1:
        return lambda _: None
    field, joints = attrgetter(steps[0].attribute), [key for _, key in steps]
    names, places = list[str](), list[int]()

    def read(message: Any) -> list[float] | None:
        nonlocal names, places
        if message.name != names:
            names = message.name
            places = [names.index(joint) for joint in joints if joint in names]
        values = field(message)
        whole = len(places) == len(joints) and len(values) == len(names)
        return [values[place] for place in places] if whole else None

    return read


def writable_type(signals: Sequence[Signal]) -> str:
    """The one type that carries all of a topic's `signals`."""
    types = {usual_type(signal) for signal in signals}
    kind = types.pop()
    if kind is None or types:
        raise MrgprError(
            f"Cannot publish {_listed(signals)}. The fields on one topic must belong to one of: "
            "data (Float64), data[0] (Float64MultiArray), linear.x or angular.z (Twist), "
            "twist.linear.x (TwistStamped), position, velocity or effort[JOINT] (JointState), or "
            "positions[JOINT] (JointTrajectory)."
        )
    if len({signal.steps for signal in signals}) < len(signals):
        raise MrgprError(f"{_listed(signals)} name a field twice. Give each channel its own.")
    return kind


def make_filler(message: Any, signals: Sequence[Signal], spare: int = 0) -> Filler:
    """Lay `message` out for `signals`, and return the function that fills it.

    An array gets `spare` more entries, which are NaN until somebody else fills them.
    """
    keys = [signal.steps[-1].key for signal in signals]
    put: Callable[[Any, Any, float], None] = setitem
    if hasattr(message, "effort"):
        places = _lay_out_joints(message, signals)
    elif hasattr(message, "points"):
        places = _lay_out_trajectory(message, signals)
    elif keys[0] is not None:
        if not set(keys) <= set(range(len(keys) + spare)):
            raise MrgprError(
                f"{_listed(signals)} leave gaps, and an array is always sent whole. Name every "
                "entry from data[0] up, or give other_entries one source for each of the rest."
            )
        message.data = [math.nan] * (len(keys) + spare)
        places = [(message.data, key) for key in keys]
    else:
        places = [(_parent(message, signal), signal.steps[-1].attribute) for signal in signals]
        put = setattr

    def fill(values: Sequence[float]) -> None:
        for (holder, key), value in zip(places, values, strict=True):
            put(holder, key, value)

    return fill


def _lay_out_joints(message: Any, signals: Sequence[Signal]) -> list[tuple[Any, Any]]:
    steps = [signal.steps[0] for signal in signals]
    joints = list(dict.fromkeys(key for _, key in steps))
    fields = {attribute for attribute, _ in steps}
    if any(isinstance(joint, int) for joint in joints) or len(steps) < len(joints) * len(fields):
        raise MrgprError(
            f"Cannot publish {_listed(signals)} as one JointState. "
            "Give the joints by name, and the same fields for each."
        )
    message.name = joints
    for field in fields:
        setattr(message, field, [0.0] * len(joints))
    return [(getattr(message, attribute), joints.index(key)) for attribute, key in steps]


def _lay_out_trajectory(message: Any, signals: Sequence[Signal]) -> list[tuple[Any, Any]]:
    """One point, which joint_trajectory_controller writes to the joints in its next cycle.

    It would drop a stamped one as late, ramp from the measured position to one with a duration,
    and refuse a velocity.
    """
    joints = [signal.steps[0].key for signal in signals]
    if not all(isinstance(joint, str) for joint in joints):
        raise MrgprError(f"Cannot publish {_listed(signals)}. Give the joints by name.")
    message.joint_names = joints
    message.points = [JointTrajectoryPoint(positions=[0.0] * len(joints))]
    return [(message.points[0].positions, index) for index in range(len(joints))]


def _last_position(signal: Signal, message: Any) -> float:
    """Where a JointTrajectory leaves the joint."""
    joint, names = signal.steps[0].key, message.joint_names
    if not (message.points and joint in names and len(message.points[-1].positions) == len(names)):
        raise AbsentValueError(f"Cannot read {signal}: the trajectory has no such position.")
    return message.points[-1].positions[names.index(joint)]


def _parent(message: Any, signal: Signal) -> Any:
    return reduce(getattr, (step.attribute for step in signal.steps[:-1]), message)


def _listed(signals: Sequence[Signal]) -> str:
    return ", ".join(map(str, signals))

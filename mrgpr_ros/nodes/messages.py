"""The standard message types that signals are written to, told apart by their fields."""

import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal

JOINT_STATE = "sensor_msgs/msg/JointState"
_AXIS = r"(linear|angular)\.[xyz]"
_TYPES_BY_FIELD = {
    r"data": "std_msgs/msg/Float64",
    r"data\[\d+\]": "std_msgs/msg/Float64MultiArray",
    _AXIS: "geometry_msgs/msg/Twist",
    rf"twist\.{_AXIS}": "geometry_msgs/msg/TwistStamped",
    r"(position|velocity|effort)\[.+\]": JOINT_STATE,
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
    certain = kind == usual_type(signal) and signal.steps[-1].key is None
    return attrgetter(signal.field) if certain else signal.read


def writable_type(signals: Sequence[Signal]) -> str:
    """The one type that carries all of a topic's `signals`."""
    types = {usual_type(signal) for signal in signals}
    kind = types.pop()
    if kind is None or types:
        raise MrgprError(
            f"Cannot publish {_listed(signals)}. The fields on one topic must belong to one of: "
            "data (Float64), data[0] (Float64MultiArray), linear.x or angular.z (Twist), "
            "twist.linear.x (TwistStamped), or position, velocity or effort[JOINT] (JointState)."
        )
    if len({signal.steps for signal in signals}) < len(signals):
        raise MrgprError(f"{_listed(signals)} name a field twice. Give each channel its own.")
    return kind


def make_filler(message: Any, signals: Sequence[Signal]) -> Filler:
    """Lay `message` out for `signals`, and return the function that fills it."""
    keys = [signal.steps[-1].key for signal in signals]
    if hasattr(message, "effort"):
        places = _lay_out_joints(message, signals)
    elif keys[0] is not None:
        if set(keys) != set(range(len(keys))):
            raise MrgprError(
                f"{_listed(signals)} leave gaps, and an array is always sent whole. "
                f"Name every entry from data[0] to data[{len(keys) - 1}]."
            )
        message.data = [0.0] * len(keys)
        places = [(message.data, key) for key in keys]
    else:
        targets = [(_parent(message, signal), signal.steps[-1].attribute) for signal in signals]

        def set_fields(values: Sequence[float]) -> None:
            for (parent, attribute), value in zip(targets, values, strict=True):
                setattr(parent, attribute, value)

        return set_fields

    def set_entries(values: Sequence[float]) -> None:
        for (array, index), value in zip(places, values, strict=True):
            array[index] = value

    return set_entries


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


def _parent(message: Any, signal: Signal) -> Any:
    for step in signal.steps[:-1]:
        message = getattr(message, step.attribute)
    return message


def _listed(signals: Sequence[Signal]) -> str:
    return ", ".join(map(str, signals))

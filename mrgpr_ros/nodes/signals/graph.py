"""What the ROS graph knows of a topic: its type, and why nothing gets through.

Name a topic as it was given, not as it was resolved: rclpy's queries for endpoints remap it.
"""

from functools import partial
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible
from rclpy.validate_topic_name import validate_topic_name

from mrgpr_ros.errors import MrgprError

_LOOP_NODES = ("controller", "exciter")


def resolve(node: Node, topic: str) -> str:
    """The full name of `topic`, after namespace and remapping."""
    try:
        validate_topic_name(topic)
        return str(node.resolve_topic_name(topic))
    except (InvalidTopicNameException, RuntimeError, ValueError) as error:
        raise MrgprError(f"'{topic}' is not a valid topic name. {error}") from None


def load_type(name: str) -> Any:
    """The class of a message type such as `sensor_msgs/msg/JointState`."""
    module, _, message = name.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), message)
    except (ImportError, AttributeError, ValueError):
        raise MrgprError(
            f"The message type {name} is not installed here. Source the workspace that has it."
        ) from None


def type_name(message_class: Any) -> str:
    """The inverse of `load_type`."""
    return f"{message_class.__module__.partition('.')[0]}/msg/{message_class.__name__}"


def why_silent(
    node: Node,
    topic: str,
    expected: str | None,
    qos: QoSProfile,
    idle: str = "but it sends nothing",
) -> str:
    """Why a subscription to `topic`, of type `expected`, receives nothing."""
    publishers, topic = node.get_publishers_info_by_topic(topic), resolve(node, topic)
    if not publishers:
        names = [name for name, _ in node.get_topic_names_and_types()]
        own = [each.topic_name for each in node.publishers]
        theirs = [
            name
            for name in sorted(names)
            if node.count_publishers(name) > own.count(name)
            and name not in ("/rosout", "/parameter_events", "/diagnostics")
        ]
        if theirs:
            return f"There is no publisher on {topic}. Others publish: {', '.join(theirs[:30])}."
        return f"There is no publisher on {topic}. Start it, and check ROS_DOMAIN_ID."
    problems = [_mismatch(each, expected, each.qos_profile, qos) for each in publishers]
    if all(problems):
        return f"The publisher on {topic} {problems[0]}"
    return f"{topic} has a publisher ({publishers[0].node_name}), {idle}."


def why_unheard(node: Node, topic: str, publisher: Any) -> str | None:
    """Why nobody receives what the node's `publisher` sends on `topic`; None if somebody does."""
    publishers = node.get_publishers_info_by_topic(topic)
    everyone, topic = node.get_subscriptions_info_by_topic(topic), resolve(node, topic)
    # A loop that may command this topic only listens in. Any other may have it for a setpoint.
    loops = {_owner(each) for each in publishers if is_loop_node(each) or _is_own(node, each)}
    subscribers = [each for each in everyone if _owner(each) not in loops]
    if not subscribers:
        return f"There is no subscriber on {topic}. Start the driver, or check the topic's name."
    # The graph spells "no deadline" in its own way, so only its own copy of our QoS compares.
    copies = (each.qos_profile for each in publishers if _is_own(node, each))
    kind, qos = type_name(publisher.msg_type), next(copies, publisher.qos_profile)
    problems = [_mismatch(each, kind, qos, each.qos_profile) for each in subscribers]
    return f"The subscriber on {topic} {problems[0]}" if all(problems) else None


def other_publishers(node: Node, topic: str) -> list[Any]:
    """The publishers on `topic` but for the node's one. Another node may have the same name."""
    publishers = sorted(node.get_publishers_info_by_topic(topic), key=partial(_is_own, node))
    return publishers[:-1]


def is_loop_node(endpoint: Any) -> bool:
    return endpoint.node_name in _LOOP_NODES


def _mismatch(peer: Any, own_type: str | None, offered: QoSProfile, asked: QoSProfile) -> str:
    if own_type and peer.topic_type != own_type:
        return f"({peer.node_name}) has the message type {peer.topic_type}, not {own_type}."
    compatibility, reason = qos_check_compatible(offered, asked)
    if compatibility == QoSCompatibility.ERROR:
        return f"({peer.node_name}) has incompatible QoS: {reason.replace('ERROR: ', '')}"
    return ""


def _is_own(node: Node, endpoint: Any) -> bool:
    return _owner(endpoint) == (node.get_name(), node.get_namespace())


def _owner(endpoint: Any) -> tuple[str, str]:
    return endpoint.node_name, endpoint.node_namespace

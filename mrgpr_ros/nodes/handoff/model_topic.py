"""The latched topic on which a model file's bytes travel, so that hosts need share no disk."""

import array
from collections.abc import Callable

from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import UInt8MultiArray

from mrgpr_ros.nodes.signals import graph
from mrgpr_ros.nodes.signals.topics import LATCHED

TOPIC = "model"


def model_publisher(node: Node) -> Callable[[bytes], None]:
    """Advertise the topic, and return the function that publishes a model file's content."""
    publisher = node.create_publisher(UInt8MultiArray, TOPIC, LATCHED)
    return lambda content: publisher.publish(UInt8MultiArray(data=array.array("B", content)))


def subscribe_to_models(node: Node, on_content: Callable[[bytes], None]) -> Subscription:
    """Call `on_content` with the latest model file, and with each later one."""
    return node.create_subscription(
        UInt8MultiArray, TOPIC, lambda message: on_content(bytes(message.data)), LATCHED
    )


def why_no_model(node: Node) -> str:
    """Why no model has come."""
    return graph.why_silent(
        node, TOPIC, graph.type_name(UInt8MultiArray), LATCHED, "which has yet to train one"
    )

"""The yardstick of node_speed: an rclpy node with the controller's traffic, and no control."""

import contextlib

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from mrgpr_ros.nodes.runtime import make_executor

PERIOD = 0.001
WATCHED = ("loop_samples", "controller/state")


def main() -> None:
    rclpy.init()
    node, command = rclpy.create_node("empty"), Float64()
    publisher = node.create_publisher(Float64, "command", 10)
    extras = [node.create_publisher(JointState, topic, 100) for topic in WATCHED]
    state = JointState(name=list("abcdef"), position=[0.0] * 6)

    def on_measurement(message: Float64) -> None:
        command.data = message.data

    def on_tick() -> None:
        publisher.publish(command)
        for extra in extras:
            if extra.get_subscription_count():
                state.header.stamp = node.get_clock().now().to_msg()
                extra.publish(state)

    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Float64, "measurement", on_measurement, qos)
    node.create_timer(PERIOD, on_tick)
    executor = make_executor()
    executor.add_node(node)
    with contextlib.suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        executor.spin_until_future_complete(Future(), timeout_sec=1e6)


if __name__ == "__main__":
    main()

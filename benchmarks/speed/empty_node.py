"""The yardstick of the node's speed: an rclpy node with the controller's traffic, and no control.

With the argument `arm`, it has the traffic of seven joints.
"""

import contextlib
import sys
from typing import Any

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mrgpr_ros.nodes.process.runtime import make_executor

PERIOD, ARM_PERIOD = 0.001, 0.002
JOINTS = [f"joint{number}" for number in range(1, 8)]
WATCHED = ("loop_samples", "controller/state")


def main() -> None:
    arm = sys.argv[1:] == ["arm"]
    rclpy.init()
    node, point = rclpy.create_node("empty"), JointTrajectoryPoint(positions=[0.0] * len(JOINTS))
    command: Any = JointTrajectory(joint_names=JOINTS, points=[point]) if arm else Float64()
    publisher = node.create_publisher(type(command), "command", 10)
    extras = [node.create_publisher(JointState, topic, 100) for topic in WATCHED]
    sizes = (3 + 2 * len(JOINTS), 1 + 5 * len(JOINTS)) if arm else (6, 6)
    states = [JointState(name=list(map(str, range(n))), position=[0.0] * n) for n in sizes]

    def on_measurement(message: Any) -> None:
        if arm:
            point.positions = message.position
        else:
            command.data = message.data

    def on_tick() -> None:
        publisher.publish(command)
        for extra, state in zip(extras, states, strict=True):
            if extra.get_subscription_count():
                state.header.stamp = node.get_clock().now().to_msg()
                extra.publish(state)

    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState if arm else Float64, "measurement", on_measurement, qos)
    if arm:
        node.create_subscription(JointTrajectory, "controller/joint_trajectory", lambda _: None, 10)
    node.create_timer(ARM_PERIOD if arm else PERIOD, on_tick)
    executor = make_executor()
    executor.add_node(node)
    with contextlib.suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        executor.spin_until_future_complete(Future(), timeout_sec=1e6)


if __name__ == "__main__":
    main()

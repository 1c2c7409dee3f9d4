"""A running arm, as its joint_trajectory_controller shows it."""

import time
from typing import Any, NamedTuple

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState as State
from rclpy.action import ActionClient
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from benchmarks.ros_session import wait_until
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.nodes.trajectories.reading import seconds
from mrgpr_ros.nodes.trajectories.writing import write_trajectory


class Trace(NamedTuple):
    """A row for each of the controller's cycles.

    u: its reference. The hardware's position command is the same, one cycle ahead.
    output: that command, if it is a position. The controller manager clips it, which hides our
        steps and adds its own after a stall. So it only shows whether the command stands still.
    """

    t: Array
    u: Array
    output: Array
    y: Array
    scaling: Array
    elapsed: Array  # on the clock of its present trajectory

    def peaks(self) -> Array:
        """The command's top speed and acceleration, from one cycle to the next."""
        speeds = np.diff(self.u, axis=0) / np.diff(self.t)[:, None]
        bends = np.diff(speeds, axis=0) / (self.t[2:] - self.t[:-2])[:, None] * 2
        return np.array([np.abs(speeds).max(), np.abs(bends).max()])


class Robot:
    """`node` must be spinning. `name` is the controller's."""

    def __init__(self, node: Any, name: str) -> None:
        self.name, self._node, self._raw = name, node, list[bytes]()
        self._clients: dict[str, Any] = {}
        qos = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(State, f"{name}/controller_state", self._raw.append, qos, raw=True)
        wait_until(lambda: self._raw, f"the state of {name}")
        self.joints = list(deserialize_message(self._raw[-1], State).joint_names)

    def mark(self) -> int:
        """For `since`."""
        return len(self._raw)

    def since(self, mark: int) -> Trace:
        states = [deserialize_message(each, State) for each in self._raw[mark:]]
        rows = [
            (
                seconds(each.header.stamp),
                each.reference.positions,
                each.output.positions,
                each.feedback.positions,
                each.speed_scaling_factor,
                seconds(each.reference.time_from_start),
            )
            for each in states
        ]
        return Trace(*map(np.array, zip(*rows, strict=True)))

    def wait(self, cycles: int) -> None:
        count = self.mark() + cycles
        wait_until(lambda: self.mark() >= count, f"{cycles} cycles of {self.name}")

    def connect(self, server: str) -> Any:
        if server not in self._clients:
            action = f"{server}/follow_joint_trajectory"
            # In the executor's own thread, or that may come upon a client that is half made.
            made = self._node.executor.create_task(
                ActionClient, self._node, FollowJointTrajectory, action
            )
            wait_until(made.done, f"a client of {action}")
            self._clients[server] = made.result()
        wait_until(self._clients[server].server_is_ready, f"the action of {server}")
        return self._clients[server]

    def send(
        self, server: str, trajectory: Trajectory, stamped: bool = False, **fields: Any
    ) -> Any:
        """The goal's handle. It also has when it was `sent`, its `feedback` and its `outcome`."""
        client, feedback, stamp = self.connect(server), list[Any](), time.time()
        message = write_trajectory(trajectory, self.joints, stamp * stamped)
        goal = FollowJointTrajectory.Goal(trajectory=message, **fields)
        sent = client.send_goal_async(goal, lambda each: feedback.append(each.feedback))
        wait_until(sent.done, "the answer to a goal")
        handle = sent.result()
        handle.sent, handle.feedback = stamp, feedback
        handle.outcome = handle.get_result_async()
        return handle


def outcome(handle: Any) -> tuple[int, str]:
    """The goal's status and its reason, once it has ended."""
    wait_until(handle.outcome.done, "the result of a goal")
    return handle.outcome.result().status, handle.outcome.result().result.error_string

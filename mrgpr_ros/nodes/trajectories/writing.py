"""Trajectories as messages."""

from array import array
from collections.abc import Sequence

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mrgpr_ros.paths.trajectory import Trajectory


def write_trajectory(
    trajectory: Trajectory, joints: Sequence[str], stamp: float
) -> JointTrajectory:
    """A `stamp` of 0 means on arrival."""
    message = JointTrajectory(joint_names=list(joints))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(1e9 * stamp), 10**9)
    nanoseconds = np.rint(1e9 * trajectory.times).astype(int).tolist()
    for time, *states in zip(nanoseconds, *trajectory.states.tolist(), strict=True):
        fields = zip(("positions", "velocities", "accelerations"), states, strict=False)
        point = JointTrajectoryPoint(**{name: array("d", values) for name, values in fields})
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(time, 10**9)
        message.points.append(point)
    return message

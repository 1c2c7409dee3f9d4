"""Trajectories as messages, stamped by the robot's clock."""

from array import array
from collections import deque
from collections.abc import Sequence

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mrgpr_ros.paths.trajectory import Trajectory

_READINGS = 50  # of which at least one comes without delay
_SLEW = 1e-5  # seconds for each reading: no joint feels that


def write_trajectory(
    trajectory: Trajectory, joints: Sequence[str], stamp: float
) -> JointTrajectory:
    """One with positions and velocities. A `stamp` of 0 means on arrival."""
    message = JointTrajectory(joint_names=list(joints))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(1e9 * stamp), 10**9)
    nanoseconds = np.rint(1e9 * trajectory.times).astype(int).tolist()
    for time, positions, velocities in zip(nanoseconds, *trajectory.states.tolist(), strict=True):
        point = JointTrajectoryPoint(
            positions=array("d", positions), velocities=array("d", velocities)
        )
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(time, 10**9)
        message.points.append(point)
    return message


class RobotClock:
    """By how many seconds, the `offset`, the driver's clock is ahead of the loop's.

    A driver that is a period behind our stamps would start each window from its measured position.
    So where its stamps show another clock than our own, they count. An offset that wavers would
    shake the arm, so it moves only slowly, or if it is more than `tolerance` off.
    """

    def __init__(self) -> None:
        self.offset, self._seen = 0.0, deque[float](maxlen=_READINGS)

    def observe(self, own: float, stamp: float, now: float, tolerance: float) -> None:
        """At the loop's time `now`, our ROS time is `own`, and a measurement has this `stamp`."""
        self._seen.append((stamp or own) - now)
        theirs, ours = max(self._seen), own - now
        change = (theirs if abs(theirs - ours) > tolerance else ours) - self.offset
        self.offset += change if abs(change) > 2 * tolerance else min(max(change, -_SLEW), _SLEW)

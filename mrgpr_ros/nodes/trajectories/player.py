"""What `plant_sim` makes of a `JointTrajectory`: the same as joint_trajectory_controller."""

from collections.abc import Callable, Sequence

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import topics
from mrgpr_ros.nodes.trajectories import reading
from mrgpr_ros.paths.trajectory import Trajectory

_AT_REST = float(np.finfo(np.float32).eps)  # the largest final velocity that it accepts


class TrajectoryPlayer:
    """Plays the trajectories on one topic. Call `advance` before each step of the plant.

    state: gives the ROS time of the plant's latest step, and its measurement.
    on_command: gets the first command of each trajectory.
    """

    def __init__(
        self,
        node: BaseNode,
        signals: Sequence[Signal],
        state: Callable[[], tuple[float, Array]],
        on_command: topics.OnReadings,
    ) -> None:
        self._state, self._on_command = state, on_command
        self._joints = reading.joint_names(signals)
        if not self._joints or len({signal.topic for signal in signals}) > 1:
            raise MrgprError("Name the joints of one JointTrajectory, as in TOPIC:positions[a,b].")
        self.problem, self._elapsed = "", 0.0
        self.stop()
        node.create_subscription(JointTrajectory, signals[0].topic, self._receive, topics.RELIABLE)

    def stop(self) -> None:
        self._playing: Trajectory | None = None

    def advance(self, seconds: float) -> Array | None:
        """The command after so much more of the trajectory. None once it has ended."""
        if (trajectory := self._playing) is None:
            return None
        self._elapsed += seconds
        if self._elapsed >= trajectory.duration:
            self.stop()
        return trajectory.at(self._elapsed)[0]

    def _receive(self, message: JointTrajectory) -> None:
        time, y = self._state()
        try:
            trajectory = self._read(message, time, y)
        except MrgprError as error:
            self.problem = f"Refused a trajectory. {error}"
            return
        self.problem = ""
        self._playing, self._elapsed = trajectory if trajectory.duration else None, 0.0
        self._on_command(range(len(y)), trajectory.positions[0].tolist())

    def _read(self, message: JointTrajectory, time: float, y: Array) -> Trajectory:
        if not message.points:
            return Trajectory([0.0], [y])
        trajectory = reading.read_whole(message, self._joints)
        if np.abs(trajectory.states[1:2, -1]).max(initial=0) > _AT_REST:
            raise MrgprError("Its last point has a velocity. End it at rest.")
        if start := reading.seconds(message.header.stamp):
            passed = time - start
            if passed > trajectory.duration:
                raise MrgprError("By its stamp, it has ended. Stamp it with 0, which means now.")
            trajectory = trajectory.since(passed)
        return trajectory.starting_from(y)

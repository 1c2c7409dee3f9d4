"""The arm's own controller: its windows, clock, speed scaling and command, and who has it."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.serialization import deserialize_message

from mrgpr_ros.control.smoothing import STOP_TIME
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import graph, messages, topics
from mrgpr_ros.nodes.signals.scaling import SpeedScaling
from mrgpr_ros.nodes.trajectories.reading import joint_names, seconds

_STATE_TYPE = "control_msgs/msg/JointTrajectoryControllerState"
_read = lru_cache(1)(deserialize_message)
_UNDER_WAY = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)
_READINGS = 50  # of which at least one comes without delay
_SLEW = 1e-5  # seconds for each reading: no joint feels that


def controller_behind(commands: Sequence[Signal]) -> str:
    """The joint_trajectory_controller that takes all of `commands`; empty if there is none."""
    topic, kinds = commands[0].topic, {(each.topic, messages.usual_type(each)) for each in commands}
    return (
        (topic.rpartition("/")[0] or "/") if kinds == {(topic, messages.JOINT_TRAJECTORY)} else ""
    )


def window_length(node: BaseNode, commands: Sequence[Signal]) -> float:
    """In seconds, or 0 for none. A plant in lockstep takes one command a step, and needs none."""
    length, name = node.settings["command_window"], controller_behind(commands)
    if length and not name:
        node.get_logger().warning(
            "command_window has no effect, since the commands are not one JointTrajectory."
        )
    elif name and not length:
        node.get_logger().warning(
            f"command_window is 0, so {name} gets a staircase of single points. An industrial arm "
            "will refuse that, and an effort controller will brake against it. Set command_window "
            "to 0.3, and run the experiment again if the model came from one."
        )
    return length if name and not node.settings["lockstep"] else 0.0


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


class Driver:
    """Knows what the node behind `commands` tells. Only a joint_trajectory_controller tells much.

    on_scaling: is called at once when a scaling has changed.

    Attributes:
        name: of that controller; empty for any other driver.
        joints: those that `commands` name, if they do.
        signal: the speed scaling that the parameter names.
        scaling: the factor at which to move: the least of the signal's and the controller's.
        own_scaling: that by which the controller slows each trajectory itself.
        robot_clock: how far its clock is ahead of `clock`. The owner has it `observe`.
        overruled_at: when another node last sent it a goal or a trajectory.
    """

    def __init__(
        self,
        node: BaseNode,
        commands: Sequence[Signal],
        clock: Callable[[], float],
        on_scaling: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._clock, self._on_scaling = node, clock, on_scaling
        self.joints, self.name = joint_names(commands), controller_behind(commands)
        self._state_topic = f"{self.name.rstrip('/')}/controller_state"
        self.action = f"{self.name.rstrip('/')}/follow_joint_trajectory"
        self.scaling = self.own_scaling = 1.0
        self.robot_clock = RobotClock()
        self._raw = b""  # the latest state
        self._state_at = self.overruled_at = -math.inf
        self._has_state = self._has_goal = False
        self._tells = bool(self.name and find_spec("control_msgs"))
        if self._tells:
            self._kind = graph.load_type(_STATE_TYPE)
            node.create_subscription(
                self._kind, self._state_topic, self._on_state, topics.BEST_EFFORT, raw=True
            )
        if self.name:
            status = f"{self.action}/_action/status"
            self._goals = node.create_subscription(
                GoalStatusArray, status, self._on_goals, topics.LATCHED
            )
        signal = node.settings["speed_scaling"]
        heard = signal and self._tells and Signal.parse(signal).is_on(self._state_topic)
        self.signal = SpeedScaling(node, "" if heard else signal, self._rescale)
        node.chores.append(self._poll)

    def stamp(self) -> float:
        """That of its latest state, in seconds on its own clock; 0 if there is none."""
        return seconds(self._state().header.stamp) if self._raw else 0.0

    @property
    def told_at(self) -> float:
        """When it had its `command`, by `clock`. Infinite if it has never told one."""
        if not self._raw:
            return math.inf
        return min(self.stamp() - self.robot_clock.offset, self._state_at)

    def command(self, output: bool = False) -> list[float] | None:
        """Its reference for our joints, if it tells; or its `output`, which is a cycle ahead."""
        state = self._state()
        if state is None or self._is_silent() or not set(self.joints) <= set(state.joint_names):
            return None
        # Under its own PID it puts out speeds or efforts. Then there is only the reference.
        for positions in [state.output.positions] * output + [state.reference.positions]:
            if len(positions) == len(state.joint_names) and math.isfinite(sum(positions)):
                return [positions[state.joint_names.index(each)] for each in self.joints]
        return None

    def is_slowed(self) -> bool:
        return self.own_scaling != 1 and hasattr(self._state(), "speed_scaling_factor")

    def why_inactive(self) -> str | None:
        """An inactive controller keeps its topics, but drops all commands and falls silent."""
        if not (self._has_state and self._is_silent()):
            return None
        return (
            f"{self.name} is not active, so it would drop our commands. Activate it, as with "
            "`ros2 control switch_controllers`."
        )

    def why_taken(self) -> str | None:
        """Why the controller cannot be ours now."""
        if self._has_goal or self._clock() - self.overruled_at < STOP_TIME:
            return f"Another node has sent {self.name} a trajectory of its own."
        return self.why_inactive()

    def _is_silent(self) -> bool:
        return self._clock() - self._state_at > topics.SILENCE / 2

    def _poll(self) -> None:
        self._has_state = self._tells and self._node.count_publishers(self._state_topic) > 0
        # A controller that has ended cannot take its goal back.
        self._has_goal = self._has_goal and self._node.count_publishers(self._goals.topic_name) > 0

    def _on_goals(self, message: GoalStatusArray) -> None:
        self._has_goal = any(each.status in _UNDER_WAY for each in message.status_list)
        self.overruled_at = self._clock() - STOP_TIME if self._has_goal else self.overruled_at

    def _on_state(self, raw: bytes) -> None:
        """It comes in each of the controller's cycles, so it is read only when that is needed.

        Its last field is the scaling, which cannot wait.
        """
        before, self._raw, self._state_at = self._raw, raw, self._clock()
        if raw[-8:] != before[-8:]:
            self._rescale()

    def _state(self) -> Any:
        return _read(self._raw, self._kind) if self._raw else None

    def _rescale(self) -> None:
        """A controller that does not tell its own factor is taken to have the signal's."""
        given = self.signal.factor
        own = max(0.0, getattr(self._state(), "speed_scaling_factor", given))
        if (min(given, own, 1.0), own) != (self.scaling, self.own_scaling):
            self.scaling, self.own_scaling = min(given, own, 1.0), own
            self._on_scaling()

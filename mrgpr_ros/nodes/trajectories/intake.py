"""The controller's `~/joint_trajectory`, and all of its action that needs no control_msgs."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from mrgpr_ros.arrays import per_channel
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.loop.node import LoopNode
from mrgpr_ros.nodes.process.base import LOG_PERIOD, BaseNode
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.signals.topics import LOSSY, RELIABLE, Tap
from mrgpr_ros.nodes.trajectories import reading
from mrgpr_ros.supervision.goal import QUANTITIES, Goal, Outcome, RefusalError, Tolerances
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.tracking import Tracking

TRAJECTORY_PARAMETERS = (
    Parameter(
        "allow_partial_joints_goal",
        Kind.FLAG,
        False,
        "A trajectory may leave out joints, which then stay where they are.",
        live=True,
    ),
    Parameter(
        "path_tolerance",
        Kind.NUMBERS,
        0.0,
        "For goals that give none: the error at which a move is aborted; 0 is none.",
        low=0,
        live=True,
    ),
    Parameter(
        "goal_tolerance",
        Kind.NUMBERS,
        0.0,
        "The same for the error at the end.",
        low=0,
        live=True,
    ),
    Parameter(
        "goal_time_tolerance",
        Kind.NUMBER,
        0.4,  # MoveIt gives up after 0.5 s, and would not learn the reason
        "Seconds after the end in which to come within `goal_tolerance`; 0 is no limit.",
        low=0,
        live=True,
    ),
)
_TOPIC = "~/joint_trajectory"
_BURST = 10  # refusals that are logged within that time


def default_tolerances(settings: Mapping[str, Any], channels: int) -> Tolerances:
    """Those that `settings` describe, or MrgprError."""
    tables = np.full((2, len(QUANTITIES), channels), math.inf)
    for table, name in zip(tables, ("path_tolerance", "goal_tolerance"), strict=True):
        table[0] = per_channel([each or math.inf for each in settings[name]], channels, name)
    return Tolerances(tables[0], tables[1], settings["goal_time_tolerance"] or math.inf)


def receive_trajectories(node: BaseNode, on_message: Callable[[JointTrajectory], None]) -> None:
    """Subscribe to the node's `~/joint_trajectory`: reliably, unless a publisher offers less."""
    tap = Tap(node, JointTrajectory, _TOPIC, on_message)

    def follow_publishers() -> None:
        offers = node.get_publishers_info_by_topic(_TOPIC)
        less = any(each.qos_profile.reliability == LOSSY.reliability for each in offers)
        tap.keep(LOSSY if less else RELIABLE)

    follow_publishers()
    node.chores.append(follow_publishers)


class TrajectoryInput:
    """Hands trajectories to the node's present `tracking`."""

    def __init__(self, node: LoopNode, tracking: Callable[[], Tracking | None]) -> None:
        self._node, self._tracking = node, tracking
        self._named = reading.joint_names(node.measurements.signals, node.commands.signals)
        self._refusal, self._refused_at = "", -math.inf
        self._refusals = deque[float](maxlen=_BURST)  # their times
        receive_trajectories(node, self._on_message)

    @property
    def refusal(self) -> str:
        """Why a trajectory was refused a moment ago, if one was."""
        return self._refusal if time.monotonic() - self._refused_at < LOG_PERIOD else ""

    def joints(self, message: JointTrajectory) -> list[str]:
        """If the signals name no joints, those of the `message` are taken in their order."""
        if not self._named and len(message.joint_names) == self._node.channels:
            return list(message.joint_names)
        return self._named or [f"channel {i + 1}" for i in range(self._node.channels)]

    def start(self, request: Any, goal: Goal) -> None:
        """Follow the `request` of a FollowJointTrajectory goal, or end `goal` with the reason."""
        node, message = self._node, request.trajectory
        try:
            if request.multi_dof_trajectory.points:
                raise MrgprError("The goal has a multi_dof_trajectory. Only joints are followed.")
            joints = self.joints(message)
            defaults = default_tolerances(node.settings, node.channels)
            if tracking := self._tracking():  # a gripper stops at its object
                defaults.path[:, tracking.description.grippers] = math.inf
                defaults.goal[:, tracking.description.grippers] = math.inf
            tolerances = reading.read_tolerances(request, joints, defaults)
            tracking = self._submit(message, goal)
            goal.begin(tolerances, joints, tracking.controller.model, tracking.description.servos)
        except MrgprError as error:
            self._refusal, self._refused_at = f"Refused a trajectory. {error}", time.monotonic()
            known = error.outcome if isinstance(error, RefusalError) else Outcome.INVALID_GOAL
            goal.end(known, str(error))

    def cancel(self, goal: Goal) -> None:
        if tracking := self._tracking():
            tracking.cancel(goal)

    def _on_message(self, message: JointTrajectory) -> None:
        try:
            if message.points:
                self._submit(message)
            elif tracking := self._tracking():
                tracking.stop("An empty trajectory has stopped it.")
        except MrgprError as error:
            self._refuse(error)

    def _submit(self, message: JointTrajectory, goal: Goal | None = None) -> Tracking:
        node, tracking = self._node, self._tracking()
        if not (tracking and node.loop):
            raise MrgprError("The controller has no model. Set model_path, and enable it.")
        if not message.points:
            raise MrgprError("The trajectory has no points. To stop, cancel the goal.")
        if reason := node.driver.why_taken() if node.window else node.driver.why_inactive():
            raise MrgprError(reason)
        joints, names = self.joints(message), message.joint_names
        partial = node.settings["allow_partial_joints_goal"]
        channels = reading.read_channels(names if self._named else names or joints, joints, partial)
        delay = 0.0
        if start := reading.seconds(message.header.stamp):
            wait = node.driver.scaling * node.loop.until_step(node.ticker.now())
            delay = start - node.now() - wait
        trajectory = reading.read_trajectory(message, len(channels))
        tracking.submit(Request(trajectory, channels, delay), goal)
        if node.window and len(channels) == node.channels:  # a plain driver would go there first
            node.window.hint = trajectory.positions[0, np.argsort(channels)].tolist()
        self._refused_at = -math.inf
        return tracking

    def _refuse(self, error: MrgprError) -> None:
        """A stream may be refused a hundred times a second, which must not flood the log."""
        self._refusal, self._refused_at = f"Refused a trajectory. {error}", time.monotonic()
        self._refusals.append(self._refused_at)
        if len(self._refusals) < _BURST or self._refused_at - self._refusals[0] > LOG_PERIOD:
            self._node.forget_warning("trajectory")
            self._node.report()

"""Reading trajectories and their tolerances from messages, as joint_trajectory_controller does."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.supervision.goal import QUANTITIES, Outcome, RefusalError, Tolerances

_NO_TOLERANCE = -1.0  # in a goal, where 0 is the default


def joint_names(*candidates: Sequence[Signal]) -> list[str]:
    """From the first list of signals that each name another joint; empty if there is none."""
    for signals in candidates:
        keys = [key for each in signals for _, key in each.steps if isinstance(key, str)]
        if len(set(keys)) == len(keys) == len(signals):
            return keys
    return []


def seconds(time: Any) -> float:
    """Of a Time or a Duration message."""
    return time.sec + 1e-9 * time.nanosec


def read_channels(names: Sequence[str], joints: Sequence[str], partial: bool) -> list[int]:
    """The channel of each of `names`. Unless `partial`, all `joints` must be among them."""
    if unknown := [name for name in names if name not in joints]:
        problem = f"has the unknown joint {', '.join(unknown)}"
    elif len(set(names)) < len(names) or not names:
        problem = "names a joint twice" if names else "names no joint"
    elif len(names) < len(joints) and not partial:
        missing = ", ".join(joint for joint in joints if joint not in names)
        problem = f"lacks {missing}, and allow_partial_joints_goal is false"
    else:
        return [joints.index(name) for name in names]
    raise RefusalError(
        Outcome.INVALID_JOINTS, f"The trajectory {problem}. The joints are {', '.join(joints)}."
    )


def read_trajectory(message: Any, count: int) -> Trajectory:
    """Of `count` joints, in the message's order. Velocities count if every point has them."""
    points, states = message.points, list[Array]()
    for order, field in enumerate(("positions", "velocities", "accelerations")):
        rows = [getattr(point, field) for point in points]
        for number, row in enumerate(rows):
            if len(row) != count and (len(row) or not order):
                raise MrgprError(
                    f"The trajectory's point {number} has {len(row)} {field} for {count} "
                    "joint(s). Give one for each joint."
                )
        if len(states) == order and all(rows):
            states.append(np.frombuffer(b"".join(rows)).reshape(-1, count))
    return Trajectory([seconds(point.time_from_start) for point in points], *states)


def read_whole(message: Any, joints: Sequence[str]) -> Trajectory:
    """Of all `joints`, in their order."""
    channels = read_channels(message.joint_names, joints, partial=False)
    trajectory = read_trajectory(message, len(channels))
    return Trajectory(trajectory.times, *trajectory.states[:, :, np.argsort(channels)])


def read_tolerances(goal: Any, joints: Sequence[str], defaults: Tolerances) -> Tolerances:
    """Those of a FollowJointTrajectory goal."""
    tables = defaults.path.copy(), defaults.goal.copy()
    for table, entries in zip(tables, (goal.path_tolerance, goal.goal_tolerance), strict=True):
        for entry in entries:
            if entry.name not in joints:
                raise RefusalError(
                    Outcome.INVALID_JOINTS,
                    f"A tolerance is for '{entry.name}'. The joints are {', '.join(joints)}.",
                )
            for row, quantity in enumerate(QUANTITIES):
                at = row, joints.index(entry.name)
                table[at] = _tolerance(getattr(entry, quantity), table[at])
    return Tolerances(*tables, _tolerance(seconds(goal.goal_time_tolerance), defaults.goal_time))


def _tolerance(value: float, default: float) -> float:
    if value == _NO_TOLERANCE:
        return math.inf
    if not value >= 0:
        raise MrgprError(
            f"A tolerance is {value:g}. Give one above zero, 0 for the default, or -1 for none."
        )
    return value or default

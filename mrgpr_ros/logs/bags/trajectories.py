"""Turns JointTrajectory messages into the commands that joint_trajectory_controller makes of them.

It writes a position to each joint in every cycle. A message replaces the one before it, starts
at its stamp (or on arrival, if that is zero), and ramps from the measured state to its first point.
After its last point, that point is held.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.trajectory import Trajectory
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs.bags.collector import Collected, no_messages
from mrgpr_ros.logs.bags.decoding import header_stamp
from mrgpr_ros.logs.clocks import Stream, sound_stamps
from mrgpr_ros.logs.series import Indices, backward_jumps
from mrgpr_ros.logs.signals import Signal

MESSAGE_TYPE = "JointTrajectory"
FIELD = "positions"
_POSITION = re.compile(r"[:.]positions?\[")  # in the name of a measurement


class _Message(NamedTuple):
    """Times are in nanoseconds, but `times` (points,) is in seconds from the start."""

    order: int
    received: int
    stamp: int
    joints: list[str]
    times: Array
    states: list[Array]  # positions, then any velocities and accelerations: (points, joints)


def is_command(signal: Signal, message_type: str) -> bool:
    """Whether this is `TOPIC:positions[JOINT]` or `TOPIC:positions` on a topic of trajectories."""
    fields = [step.attribute for step in signal.steps]
    return message_type.rpartition("/")[2] == MESSAGE_TYPE and fields == [FIELD]


class Trajectories:
    """The messages of one topic."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._messages: list[_Message] = []
        self._malformed = 0

    def add(self, message: Any, order: int, received: int) -> None:
        points, joints = message.points, list(message.joint_names)
        times = np.array([p.time_from_start.sec + p.time_from_start.nanosec / 1e9 for p in points])
        states = []
        for field in (FIELD, "velocities", "accelerations"):
            rows = [getattr(point, field) for point in points]
            if {len(row) for row in rows} != {len(joints)} or not np.isfinite(rows).all():
                break
            states.append(np.array(rows, float))
        if joints and (not points or (states and (np.diff(times) > 0).all())):
            stamp = header_stamp(message) or 0
            self._messages.append(_Message(order, received, stamp, joints, times, states))
        elif points:
            self._malformed += 1
        else:
            self._messages.append(_Message(order, received, 0, [], times, []))

    def channels(
        self, signals: Sequence[Signal], measured: list[Collected], origin: int, notes: list[str]
    ) -> dict[Signal, list[Collected]]:
        """For each signal, its joints' commands at the moments of the `measured` samples."""
        joints = list(dict.fromkeys(joint for each in self._messages for joint in each.joints))
        if self._malformed:
            problem = (
                f"{self._malformed} message(s) on {self._topic} lack a position for each joint or "
                "times that rise, and the controller would refuse them."
            )
            if not joints:
                raise MrgprError(f"{problem} Record the controller's state instead.")
            notes.append(f"{problem} Skipped those.")
        if not joints:
            raise MrgprError(no_messages(self._topic))
        positions = {c.joint: c.stream for c in measured if _POSITION.search(c.name)}
        pace = next((positions[j] for j in joints if j in positions), measured[0].stream)
        commands = self._execute(joints, pace, positions, origin, notes)
        notes.append(
            f"Followed {len(self._messages):,} message(s) on {self._topic} as "
            "joint_trajectory_controller does, each from the measured position."
        )

        def channel(signal: Signal, joint: str, implied: bool) -> Collected:
            values = commands[:, joints.index(joint)]
            if not (known := np.isfinite(values)).any():
                raise MrgprError(f"Nothing was measured after {joint} got its first trajectory.")
            series = replace(pace.series, name=str(signal), values=values)
            return Collected(str(signal), joint, implied, replace(pace, series=series).where(known))

        found = {}
        for signal in signals:
            if (key := signal.steps[0].key) is None:
                found[signal] = [channel(signal.entry(joint), joint, True) for joint in joints]
            elif isinstance(key, str) and key in joints:
                found[signal] = [channel(signal, key, False)]
            else:
                raise NotFoundError(f"joint on {self._topic} called", key, joints)
        return found

    def _execute(
        self,
        joints: list[str],
        pace: Stream,
        positions: dict[str | None, Stream],
        origin: int,
        notes: list[str],
    ) -> Array:
        """Shape (samples of `pace`, joints); NaN where the command is unknown."""
        stamps, order = sound_stamps(pace, []), pace.series.order
        clock = pace.series.t if stamps is None else stamps  # the robot's
        measured = np.column_stack([_beside(positions.get(joint), order) for joint in joints])
        schedule = self._schedule(pace, clock, origin, notes)
        firsts = np.searchsorted(order, [message.order for message, _, _ in schedule])
        jumps = np.append(np.flatnonzero(backward_jumps(clock)) + 1, len(clock))
        commands = np.full(measured.shape, np.nan)
        held = np.full(len(joints), np.nan)
        for (message, arrival, start), first, end in zip(
            schedule, firsts, [*firsts[1:], len(clock)], strict=True
        ):
            if not message.states:  # an empty message stops the arm, or is refused: by version
                held[:] = np.nan
                continue
            end = min(end, jumps[np.searchsorted(jumps, min(first + 1, len(clock)))])
            columns = [joints.index(joint) for joint in message.joints]
            position, speed = _state(clock, measured, first, arrival)
            position = np.where(np.isfinite(position), position, held)
            commands[first:end] = held  # joints that the message leaves out stay
            if end > first:
                before = [position[columns], speed[columns]]
                t = clock[first:end] - start
                commands[first:end, columns] = _sample(message, t, arrival - start, before)
                held = commands[end - 1].copy()
        return commands.round(12)  # or rounding errors would move a joint that rests

    def _schedule(
        self, pace: Stream, clock: Array, origin: int, notes: list[str]
    ) -> list[tuple[_Message, float, float]]:
        """The messages that were carried out, with their arrival and start by the robot's clock."""
        received, stamp = (
            np.array([(getattr(each, field) - origin) / 1e9 for each in self._messages])
            for field in ("received", "stamp")
        )
        after = np.searchsorted(pace.series.order, [each.order for each in self._messages])
        a, b = np.maximum(after - 1, 0), np.minimum(after, len(clock) - 1)
        span, waited = pace.series.t[b] - pace.series.t[a], received - pace.series.t[a]
        steady = (span > 0) & (clock[b] >= clock[a])
        arrival = clock[a] + waited * np.where(steady, clock[b] - clock[a], 1) / np.where(
            steady, span, 1
        )
        stamped = np.array([each.stamp != 0 for each in self._messages])
        late = stamped & (stamp + [each.times.max(initial=0) for each in self._messages] < arrival)
        if 2 * late.sum() > len(late):  # then it was another driver, or another clock
            notes.append(
                f"By their stamps, most messages on {self._topic} end before they arrive. "
                "Started each on arrival."
            )
            stamped[:] = late[:] = False
        elif late.any():
            notes.append(
                f"Skipped {late.sum()} message(s) on {self._topic} that end before they arrive, "
                "as the controller does."
            )
        start = np.where(stamped, stamp, arrival)
        return [(self._messages[k], arrival[k], start[k]) for k in np.flatnonzero(~late)]


def _beside(stream: Stream | None, order: Indices) -> Array:
    """The stream's values at these places in the bag."""
    if stream is None:
        return np.full(len(order), np.nan)
    return np.interp(order, stream.series.order, stream.series.values)


def _state(clock: Array, measured: Array, after: int, time: float) -> tuple[Array, Array]:
    """Position and speed at `time`, which is just before sample `after`."""
    a, b = max(after - 1, 0), min(after, len(clock) - 1)
    if (span := clock[b] - clock[a]) <= 0:
        return measured[b], np.zeros(measured.shape[1])
    speed = (measured[b] - measured[a]) / span
    return measured[a] + speed * np.clip(time - clock[a], 0, span), np.nan_to_num(speed)


def _sample(message: _Message, t: Array, arrival: float, before: list[Array]) -> Array:
    """Positions at `t`. `before` is the position and the speed at `arrival`, on the same axis."""
    times, states = message.times, message.states
    positions = Trajectory(times - times[0], *states).at(t - times[0])
    if arrival < times[0] and (ramping := t < times[0]).any():
        before[0] = np.where(np.isfinite(before[0]), before[0], states[0][0])
        ends = [np.array([now, then[0]]) for now, then in zip(before, states, strict=False)]
        positions[ramping] = Trajectory([0, times[0] - arrival], *ends).at(t[ramping] - arrival)
    return positions

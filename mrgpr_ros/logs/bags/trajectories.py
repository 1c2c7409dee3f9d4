"""Turns JointTrajectory messages into the commands that joint_trajectory_controller makes of them.

It writes a position to each joint in every cycle. A message replaces the one before it, starts
at its stamp (or on arrival, if that is zero), and ramps from the measured state to its first point.
After its last point, that point is held.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs.bags.collector import Collected, no_messages
from mrgpr_ros.logs.bags.decoding import header_stamp
from mrgpr_ros.logs.clocks import Clock, Stream, sound_stamps
from mrgpr_ros.logs.series import backward_jumps, typical_step
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.paths.trajectory import Trajectory

MESSAGE_TYPE = "JointTrajectory"
FIELD = "positions"
_POSITION = re.compile(r"[:.]positions?\[")  # in the name of a measurement
_LATENCY = 0.01  # seconds by which the recorder and the controller may disagree on an arrival
_LONGEST_STEP = 0.055  # seconds: a ramp over one period at 20 Hz or more is a step to a servo


class _Message(NamedTuple):
    """Times are in nanoseconds, but `times` (points,) is in seconds from the start."""

    order: int
    received: int
    stamp: int
    joints: list[str]
    times: Array
    states: list[Array]  # positions, then any velocities and accelerations: (points, joints)


class _Run(NamedTuple):
    """A message that is carried out from sample `first` on. Times are by the robot's clock."""

    message: _Message
    first: int
    arrival: float
    start: float


def is_command(signal: Signal, message_type: str) -> bool:
    """Whether this is `TOPIC:positions[JOINT]` or `TOPIC:positions` on a topic of trajectories."""
    fields = [step.attribute for step in signal.steps]
    return message_type.rpartition("/")[2] == MESSAGE_TYPE and fields == [FIELD]


class Trajectories:
    """The messages of one topic, on which `signals` are commands."""

    def __init__(self, topic: str, signals: list[Signal]) -> None:
        self._topic, self._signals = topic, signals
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
        if not points or (joints and states and (np.diff(times) > 0).all()):
            stamp = (header_stamp(message) or 0) if points else 0
            self._messages.append(_Message(order, received, stamp, joints, times, states))
        else:
            self._malformed += 1

    def channels(
        self, measured: list[Collected], origin: int, notes: list[str]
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
        stamps = sound_stamps(pace, [])
        clock = Clock(pace, pace.t if stamps is None else stamps)
        schedule = self._schedule(clock, origin, notes)
        if _is_stream(schedule):
            notes.append(f"Took each point on {self._topic} as a command that applies on arrival.")
            streams = [_streamed(schedule, self._topic, joint, origin) for joint in joints]
        else:
            notes.append(
                f"Followed {len(schedule):,} message(s) on {self._topic} as "
                "joint_trajectory_controller does, each from the measured position."
            )
            measured_now = np.full((len(clock.t), len(joints)), np.nan)
            for column, joint in enumerate(joints):
                if own := positions.get(joint):
                    measured_now[:, column] = np.interp(pace.order, own.order, own.values)
            commands = _execute(schedule, joints, clock.t, measured_now)
            streams = [replace(pace, values=values).finite() for values in commands.T]

        def channel(signal: Signal, joint: str, implied: bool) -> Collected:
            stream = replace(streams[joints.index(joint)], name=str(signal))
            if not stream.t.size:
                raise MrgprError(f"Nothing was measured after {joint} got its first trajectory.")
            return Collected(stream.name, joint, implied, stream)

        found = {}
        for signal in self._signals:
            if (key := signal.steps[0].key) is None:
                found[signal] = [channel(signal.entry(joint), joint, True) for joint in joints]
            elif isinstance(key, str) and key in joints:
                found[signal] = [channel(signal, key, False)]
            else:
                raise NotFoundError(f"joint on {self._topic} called", key, joints)
        return found

    def _schedule(self, clock: Clock, origin: int, notes: list[str]) -> list[_Run]:
        """The messages that were carried out."""
        messages = self._messages
        if clock.steady:
            messages = sorted(messages, key=lambda message: message.received)
        received = np.array([(each.received - origin) / 1e9 for each in messages])
        first, arrival = clock.locate(received, np.array([each.order for each in messages]))
        stamp = np.array([(m.stamp - origin) / 1e9 if m.stamp else np.nan for m in messages])
        spare = stamp + [each.times.max(initial=0) for each in messages] - arrival
        late = spare < -_LATENCY
        if np.mean(spare < _LATENCY) > 0.5:  # then it was another driver, or another clock
            notes.append(
                f"By their stamps, most messages on {self._topic} are late. Ignored the stamps."
            )
            stamp[:], late[:] = np.nan, False
        elif late.any():
            notes.append(
                f"Skipped {late.sum()} message(s) on {self._topic} that end before they arrive, "
                "as the controller does."
            )
        start = np.where(np.isnan(stamp), arrival, stamp)
        return [_Run(messages[k], first[k], arrival[k], start[k]) for k in np.flatnonzero(~late)]


def _is_stream(schedule: list[_Run]) -> bool:
    """Whether all are single points that are reached at once, and before the next arrives."""
    runs = [each for each in schedule if each.message.states]
    if len(runs) < 2 or any(len(each.message.times) > 1 for each in runs):
        return False
    ramp = np.quantile([each.start + each.message.times[0] - each.arrival for each in runs], 0.99)
    interval = typical_step(np.array([each.arrival for each in runs]))
    return bool(ramp <= min(_LONGEST_STEP, interval + _LATENCY))


def _streamed(schedule: list[_Run], topic: str, joint: str, origin: int) -> Stream:
    """A joint's points as plain commands, so that they pair with the measurement before them."""
    own = [run.message for run in schedule if run.message.states and joint in run.message.joints]
    return Stream(
        joint,
        t=np.array([(each.received - origin) / 1e9 for each in own]),
        values=np.array([each.states[0][0, each.joints.index(joint)] for each in own]),
        order=np.array([each.order for each in own]),
        topic=topic,
        stamps=None,
    )


def _execute(schedule: list[_Run], joints: list[str], clock: Array, measured: Array) -> Array:
    """The commands at `clock`, shaped as `measured` is: (samples, joints). NaN where unknown."""
    jumps = np.append(np.flatnonzero(backward_jumps(clock)) + 1, len(clock))
    commands = np.full(measured.shape, np.nan)
    # Joints that a message leaves out keep their command. Before the first, it is unknown.
    held = np.full(len(joints), np.nan)
    ends = [*(each.first for each in schedule[1:]), len(clock)]
    for (message, first, arrival, start), end in zip(schedule, ends, strict=False):
        if not message.states:  # an empty message stops the arm, or is refused: by version
            held[:] = np.nan
        elif end > first:
            end = min(end, jumps[np.searchsorted(jumps, first + 1)])
            columns = [joints.index(joint) for joint in message.joints]
            position, speed = _state(clock, measured, first, arrival)
            before = [np.where(np.isfinite(position), position, held)[columns], speed[columns]]
            commands[first:end] = held  # joints that the message leaves out stay
            t = clock[first:end] - start
            commands[first:end, columns] = _sample(message, t, arrival - start, before)
            held = commands[end - 1].copy()
    return commands.round(12)  # or rounding errors would move a joint that rests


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
        position = np.where(np.isfinite(before[0]), before[0], states[0][0])
        ramp = Trajectory(times - arrival, *states[:2]).starting_from(position, before[1])
        positions[ramping] = ramp.at(t[ramping] - arrival)
    return positions

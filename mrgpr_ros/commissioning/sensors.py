"""The topics on which a robot is measured."""

from typing import Any

import numpy as np

from mrgpr_ros.commissioning.drives import takes_commands
from mrgpr_ros.commissioning.survey import MEASUREMENT_TYPES, Survey, Topic
from mrgpr_ros.logs.bags.decoding import header_stamp
from mrgpr_ros.logs.signals import AbsentValueError, Signal, format_key
from mrgpr_ros.logs.timing import round_period

_RATE_DOUBT = 0.04  # relative: what a few seconds of a jittery topic leave open
_LEAST_SAMPLES = 3  # for a period


def find_sensors(survey: Survey) -> list[Topic]:
    return [
        topic
        for topic in survey.topics
        if topic.kind in MEASUREMENT_TYPES
        and topic.samples
        and not takes_commands(topic, survey.live)
        and not (topic.name.endswith("setpoint") or topic.is_scaling)
        and "step_time" not in topic.joints  # our controller's state
    ]


def measurement_signal(sensor: Topic, joint: str, quantity: str) -> str:
    """For a joint, or for an axis of a base."""
    forms = {"JointState": quantity + "[{}]", "Odometry": "twist.twist.{}", "Float64": "data"}
    return f"{sensor.name}:{forms[sensor.kind].format(format_key(joint))}"


def readings(sensor: Topic, signal: str) -> tuple[float | None, float | None]:
    """The latest value, and the period in seconds. Each is None if the samples cannot tell."""
    parsed, rows = Signal.parse(signal), []
    for received, message in sensor.samples:
        try:
            rows.append((received, (header_stamp(message) or 0) / 1e9, parsed.read(message)))
        except AbsentValueError:
            continue
    finite = [value for *_, value in rows if np.isfinite(value)]
    return finite[-1] if finite else None, _period(np.array(rows))


def _period(rows: Any) -> float | None:
    """By the stamps if they advance, since those count in the simulator's time if there is one."""
    if len(rows) < _LEAST_SAMPLES:
        return None
    by_arrival, by_stamps = np.diff(rows[:, :2], axis=0).T
    gaps = by_stamps if np.mean(by_stamps > 0) > 0.9 else by_arrival
    middle = np.sort(gaps)[len(gaps) // 2]
    usual = gaps[np.abs(gaps - middle) < middle / 2]  # no stalls, and no bursts after them
    return round_period(float(usual.mean()), _RATE_DOUBT) if usual.size else None

"""The topics on which a robot is measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgpr_ros.commissioning.drives import takes_commands
from mrgpr_ros.commissioning.survey import MEASUREMENT_TYPES, Survey, Topic
from mrgpr_ros.logs.bags.decoding import header_stamp
from mrgpr_ros.logs.signals import AbsentValueError, Signal, format_key
from mrgpr_ros.logs.timing import round_period

_RATE_DOUBT = 0.04  # relative: what a few seconds of a jittery topic leave open
_LEAST_SAMPLES = 3  # for a period


@dataclass(frozen=True)
class Sensor:
    """A measurement topic, with the joints of all of its publishers."""

    topic: Topic
    joints: tuple[str, ...]

    def signals(self, joints: Sequence[str], quantity: str) -> list[str]:
        """The measurement for each of `joints`, or for each axis of a base."""
        forms = {"JointState": quantity + "[{}]", "Odometry": "twist.twist.{}", "Float64": "data"}
        form = forms[self.topic.kind]
        return [f"{self.topic.name}:{form.format(format_key(joint))}" for joint in joints]

    def readings(self, signal: str) -> tuple[float | None, float | None]:
        """The latest value, and the period in seconds. Each is None if the samples cannot tell."""
        parsed, rows = Signal.parse(signal), []
        for received, message in self.topic.samples:
            try:
                rows.append((received, (header_stamp(message) or 0) / 1e9, parsed.read(message)))
            except AbsentValueError:
                continue
        finite = [value for *_, value in rows if np.isfinite(value)]
        return finite[-1] if finite else None, _period(np.array(rows))

    def __str__(self) -> str:
        facts = self.topic.kind, ", ".join(self.joints), self.topic.rate
        return f"{self.topic.name}  ({'; '.join(filter(None, facts))})"


def find_sensors(survey: Survey) -> list[Sensor]:
    sensors = [
        Sensor(topic, tuple(dict.fromkeys(n for _, m in topic.samples for n in _names(m))))
        for topic in survey.topics
        if topic.kind in MEASUREMENT_TYPES
        and topic.samples
        and not takes_commands(topic, survey.live)
        and not (topic.name.endswith("setpoint") or topic.is_scaling)
    ]
    return [each for each in sensors if "step_time" not in each.joints]  # our controller's state


def _names(message: Any) -> Sequence[str]:
    return getattr(message, "name", ())


def _period(rows: Any) -> float | None:
    """By the stamps if they advance, since those count in the simulator's time if there is one."""
    if len(rows) < _LEAST_SAMPLES:
        return None
    by_arrival, by_stamps = np.diff(rows[:, :2], axis=0).T
    gaps = by_stamps if np.mean(by_stamps > 0) > 0.9 else by_arrival
    middle = np.sort(gaps)[len(gaps) // 2]
    usual = gaps[np.abs(gaps - middle) < middle / 2]  # no stalls, and no bursts after them
    return round_period(float(usual.mean()), _RATE_DOUBT) if usual.size else None

"""The signals in a controller's state: ours, or that of joint_trajectory_controller."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.bags.bag import Bag
from mrgpr_ros.logs.bags.decoding import decoder_for
from mrgpr_ros.logs.signals import Signal

_TRAJECTORY_STATE = "/JointTrajectoryControllerState"


@dataclass(frozen=True)
class Roles:
    """The signals in each role. Where `names` is given, it has the plant's own measurements."""

    setpoint: Sequence[str] = ()
    measurement: Sequence[str] = ()
    command: Sequence[str] = ()
    reference: Sequence[str] = ()
    names: Sequence[str] = ()


@dataclass
class States:
    """What one bag has of either kind, by topic."""

    own: dict[str, Roles] = field(default_factory=dict)
    other: dict[str, Roles] = field(default_factory=dict)
    topics: list[str] = field(default_factory=list)

    def only(self, topic: Sequence[str]) -> Roles:
        """Ours comes first, since it may be sending its commands to the other kind."""
        found = self.own or self.other
        chosen = {name.lstrip("/") for name in topic}
        found = {t: each for t, each in found.items() if t.lstrip("/") in chosen} or found
        if len(found) > 1:
            raise MrgprError(
                f"The bag holds several controllers. Choose one with --state: {', '.join(found)}."
            )
        if not found:
            raise MrgprError(
                "The bag holds no controller's state. Record /controller/state, or name the "
                "setpoint with -r TOPIC:FIELD and the measurement with -y. "
                f"Its topics: {', '.join(self.topics) or 'none'}."
            )
        return next(iter(found.values()))


def find_states(bag: Bag) -> States:
    """Each topic's last message tells, since a controller fills in its output once it runs."""
    latest = {}
    for channel, _, payload in bag.records():
        if channel.type.endswith(("/JointState", _TRAJECTORY_STATE)):
            latest[channel.topic] = channel, payload()
    messages = {topic: decoder_for(channel)(data) for topic, (channel, data) in latest.items()}
    states = States(topics=sorted(bag.types))
    for topic, message in messages.items():
        if hasattr(message, "joint_names"):
            # Humble publishes the same on ~/state and on ~/controller_state.
            if f"{topic.removesuffix('state')}controller_state" not in messages:
                states.other[topic] = _trajectory_roles(topic, message)
        elif {"setpoint", "setpoint_1"} & set(getattr(message, "name", ())):
            samples = messages.get("/".join([*topic.split("/")[:-2], loop.TOPIC]))
            states.own[topic] = _own_roles(topic, message.name, samples)
    most = max((len(each.setpoint) for each in states.other.values()), default=0)
    states.other = {t: each for t, each in states.other.items() if len(each.setpoint) == most}
    return states


def _own_roles(topic: str, entries: list[str], samples: Any) -> Roles:
    signals = {
        role: [f"{topic}:position[{name}]" for name in entries if name.split("_")[0] == role]
        for role in ("setpoint", "measurement", "command", "reference")
    }
    names = loop.parse_names(samples.name)[1] if samples else ()
    return Roles(**signals, names=names if len(names) == len(signals["setpoint"]) else ())


def _trajectory_roles(topic: str, message: Any) -> Roles:
    def filled(*fields: str) -> list[str]:
        for name in fields:
            point, array = name.split(".")
            values = getattr(getattr(message, point, None), array, ())
            if len(values) == len(message.joint_names) and np.isfinite(values).all():
                whole = Signal.parse(f"{topic}:{name}")
                return [str(whole.entry(joint)) for joint in message.joint_names]
        return []

    return Roles(
        filled("reference.positions", "desired.positions"),
        filled("feedback.positions", "actual.positions"),
        filled("output.positions", "output.effort", "output.velocities"),
    )

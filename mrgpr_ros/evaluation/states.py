"""Which signals of a bag are judged: those in a controller's state, or those that `train` takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.bags import trajectories
from mrgpr_ros.logs.bags.arms import leading, survey, usual_signals
from mrgpr_ros.logs.bags.bag import Bag
from mrgpr_ros.logs.bags.decoding import decoder_for
from mrgpr_ros.logs.signals import Signal


@dataclass(frozen=True)
class Roles:
    """The signals in each role. Where `names` is given, it has the plant's own measurements."""

    setpoint: Sequence[str] = ()
    measurement: Sequence[str] = ()
    command: Sequence[str] = ()
    reference: Sequence[str] = ()
    names: Sequence[str] = ()


def own_states(bag: Bag) -> dict[str, Roles]:
    """Those of our controllers, by topic."""
    latest = {
        c.topic: (c, data()) for c, _, data in bag.records() if c.type.endswith("/JointState")
    }
    messages = {topic: decoder_for(channel)(data) for topic, (channel, data) in latest.items()}
    return {
        topic: _own_roles(topic, message.name, samples)
        for topic, message in messages.items()
        if {"setpoint", "setpoint_1"} & set(getattr(message, "name", ()))
        for samples in [messages.get("/".join([*topic.split("/")[:-2], loop.TOPIC]))]
    }


def find_roles(
    bag: Bag, own: dict[str, Roles], named: Roles, chosen: Sequence[str]
) -> Roles | None:
    """Our `own` state comes first, since it may be sending its commands to another controller.

    With no setpoint named, the command is the setpoint. None stands for the loop's samples, which
    are to be read as `train` reads them.
    """
    others = {} if own else survey(bag)  # first, since a bag with no index shows its topics then
    sampled = any(map(loop.is_topic, bag.types))
    if named.measurement and not own:
        roles = replace(named, setpoint=named.setpoint or named.command)
        return None if sampled and not named.setpoint else roles
    found = own or {t: _trajectory_roles(t, c.message) for t, c in others.items() if c.message}
    wanted = {topic.lstrip("/") for topic in chosen}
    topics = [t for t in found if t.lstrip("/") in wanted] or list(own) or leading(others)
    if len(topics) > 1:
        raise MrgprError(
            f"The bag holds several controllers. Choose one with --state: {', '.join(topics)}."
        )
    if topics or sampled:
        return found[topics[0]] if topics else None
    if not any(kind.endswith(f"/{trajectories.MESSAGE_TYPE}") for kind in bag.types.values()):
        raise MrgprError(
            "The bag holds no controller's state. Record /controller/state, or name the "
            "setpoint with -r TOPIC:FIELD and the measurement with -y. "
            f"Its topics: {', '.join(sorted(bag.types)) or 'none'}."
        )
    setpoint, measurement = usual_signals(bag, [])
    return Roles([setpoint], [measurement])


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
        filled("reference.positions", "desired.positions", "output.positions"),
        filled("feedback.positions", "actual.positions"),
        filled("output.positions", "output.effort", "output.velocities"),
    )

"""What the names of a loop's signals tell: slips in the wiring, and what a channel measures."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.model.base import Model
from mrgpr_ros.supervision.guards.settings import Quantity

_TWIST = re.compile(r"(twist\.)*(linear|angular)\.[xyz]")
_VELOCITY = re.compile(rf"{_TWIST.pattern}|(.*[._])?(velocit(y|ies)|speed)\b.*")
_POSITION = re.compile(r"(.*\.)?positions?\b.*")
_STATE = re.compile(r"(output|reference|desired|feedback|actual)\.positions\[.+\]")
_EFFORT = re.compile(r"(.*\.)?(effort|force|torque)\b.*")


def quantity(setpoint: Signal, measurement: Signal, hold: bool) -> Quantity:
    """What a channel controls. `hold` vouches for a position."""
    fields = setpoint.field, measurement.field
    if _TWIST.fullmatch(setpoint.field):
        return Quantity.TWIST
    if any(map(_VELOCITY.fullmatch, fields)):
        return Quantity.VELOCITY
    return Quantity.POSITION if hold or any(map(_POSITION.fullmatch, fields)) else Quantity.UNKNOWN


def require_positions(signals: Sequence[Signal]) -> None:
    """To hold a speed or a torque would keep the plant moving."""
    for signal in signals:
        if _VELOCITY.fullmatch(signal.field) or _EFFORT.fullmatch(signal.field):
            raise MrgprError(
                f"safe_command is hold, which is for position commands, but {signal} is no "
                "position. Give a number, such as 0."
            )


def require_own_setpoints(
    setpoints: Sequence[Signal], commands: Sequence[Signal], measurements: Sequence[Signal]
) -> None:
    for setpoint in setpoints:
        if any(setpoint.is_on(command.topic) for command in commands):
            raise MrgprError(
                f"A setpoint and a command share the topic {setpoint.topic}, so the controller "
                "would follow its own output. Give setpoints a topic of its own."
            )
        if any(map(setpoint.matches, measurements)):
            raise MrgprError(
                f"{setpoint} is both a setpoint and a measurement, so the plant would drift "
                "freely. Give setpoints a topic of its own."
            )


def require_own_auxiliaries(
    auxiliaries: Sequence[Signal], commands: Sequence[Signal], measurements: Sequence[Signal]
) -> None:
    for i, signal in enumerate(auxiliaries):
        if any(map(signal.matches, (*commands, *measurements, *auxiliaries[:i]))):
            raise MrgprError(
                f"The auxiliary signal {signal} is named twice, or is a command or a measurement "
                "too. Name only what the loop does not control."
            )


def check_model(
    model: Model,
    commands: Sequence[Signal],
    measurements: Sequence[Signal],
    auxiliaries: Sequence[Signal] = (),
) -> list[str]:
    """The warnings for running `model` on these signals, or MrgprError if it may not."""
    verdict, findings = model.assessment.verdict, " ".join(map(str, model.assessment.findings))
    if verdict == "unusable":
        raise MrgprError(f"The model is unusable. {findings}")
    if {len(commands), len(measurements)} != {model.channels}:
        raise MrgprError(
            f"The model has {model.channels} channel(s), but the node has {len(commands)}. "
            "Name a signal for each in commands and measurements, or use another model."
        )
    if model.auxiliaries != len(auxiliaries):
        raise MrgprError(
            f"The model takes {model.auxiliaries} auxiliary signal(s) "
            f"{list(model.aux_signals)}, but auxiliaries is {list(map(str, auxiliaries))}. "
            "Name the same ones there, or train with those."
        )
    return [
        *[f"The model is {verdict}. {findings}"] * (verdict != "good"),
        *compare("commands", commands, model.command_signals),
        *compare("measurements", measurements, model.measurement_signals),
        *compare("auxiliaries", auxiliaries, model.aux_signals),
    ]


def compare(parameter: str, used: Sequence[Signal], trained: Sequence[str]) -> list[str]:
    """A warning for each signal that is not the trained one; MrgprError if the order differs."""
    warnings, known = [], [_parse(text) for text in trained]
    for signal, then in zip(used, known, strict=False):
        if then is None or signal.matches(then) or _is_state_of(signal, then):
            continue
        likeness = [_likeness(signal, each) if each else 0 for each in known]
        if max(likeness) > _likeness(signal, then):
            raise MrgprError(
                f"The model knows {signal} as channel {likeness.index(max(likeness)) + 1}, so the "
                f"channels are swapped. List {parameter} in the trained order: "
                f"{', '.join(trained)}."
            )
        warnings.append(f"The model was trained on {then}, but runs on {signal}.")
    return warnings


def _is_state_of(used: Signal, trained: Signal) -> bool:
    """Whether `trained` is the position of the same joint, in a trajectory controller's state."""
    same = used.steps[-1].key == trained.steps[-1].key and _POSITION.fullmatch(used.field)
    return bool(same and _STATE.fullmatch(trained.field))


def _parse(text: str) -> Signal | None:
    """None for the name of a table's column."""
    if ":" in text or text.startswith("/"):
        with suppress(MrgprError):
            return Signal.parse(text)
    return None


def _likeness(a: Signal, b: Signal) -> int:
    """Above 0 if both may well be the same number, in another namespace or on a renamed topic."""
    if a.steps != b.steps:
        return int(_is_state_of(a, b))
    ours, theirs = (each.topic.strip("/").split("/")[::-1] for each in (a, b))
    shared = len(list(takewhile(bool, map(str.__eq__, ours, theirs))))
    named = isinstance(a.steps[-1].key, str) or bool(_TWIST.fullmatch(a.field))
    return shared + named + a.matches(b)

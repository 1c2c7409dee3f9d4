"""The parameters of a loop node, and the guards that they describe."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.signals import messages
from mrgpr_ros.nodes.signals.scaling import SPEED_SCALING
from mrgpr_ros.supervision.guards.settings import HOLD, Guards, Quantity

SIGNAL_PARAMETERS = (
    Parameter("commands", Kind.SIGNALS, "command", "The command's `TOPIC:FIELD` for each channel."),
    Parameter(
        "measurements",
        Kind.SIGNALS,
        "measurement",
        "The measurement's `TOPIC:FIELD` for each channel.",
    ),
    Parameter(
        "auxiliaries",
        Kind.SIGNALS,
        "",
        "The `TOPIC:FIELD` of each signal that is measured, but not controlled.",
    ),
    Parameter(
        "lockstep",
        Kind.FLAG,
        False,
        "One measurement for each command and one command for each measurement, with no timer.",
    ),
)
LIMIT_PARAMETERS = (
    Parameter("u_min", Kind.NUMBERS, None, "The lowest command. A loop requires it.", live=True),
    Parameter("u_max", Kind.NUMBERS, None, "The highest command. A loop requires it.", live=True),
    Parameter(
        "rate_limit",
        Kind.NUMBERS,
        0.0,
        "The fastest change of the command, in its units per second; 0 is no limit.",
        low=0,
        live=True,
    ),
)
GUARD_PARAMETERS = (
    *LIMIT_PARAMETERS,
    Parameter(
        "safe_command",
        Kind.NUMBERS,
        0.0,
        "Sent on a fault, disable or exit. For position commands, `hold` stays where the plant is; "
        "it is the default for a `JointTrajectory`.",
        live=True,
        word=HOLD,
        implied=lambda values: HOLD if _are_trajectories(values.get("commands", ())) else None,
    ),
    Parameter(
        "timeout",
        Kind.NUMBER,
        0.0,
        "Seconds without a measurement before a fault. 0 is three periods but at least 0.25 s, "
        "or 5 s in lockstep.",
        low=0,
        live=True,
    ),
    Parameter(
        "auxiliary_timeout",
        Kind.NUMBERS,
        0.0,
        "The same for each auxiliary signal. 0 is three and a half of its own periods but at least "
        "`timeout`; `.inf` is never.",
        low=0,
        live=True,
    ),
    Parameter("y_min", Kind.NUMBERS, -math.inf, "A measurement below this is a fault.", live=True),
    Parameter("y_max", Kind.NUMBERS, math.inf, "A measurement above this is a fault.", live=True),
    Parameter(
        "stop_if_stuck",
        Kind.FLAGS,
        True,
        "A frozen measurement is a fault, and so is a plant that does not answer its command.",
        live=True,
    ),
)
LOOP_PARAMETERS = (
    *SIGNAL_PARAMETERS,
    Parameter(
        "other_entries",
        Kind.SIGNALS,
        "",
        "For a `Float64MultiArray` with more entries than `commands`: a source for each of them.",
    ),
    Parameter(
        "command_window",
        Kind.NUMBER,
        0.0,
        "Seconds of future in each `JointTrajectory` command. 0 is a single point.",
        low=0,
        high=2,
    ),
    SPEED_SCALING,
    *GUARD_PARAMETERS,
    Parameter("enabled", Kind.FLAG, False, "Run the loop; `~/enable` sets it too.", live=True),
)


def _are_trajectories(commands: Sequence[str]) -> bool:
    kinds = {messages.usual_type(Signal.parse(text)) for text in commands}
    return kinds == {messages.JOINT_TRAJECTORY}


def limits_from(settings: Mapping[str, Any], channels: int) -> CommandLimits:
    """The command limits that `settings` describe, or MrgprError."""
    rate = [value or math.inf for value in settings["rate_limit"]]
    return CommandLimits(channels, settings["u_min"], settings["u_max"], rate)


def guards_from(
    settings: Mapping[str, Any], quantities: Sequence[Quantity], names: Sequence[str]
) -> Guards:
    """The guards that `settings` describe, or MrgprError."""
    return Guards(
        limits_from(settings, len(quantities)),
        settings["safe_command"],
        settings["timeout"] or None,
        settings["y_min"],
        settings["y_max"],
        settings["stop_if_stuck"],
        quantities,
        names,
    )

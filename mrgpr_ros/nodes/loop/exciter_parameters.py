"""The parameters of the `exciter` node."""

from dataclasses import replace

from mrgpr_ros.experiments.period import USUAL_PERIOD
from mrgpr_ros.experiments.settings import KINDS, Excitation
from mrgpr_ros.nodes.loop.parameters import LOOP_PARAMETERS
from mrgpr_ros.nodes.process.parameters import WRAP, Kind, Parameter

PARAMETERS = (
    *(replace(each, default=True) if each.name == "enabled" else each for each in LOOP_PARAMETERS),
    Parameter(
        "dt",
        Kind.NUMBER,
        USUAL_PERIOD,
        "The control period in seconds. Unless it is given, `auto` chooses it.",
        low=1e-4,
        high=1e4,
    ),
    Parameter(
        "duration",
        Kind.NUMBER,
        60.0,
        "Seconds of samples to collect. Unless it is given, `auto` ends by itself.",
        low=0,
        high=1e9,
    ),
    Parameter("kind", Kind.TEXT, Excitation.kind, "The commands to play.", choices=KINDS),
    Parameter(
        "hold",
        Kind.NUMBER,
        Excitation.hold,
        "Mean seconds between changes: about a quarter of the plant's rise time.",
        low=0,
    ),
    Parameter("kp", Kind.NUMBERS, Excitation.kp, "`feedback`: command per unit of error."),
    Parameter("ki", Kind.NUMBERS, Excitation.ki, "`feedback`: the same, added each second."),
    Parameter("kd", Kind.NUMBERS, Excitation.kd, "`feedback`: command per unit of speed."),
    Parameter(
        "setpoint_min", Kind.NUMBERS, 0.0, "`feedback`, `waypoints`: the lowest place to visit."
    ),
    Parameter(
        "setpoint_max", Kind.NUMBERS, 0.0, "`feedback`, `waypoints`: the highest place to visit."
    ),
    Parameter(
        "dither",
        Kind.NUMBERS,
        Excitation.dither,
        "`feedback`: size of the random steps on top, as a share of half the command range.",
        low=0,
        high=1,
    ),
    Parameter(
        "speed_limit",
        Kind.NUMBERS,
        Excitation.speed_limit,
        "`waypoints`: units a second; 0 is a gentle speed. `feedback`: makes the moves smooth.",
        low=0,
    ),
    Parameter(
        "poses",
        Kind.ROWS,
        Excitation.poses,
        "`waypoints`: a free way to keep to, one pose after the other; 0 is none.",
    ),
    Parameter(
        "following_error",
        Kind.NUMBERS,
        Excitation.following_error,
        "Position servos: a joint that stands further from its command stops the experiment. "
        "0 is 0.12 rad.",
        low=0,
    ),
    WRAP,
    Parameter("seed", Kind.INTEGER, Excitation.seed, "Seed of the random commands.", low=0),
    Parameter(
        "episode_steps",
        Kind.INTEGER,
        0,
        "Reset the plant after this many samples; 0 is one long run.",
        low=0,
    ),
    Parameter(
        "reset_service", Kind.TEXT, "plant_sim/reset", "The `std_srvs/Trigger` that resets it."
    ),
    Parameter(
        "wait_for_logger",
        Kind.FLAG,
        True,
        "Move only while `data_logger` records. Turn it off to record by other means.",
    ),
)

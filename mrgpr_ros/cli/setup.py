"""`mrgpr setup`: from a running robot, or a bag of one, to its parameter file."""

import argparse
import shlex
import sys
from collections.abc import Iterator
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrgpr_ros.commissioning.questions import Answers, Owner
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.text import printable

if TYPE_CHECKING:
    from mrgpr_ros.commissioning.plant import Plant
    from mrgpr_ros.commissioning.survey import Survey

_NUMBERS = {
    "--u-min": "the lowest command (default: minus --u-max; for position servos, --y-min)",
    "--u-max": "the highest command",
    "--y-min": "the lowest position that is safe, or velocity if that is controlled",
    "--y-max": "the highest",
    "--safe-command": "what to send on a fault (default: 0; position servos hold)",
    "--kp": "gains that hold the joints; needed for more than two that have no position servo",
    "--kd": "the same for their speed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", nargs="?", metavar="BAG", help="look at this bag, and not at the running robot")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("robot.yaml"),
        metavar="FILE",
        help="the file to write; it must be new (default: robot.yaml)",
    )
    add("--urdf", type=Path, metavar="FILE", help="the limits, if there is no robot_description")
    add("--wait", type=float, default=4.0, metavar="S", help="seconds to listen (default: 4)")
    add(
        "--watch",
        type=float,
        default=30.0,
        metavar="S",
        help="seconds in which you move an arm, to show where it may go (default: 30)",
    )
    add = parser.add_argument_group(
        "answers",
        "What is not given and cannot be seen is asked. Limits and gains take one number, or one "
        "for each joint.",
    ).add_argument
    add("--command", default="", metavar="TOPIC", help="the topic that takes the commands")
    add("--measurement", default="", metavar="TOPIC", help="the topic that measures the robot")
    add(
        "--joints",
        nargs="+",
        default=(),
        metavar="NAME",
        help="the joints; for a base its axes (default: linear.x angular.z)",
    )
    add(
        "--interface",
        default="",
        choices=("position", "velocity", "effort", "other"),
        help="what the commands are",
    )
    add(
        "--control",
        default="",
        choices=("position", "velocity"),
        help="what to control (default: the position, but the velocity of continuous joints)",
    )
    for flag, text in _NUMBERS.items():
        add(flag, type=float, nargs="+", default=(), metavar="X", help=text)
    add("--yes", action="store_true", help="take every suggestion; then check the file")


def run(args: argparse.Namespace) -> int:
    try:
        return _run(args)
    except MrgprError as error:
        error.args = ("\n".join(map(printable, str(error).split("\n"))),)
        raise
    except EOFError:
        raise MrgprError("No answer came, so nothing was written.") from None


def _run(args: argparse.Namespace) -> int:
    # Imported here, so that --help comes at once.
    from mrgpr_ros.commissioning import parameter_file
    from mrgpr_ros.commissioning.limits import choose_limits
    from mrgpr_ros.commissioning.plant import choose_plant
    from mrgpr_ros.commissioning.settings import choose_settings
    from mrgpr_ros.logs.loading import reading

    parameter_file.require_new(args.output)
    urdf = None
    if args.urdf:
        with reading(args.urdf) as path:
            urdf = path.read_bytes()
    answers = Answers(**{each.name: getattr(args, each.name) for each in fields(Answers)})
    owner = Owner(answers, _say, input if sys.stdin and sys.stdin.isatty() else None)
    plant = choose_plant(_survey(args.bag, args.wait), urdf, owner)
    _say(_summary(plant))
    limits = choose_limits(plant, owner, lambda: _watch(plant, args.bag, args.watch))
    sections = choose_settings(plant, limits, args.output.stem, owner)
    steps = list(_next_steps(plant, shlex.quote(f"config:={args.output}")))
    header = [f"Written by `mrgpr setup`. {_summary(plant)}", "", *owner.warnings, ""]
    header += [line for step in steps for line in step]
    parameter_file.write_new(args.output, parameter_file.render(header, sections))
    _say(f"\nWrote {args.output}. Read it, and mind this before the robot moves:")
    for warning in (*owner.warnings, "Keep the emergency stop in your hand."):
        _say(f"- {warning}")
    for what, *commands in steps:
        _say("\n  ".join([f"\n{what}", *commands]))
    return 0


def _next_steps(plant: "Plant", config: str) -> Iterator[list[str]]:
    """Each way to go on, the best first: what it does, and its commands."""
    work, learn, relay = (
        f"ros2 launch mrgpr_ros {each}.launch.py {config}" for each in ("work", "learn", "relay")
    )
    if plant.is_servo:
        enable = 'ros2 service call /controller/enable std_srvs/srv/SetBool "{data: true}"'
        yield ["To learn while the arm does its usual work, with no experiment:", work, enable]
    yield [
        f"{'Or this' if plant.is_servo else 'This'} moves the robot, and learns its controller:",
        learn,
    ]
    if plant.drive.is_trajectory:
        yield [
            "For an industrial arm, then use the relay. Its own controller stays in charge:",
            relay,
        ]


def _say(text: str) -> None:
    print(*map(printable, text.split("\n")), sep="\n", flush=True)


def _summary(plant: "Plant") -> str:
    names = ", ".join(each.name for each in plant.channels)
    sensor = plant.channels[0].measurement.partition(":")[0]
    return (
        f"Controls the {plant.quantity or 'value'} of {names}, "
        f"measured on {sensor}{f' at {1 / plant.period:.4g} Hz' if plant.period else ''}, "
        f"by {plant.interface.replace('other', 'the')} commands on {plant.drive.topic.name}."
    )


def _watch(plant: "Plant", bag: str | None, seconds: float) -> Iterator[tuple[str, Any]]:
    """The plant's measurements and commands: all in the `bag`, or those of the next `seconds`."""
    from mrgpr_ros.commissioning.survey import replay_bag
    from mrgpr_ros.logs.loading import reading

    topics = plant.drive.topic.name, plant.channels[0].measurement.partition(":")[0]
    if bag is not None:
        with reading(bag) as path:
            yield from replay_bag(path, topics)
        return
    if not 0 < seconds < float("inf"):
        raise MrgprError("--watch takes a number of seconds above 0.")
    from mrgpr_ros.nodes.surveyor import survey_graph

    _say(
        f"\nWatching for {seconds:g} s. Move the arm now, by hand or by teleoperation: every "
        "joint, through the poses that you will use, and a hand's width clear of everything. "
        "Come to rest before the time is up."
    )
    found = [each for each in survey_graph(seconds, sys.maxsize).topics if each.name in topics]
    rows = [(time, each.name, message) for each in found for time, message in each.samples]
    yield from (row[1:] for row in sorted(rows, key=lambda row: row[0]))


def _survey(bag: str | None, wait: float) -> "Survey":
    from mrgpr_ros.commissioning.survey import survey_bag
    from mrgpr_ros.logs.loading import reading

    if bag is not None:
        notes: list[str] = []
        with reading(bag) as path:
            survey = survey_bag(path, notes)
        for note in notes:
            _say(note)
        return survey
    if not 0 < wait < float("inf"):
        raise MrgprError("--wait takes a number of seconds above 0.")
    if find_spec("rclpy") is None:
        raise MrgprError("Looking at a running robot needs ROS 2. Source your ROS, or name a bag.")
    from mrgpr_ros.nodes.surveyor import survey_graph

    _say("Listening to the robot. Nothing is sent to it.")
    return survey_graph(wait)

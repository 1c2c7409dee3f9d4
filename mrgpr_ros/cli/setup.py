"""`mrgpr setup`: from a running robot, or a bag of one, to its parameter file."""

import argparse
import shlex
import sys
from collections.abc import Iterator
from dataclasses import fields
from importlib.util import find_spec
from typing import Any

from mrgpr_ros.commissioning import parameter_file
from mrgpr_ros.commissioning.limits import choose_limits
from mrgpr_ros.commissioning.plant import Plant, choose_plant
from mrgpr_ros.commissioning.questions import Answers, Owner
from mrgpr_ros.commissioning.settings import choose_settings
from mrgpr_ros.commissioning.survey import SAMPLES, Survey, replay_bag, survey_bag
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.loading import reading
from mrgpr_ros.text import printable


def run(args: argparse.Namespace) -> int:
    try:
        return _run(args)
    except MrgprError as error:
        error.args = ("\n".join(map(printable, str(error).split("\n"))),)
        raise
    except EOFError:
        raise MrgprError("No answer came, so nothing was written.") from None


def _run(args: argparse.Namespace) -> int:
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


def _next_steps(plant: Plant, config: str) -> Iterator[list[str]]:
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


def _summary(plant: Plant) -> str:
    sensor = plant.channels[0].measurement.partition(":")[0]
    return (
        f"Controls the {plant.quantity or 'value'} of {plant.names}, "
        f"measured on {sensor}{f' at {1 / plant.period:.4g} Hz' if plant.period else ''}, "
        f"by {plant.interface.replace('other', 'the')} commands on {plant.drive.topic.name}."
    )


def _survey(bag: str | None, wait: float) -> Survey:
    if bag is None:
        return _listen(wait, "--wait", "Listening to the robot. Nothing is sent to it.", SAMPLES)
    notes: list[str] = []
    with reading(bag) as path:
        survey = survey_bag(path, notes)
    for note in notes:
        _say(note)
    return survey


def _watch(plant: Plant, bag: str | None, seconds: float) -> Iterator[tuple[str, Any]]:
    """The plant's measurements and commands: all in the `bag`, or those of the next `seconds`."""
    topics = plant.drive.topic.name, plant.channels[0].measurement.partition(":")[0]
    if bag is not None:
        with reading(bag) as path:
            yield from replay_bag(path, topics)
        return
    notice = (
        f"\nWatching for {seconds:g} s. Move the arm now, by hand or by teleoperation: every "
        "joint, through the poses that you will use, and a hand's width clear of everything. "
        "Come to rest before the time is up."
    )
    seen = _listen(seconds, "--watch", notice, sys.maxsize).topics
    rows = [
        (time, t.name, message) for t in seen if t.name in topics for time, message in t.samples
    ]
    yield from (row[1:] for row in sorted(rows, key=lambda row: row[0]))


def _listen(seconds: float, flag: str, notice: str, samples: int) -> Survey:
    """The running robot, with the latest `samples` messages of each topic."""
    if not 0 < seconds < float("inf"):
        raise MrgprError(f"{flag} takes a number of seconds above 0.")
    if find_spec("rclpy") is None:
        raise MrgprError("Looking at a running robot needs ROS 2. Source your ROS, or name a bag.")
    from mrgpr_ros.nodes.surveyor import survey_graph  # here, since it imports ROS

    _say(notice)
    return survey_graph(seconds, samples)

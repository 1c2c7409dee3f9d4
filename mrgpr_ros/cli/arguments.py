"""Every command's arguments. Nothing heavy is imported here, so that help comes at once."""

import argparse
from pathlib import Path

from mrgpr_ros import __version__

_SETUP_NUMBERS = {
    "--u-min": "the lowest command (default: minus --u-max; for position servos, --y-min)",
    "--u-max": "the highest command",
    "--y-min": "the lowest position that is safe, or velocity if that is controlled",
    "--y-max": "the highest",
    "--safe-command": "what to send on a fault (default: 0; position servos hold)",
    "--kp": "gains that hold the joints; needed for more than two that have no position servo",
    "--kd": "the same for their speed",
}


def build_parser() -> argparse.ArgumentParser:
    """The `subcommand` that it finds is a module in this folder, with `run(args) -> int`."""
    parser = argparse.ArgumentParser(
        prog="mrgpr",
        description="Learn a controller from logged commands and measurements.",
        epilog="Exit codes: 0 done, 2 bad input, 3 the data cannot give a controller.",
    )
    parser.add_argument("--version", action="version", version=f"mrgpr {__version__}")
    commands = parser.add_subparsers(dest="subcommand", required=True, metavar="COMMAND")
    for name, add_arguments, summary in (
        (
            "demo",
            _demo,
            "excite, record, train and control a simulated plant with real ROS 2 nodes",
        ),
        ("setup", _setup, "look at a running robot, or a bag, and write its parameter file"),
        ("train", _train, "turn bags or tables into a model and a report"),
        (
            "evaluate",
            _evaluate,
            "show how well a recorded loop followed its setpoints, or compare two",
        ),
        ("export", _data, "print the aligned samples that train would see, as CSV"),
        ("inspect", _inspect, "show what a bag, table or model holds"),
        ("paper", _paper, "reproduce the paper's example and its five figures"),
    ):
        add_arguments(commands.add_parser(name, help=summary, description=summary))
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plant",
        metavar="NAME",
        help="paper (the default), so101, motor, tanks, nonminimum, car, hoist, joint, arm, "
        "FILE.urdf (position servos), FILE.urdf:torque, or an MJCF .xml file",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where the results go: DIR if it is new or empty, else a new folder in it "
        "(default: a new folder mrgpr_demo, mrgpr_demo_2, ...)",
    )
    parser.add_argument(
        "--learn",
        action="store_true",
        help="start with no model, and learn while the arm works (default plant: so101)",
    )
    parser.epilog = "Exits with 1 if the loop does not converge, or an arm's error does not fall."


def _setup(parser: argparse.ArgumentParser) -> None:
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
    for flag, text in _SETUP_NUMBERS.items():
        add(flag, type=float, nargs="+", default=(), metavar="X", help=text)
    add("--yes", action="store_true", help="take every suggestion; then check the file")


def _data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="bags, tables or LeRobot datasets, each its own episodes",
    )
    parser.add_argument(
        "-u",
        dest="commands",
        action="append",
        default=[],
        metavar="SIGNAL",
        help="the command: TOPIC:FIELD in a bag, [FILE:]COLUMN in tables; for several channels "
        "repeat it, or name a whole array, some entries as in position[a,b], or what the "
        "columns' names share (default: the "
        "loop's samples, an arm's commands, or the column u)",
    )
    parser.add_argument(
        "-y",
        dest="measurements",
        action="append",
        default=[],
        metavar="SIGNAL",
        help="the measurement, named in the same way",
    )
    parser.add_argument(
        "--aux",
        dest="auxiliaries",
        action="append",
        default=[],
        metavar="SIGNAL",
        help="a signal that is measured but not controlled, such as a speed or a battery's voltage "
        "(repeatable)",
    )
    parser.add_argument(
        "--dt",
        type=float,
        metavar="S",
        help="the control period in seconds (default: the data's own; 0.01 for a fast arm's bag)",
    )
    parser.add_argument(
        "--time",
        metavar="COLUMN[:UNIT]",
        help="a table's time column and its unit (s, ms, us, ns, min, h, d), if not recognised",
    )
    parser.add_argument(
        "--shift",
        type=int,
        default=0,
        metavar="N",
        help="pair each command with the measurement N rows earlier: 1 for a log that applies the "
        "command, waits, and then measures",
    )


def _wrap(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--wrap",
        type=int,
        action="append",
        default=[],
        metavar="K",
        help=f"{what} K, counted from 1, is an angle in radians that wraps (repeatable)",
    )


def _train(parser: argparse.ArgumentParser) -> None:
    _data(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, type=Path, metavar="MODEL", help="the model file to write")
    add("--method", choices=("feedforward", "robust", "paper"), help="default: the one that suits")
    add("--history", type=int, metavar="N", help="robust law: past samples (default: search)")
    add("--horizon", type=int, metavar="D", help="robust law: steps ahead (default: search)")
    _wrap(parser, "measurement")
    add("--seed", type=int, default=0, help="the same data and seed give the same model")
    add("--force", action="store_true", help="write the model even if it is unusable")
    add("--json", action="store_true", help="print the result as JSON")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", metavar="DATA", help="a bag or a table of the closed loop")
    add("after", nargs="?", metavar="AFTER", help="a second one, to compare with the first")
    for flag, role in (("-r", "setpoint"), ("-y", "measurement"), ("-u", "command")):
        add(
            flag,
            dest=role,
            action="append",
            default=[],
            metavar="SIGNAL",
            help=f"the {role}, named as for train; repeat it for several channels",
        )
    add(
        "--state",
        action="append",
        default=[],
        metavar="TOPIC",
        help="the controller's state, if a bag holds several (repeatable)",
    )
    add(
        "--trajectories",
        action="store_true",
        help="judge our controller from its reference (default: if it followed whole trajectories)",
    )
    _wrap(parser, "channel")
    add("--dt", type=float, metavar="S", help="a table's period, if it has no time")
    add("--time", metavar="COLUMN[:UNIT]", help="a table's time column, if not recognised")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PNG",
        help="the plot to write (default: evaluation.png, or evaluation_2.png if that exists, ...)",
    )
    add("--json", action="store_true", help="print the result as JSON")
    parser.epilog = (
        "Record with: ros2 bag record /controller/state /loop_samples. No signals need naming "
        "there, or wherever train needs none. With no -r, the command is the setpoint."
    )


def _inspect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a bag, a table, a dataset or a model")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _paper(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("mrgpr_paper"), metavar="DIR", help="where figures go"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random experiments")

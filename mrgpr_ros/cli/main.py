"""The `mrgpr` command: picks the subcommand and turns errors into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mrgpr_ros import __version__
from mrgpr_ros.errors import MrgprError

# Each is a module here with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "demo": "excite, record, train and control a simulated plant with real ROS 2 nodes",
    "setup": "look at a running robot, or a bag, and write its parameter file",
    "train": "turn bags or tables into a model and a report",
    "evaluate": "show how well a recorded loop followed its setpoints, or compare two",
    "export": "print the aligned samples that train would see, as CSV",
    "inspect": "show what a bag, table or model holds",
    "paper": "reproduce the paper's example and its five figures",
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that help comes at once."""
    parser = argparse.ArgumentParser(
        prog="mrgpr",
        description="Learn a controller from logged commands and measurements.",
        epilog="Exit codes: 0 done, 2 bad input, 3 the data cannot give a controller.",
    )
    parser.add_argument("--version", action="version", version=f"mrgpr {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = import_module(f"mrgpr_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        code: int = args.run(args)
        sys.stdout.flush()
        return code
    except MrgprError as error:
        print(f"mrgpr: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("mrgpr: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # `mrgpr export ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0

"""The arguments that name the data, shared by `train` and `export`."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrgpr_ros.logs.episodes import Log


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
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


def load_from_arguments(args: argparse.Namespace) -> "Log":
    """Load the data, and print to stderr what was dropped, split or assumed."""
    from mrgpr_ros.logs.loading import load_log  # here, so that --help comes at once

    log = load_log(
        args.data,
        args.commands,
        args.measurements,
        args.dt,
        args.time,
        args.shift,
        args.auxiliaries,
    )
    samples, dt = sum(map(len, log.episodes)), log.episodes[0].dt
    print(
        *log.notes,
        f"Read {samples:,} samples in {len(log.episodes):,} episode(s), {dt:g} s apart.",
        sep="\n",
        file=sys.stderr,
    )
    return log

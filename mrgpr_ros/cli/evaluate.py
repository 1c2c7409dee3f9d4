"""`mrgpr evaluate`: how well a recorded loop followed its setpoints, or which of two did better."""

import argparse
import json
import sys
from itertools import count
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_figure
from mrgpr_ros.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    add(
        "--wrap",
        type=int,
        action="append",
        default=[],
        metavar="K",
        help="channel K, counted from 1, is an angle in radians that wraps (repeatable)",
    )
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


def run(args: argparse.Namespace) -> int:
    # Imported here, so that --help comes at once.
    from mrgpr_ros.evaluation import report
    from mrgpr_ros.evaluation.comparison import evaluate
    from mrgpr_ros.evaluation.reading import read_runs
    from mrgpr_ros.evaluation.states import Roles

    plot = args.output or _new_plot()
    if plot.suffix.lower() != ".png":
        raise MrgprError(f"The plot is a PNG file. Give {plot} a name that ends in .png.")
    notes: list[str] = []
    paths = [path for path in (args.before, args.after) if path is not None]
    named = Roles(args.setpoint, args.measurement, args.command)
    runs = read_runs(paths, named, args.state, args.dt, args.time, args.trajectories, notes)
    evaluation = evaluate(runs, args.wrap, notes)
    for note in notes:
        print(printable(note), file=sys.stderr)
    write_figure(plot, report.as_figure(evaluation))
    if args.json:
        print(json.dumps({**report.as_json(evaluation), "plot": str(plot), "notes": notes}))
    else:
        print(*map(printable, report.as_lines(evaluation)), f"plot: {plot}", sep="\n")
    return 0


def _new_plot() -> Path:
    names = (f"evaluation_{k}.png" if k > 1 else "evaluation.png" for k in count(1))
    return next(path for path in map(Path, names) if not path.exists())

"""`mrgpr evaluate`: how well a recorded loop followed its setpoints, or which of two did better."""

import argparse
import json
import sys
from itertools import count
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.evaluation import report
from mrgpr_ros.evaluation.comparison import evaluate
from mrgpr_ros.evaluation.reading import read_runs
from mrgpr_ros.evaluation.states import Roles
from mrgpr_ros.files import write_figure
from mrgpr_ros.text import printable


def run(args: argparse.Namespace) -> int:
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

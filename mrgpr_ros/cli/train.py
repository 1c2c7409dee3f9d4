"""`mrgpr train`: bags or tables to a model and a report."""

import argparse
import json
import sys
from pathlib import Path

from mrgpr_ros.cli.export import read_samples
from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.report import write_report
from mrgpr_ros.learning.training import learn
from mrgpr_ros.logs.loading import reading
from mrgpr_ros.logs.tables.matrices import is_model


def run(args: argparse.Namespace) -> int:
    _check_output(args.output, args.data)
    log = read_samples(args)
    channels = range(1, len(log.measurement_signals) + 1)
    if set(args.wrap) - set(channels):
        raise MrgprError(f"--wrap takes a measurement's number, from 1 to {len(channels)}.")
    data = Dataset.of(log.episodes, [channel in args.wrap for channel in channels]).named(
        *log.signals
    )
    print(f"Training on {len(data)} samples at {data.dt:g} s...", file=sys.stderr)
    training = learn(data, args.method, args.history, args.horizon, args.seed, progress=True)
    model = training.model

    written = args.force or model.assessment.verdict != "unusable"
    if written:
        model.save(args.output)
    # A refused run must not replace the report of a model that is still there.
    report = args.output.with_name(f"{args.output.stem}.{'report' if written else 'refused'}.png")
    write_report(report, model, training.data, training.evidence)
    if args.json:
        paths = {"model": str(args.output) if written else None, "report": str(report)}
        print(json.dumps({**paths, **model.describe(), "notes": log.notes}))
    else:
        print(model.summary())
        print(*([f"model: {args.output}"] if written else []), f"report: {report}", sep="\n")
    if not written:
        raise UnusableDataError(
            "This data cannot give a controller, so no model was written. "
            "Follow the remedy, or pass --force to write it anyway."
        )
    return 0


def _check_output(output: Path, inputs: list[str]) -> None:
    """Refuse, before the work is done, an output that would destroy something."""
    if output.is_dir() or not output.name:
        raise MrgprError(
            f"{output} is a folder. Name the model file, such as {output / 'model.npz'}."
        )
    target = output.expanduser().resolve()
    for name in inputs:
        with reading(name) as data:
            inside = target.is_file() and target.is_relative_to(data.resolve())
            if inside and not is_model(target):
                raise MrgprError(f"{output} is part of the data. Give the model another name.")

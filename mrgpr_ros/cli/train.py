"""`mrgpr train`: bags or tables to a model and a report."""

import argparse
import json

from mrgpr_ros.cli.data_arguments import add_data_arguments, load_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("-o", "--output", required=True, metavar="MODEL")
    parser.add_argument("--method", default="robust")
    parser.add_argument("--history", type=int)
    parser.add_argument("--horizon", type=int)
    parser.add_argument("--force", action="store_true")
    parser.add_argument("--json", action="store_true")


def run(args: argparse.Namespace) -> int:
    from mrgpr_ros.learning.training import train

    log = load_from_arguments(args)
    model = train(
        log.episodes,
        args.method,
        args.history,
        args.horizon,
        command_signals=log.command_signals,
        measurement_signals=log.measurement_signals,
    )
    model.save(args.output)
    result = {"model": args.output, "report": None, **model.describe(), "notes": log.notes}
    print(json.dumps(result) if args.json else model.summary())
    return 0

"""Faults, false faults, a long run and a cut link.

Run `python -m benchmarks.faults` on an idle Linux machine, as root for the two hosts. The parts
run one after another. The exit code is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import Row, print_rows
from benchmarks.faults import campaign, response_times, soak, starts, two_hosts


def main() -> int:
    names = ["simulated", "processes", "healthy", "starts", "inject", "soak", "hosts"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=names, nargs="+", default=names, help="run these parts")
    parser.add_argument("--repeats", type=int, help="of each fault, or of the start")
    parser.add_argument("--seconds", type=int, help="length of a long run")
    args = parser.parse_args()
    if (args.repeats or 1) < 1 or (args.seconds or 5) < 5:
        parser.error("give at least 1 repeat and 5 seconds")
    parts: dict[str, tuple[Callable[..., list[Row]], float]] = {
        "simulated": (campaign.simulated_rows, args.repeats or 10),
        "processes": (campaign.process_rows, args.repeats or 1),
        "healthy": (campaign.healthy_rows, args.seconds or 3600),
        "starts": (starts.rows, args.repeats or 100),
        "inject": (response_times.rows, args.repeats or 10),
        "soak": (soak.rows, args.seconds or 600),
        "hosts": (two_hosts.rows, response_times.TIMEOUT),
    }
    rows: list[Row] = []
    for name in args.only:
        function, amount = parts[name]
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn")) as pool,
        ):
            job = pool.submit(function, Path(folder), amount)
            if error := job.exception():
                print(f"The part '{name}' broke off. {error}", file=sys.stderr)
        rows += [Row(name, "broke off", "finishes", False)] if error else job.result()
    print_rows(rows)
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())

"""`mrgpr paper`: the paper's example and its five figures."""

import argparse
import sys
from pathlib import Path

from mrgpr_ros.errors import MrgprError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("mrgpr_paper"), metavar="DIR", help="where figures go"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random experiments")


def run(args: argparse.Namespace) -> int:
    # Imported here so that `--help` is answered at once.
    from mrgpr_ros.cli.paper_example import EPISODE_COUNTS, reproduce
    from mrgpr_ros.cli.paper_figures import write_figures
    from mrgpr_ros.plants.paper import INITIAL_STATES

    if args.seed < 0:
        raise MrgprError(f"--seed is {args.seed}. Give a whole number from 0 up.")
    results = []
    for count in EPISODE_COUNTS:
        print(f"Training on {count} episodes...", file=sys.stderr)
        results.append(result := reproduce(count, args.seed))
        print(
            f"{count} episodes: error against the ideal c on the grid: RMS {result.rms_error:.2e}, "
            f"largest {abs(result.grid_error).max():.2e}"
        )
        for start, y, gap in zip(INITIAL_STATES, result.outputs, result.gaps, strict=True):
            print(
                f"  from (y, z) = ({start[0]:+}, {start[1]:+}): at most {gap:.2e} from the ideal "
                f"loop, final |y| {abs(y[-1]):.2e}"
            )
        print(f"  {'all four converge' if result.converged else 'NOT all converge'}")
    for path in write_figures(args.out, *results):
        print(f"figure: {path}")
    return 0 if all(result.converged for result in results) else 1

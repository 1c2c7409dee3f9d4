"""An ordinary day's work with the settings of `mrgpr setup`, beside the plain driver.

Run `python -m benchmarks.working_day`. The part `simulated` runs the guarded loop in one process,
`windows` does the same for arms behind a trajectory controller, and `processes` runs the first seed
through the controller node. The exit code is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections.abc import Collection, Sequence
from functools import partial
from itertools import product
from pathlib import Path

from tqdm import tqdm

from benchmarks.common import in_parallel
from benchmarks.ros_session import Session
from benchmarks.working_day.drivers import Guarded, Windowed
from benchmarks.working_day.over_ros import OverRos
from benchmarks.working_day.report import print_report
from benchmarks.working_day.robots import ROBOTS
from benchmarks.working_day.schedule import TASKS
from benchmarks.working_day.trial import Result, run

_PARTS = ("simulated", "windows", "processes")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*_PARTS, *ROBOTS, *TASKS]
    text = f"run these parts, robots and tasks: {', '.join(names)}"
    parser.add_argument("--only", choices=names, nargs="+", default=[], metavar="NAME", help=text)
    parser.add_argument("--seeds", type=int, default=5, help="each has its own log and work")
    parser.add_argument("--workers", type=int, default=0, help="0 is one for each core")
    args = parser.parse_args()
    if args.seeds < 1 or args.workers < 0:
        parser.error("give at least 1 seed, and 0 or more workers")
    parts, robots, tasks = (_chosen(each, args.only) for each in (_PARTS, ROBOTS, TASKS))
    cases = [(task, robot) for robot in robots for task in tasks if robot in TASKS[task].robots]
    if not cases:
        parser.error("none of these robots does any of these tasks")
    met = True
    for part, hire in ("simulated", Guarded), ("windows", Windowed):
        suited = [each for each in robots if hire is Guarded or ROBOTS[each].is_arm]
        if part in parts and suited:
            jobs = list(product(suited, range(args.seeds)))
            days = in_parallel(partial(_day, tasks, hire), jobs, args.workers)
            title = (
                f"In one process, {'with windows, ' * (hire is Windowed)}over {args.seeds} seed(s)"
            )
            met &= print_report(title, [result for day in days for result in day])
    if "processes" in parts:
        results = [_through_the_node(*case) for case in tqdm(cases, disable=None, leave=False)]
        met &= print_report("With real processes, for one seed", results)
    return int(not met)


def _chosen(names: Collection[str], only: Sequence[str]) -> list[str]:
    return [each for each in names if each in only] or list(names)


def _day(tasks: Sequence[str], hire: type[Guarded], job: tuple[str, int]) -> list[Result]:
    """One robot's tasks for one seed stay together, since they share their models."""
    robot, seed = job
    return [run(task, robot, seed, hire=hire) for task in tasks if robot in TASKS[task].robots]


def _through_the_node(task: str, robot: str) -> Result:
    with tempfile.TemporaryDirectory() as folder, Session(Path(folder)) as session:
        return run(task, robot, seed=0, hire=partial(OverRos, session))


if __name__ == "__main__":
    sys.exit(main())

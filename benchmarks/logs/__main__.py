"""Do the logs that people already have give a controller? `python -m benchmarks.logs`

Each built-in plant is trained from a staircase, a chirp and a PID's log with no dither, where it
can run that way. The model then does the task of `benchmarks.control`. It passes if it is not
`unusable`, is stable, and has no more error than the PID that is tuned on the true plant.
"""

import argparse
import tempfile
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

import mujoco
import numpy as np

from benchmarks.common import Row, in_parallel, print_rows, print_table
from benchmarks.control import pid
from benchmarks.control.task import Task
from benchmarks.logs.recordings import KINDS, can_run, recording
from mrgpr_ros import Controller, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.assessment import VERDICTS
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.simulation import Run, record

PLANTS = ("paper", "motor", "tanks", "nonminimum", "joint", "arm")
_DIVERGED = 0.5  # of the setpoint range, at the end of a setpoint
_TARGET = 0.8


@dataclass(frozen=True)
class Result:
    plant: str
    kind: str
    verdict: str
    stable: bool
    diverges: bool
    error: float  # over the PID's
    roughness: float  # likewise
    detail: str

    @property
    def passes(self) -> bool:
        return self.verdict != "unusable" and self.stable and self.error <= 1


def controlled(task: Task, model: Model) -> Run:
    setting = task.scenario
    return task.run(Controller(model, setting.reference, setting.u_min, setting.u_max))


def tuned_gains(plant: str, cache: Path) -> Array:
    """The PID with the least error, and a command no rougher than ours from the exciter's log."""
    path, task = cache / f"{plant}.txt", Task(plant, seed=0)
    if not path.exists():
        mujoco.set_mju_user_warning(lambda _: None)  # the search also tries wildly unstable gains
        roughness = task.roughness(controlled(task, train(record(task.scenario), "robust")))
        cache.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, pid.refine(task, roughness, pid.search(task, roughness)))
    return np.loadtxt(path)


def run_trial(job: tuple[str, str, int], cache: Path) -> Result:
    plant, kind, seed = job
    task, gains = Task(plant, seed), tuned_gains(plant, cache)
    model = train([recording(task, kind, gains)], "robust")
    ours, theirs = controlled(task, model), task.run(pid.Pid(task, gains))
    ends = np.flatnonzero(np.diff(task.setpoints, axis=0, append=np.inf).any(axis=1))
    missed = np.abs(ours.y - task.setpoints)[ends] / task.setpoint_span
    return Result(
        plant,
        kind,
        model.assessment.verdict,
        task.stable(ours),
        not (missed < _DIVERGED).all(),
        task.error(ours) / task.error(theirs),
        task.roughness(ours) / task.roughness(theirs),
        f"seed {seed}: {model} {' '.join(each.reason for each in model.assessment.findings)}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--plant", action="append", choices=PLANTS, help="default: all")
    add("--seeds", type=int, default=5)
    add("--first", type=int, default=0, help="the first seed")
    add("--workers", type=int, default=0)
    cache = Path(tempfile.gettempdir()) / "mrgpr_pid_gains"
    add("--cache", type=Path, default=cache, help="keeps the PID's gains, which are slow to tune")
    add("--details", action="store_true", help="print a line for each trial")
    args = parser.parse_args()
    plants, seeds = args.plant or PLANTS, range(args.first, args.first + args.seeds)
    in_parallel(partial(tuned_gains, cache=args.cache), plants, args.workers)
    logs = [(plant, kind) for plant in plants for kind in KINDS if can_run(Task(plant, 0), kind)]
    jobs = [(*log, seed) for log in logs for seed in seeds]
    results = in_parallel(partial(run_trial, cache=args.cache), jobs, args.workers)
    if args.details:
        print(*results, sep="\n")
    groups = groupby(results, lambda each: (each.plant, each.kind))
    print_table(
        ["Plant", "Log", *VERDICTS, "Pass", "Error / PID's", "Roughness / PID's"],
        ([*log, *_cells(list(group))] for log, group in groups),
    )
    passed = sum(each.passes for each in results)
    misled = sum(each.verdict == "good" and each.diverges for each in results)
    print_rows(
        [
            Row("Pass", f"{passed} of {len(jobs)}", "80 %", passed >= _TARGET * len(jobs)),
            Row("Called good and diverges", str(misled), "0", not misled),
        ]
    )


def _cells(results: list[Result]) -> list[object]:
    counts = [sum(each.verdict == verdict for each in results) for verdict in VERDICTS]
    medians = np.median([(each.error, each.roughness) for each in results], axis=0)
    return [*counts, sum(each.passes for each in results), *(f"{each:.2f}" for each in medians)]


if __name__ == "__main__":
    main()

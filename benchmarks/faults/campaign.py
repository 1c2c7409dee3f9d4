"""Every fault, in every situation, on every machine, judged by the machine's true state."""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from tqdm import tqdm

from benchmarks.common import Row
from benchmarks.faults import trial
from benchmarks.faults.in_process import InProcess
from benchmarks.faults.machines import MACHINES
from benchmarks.faults.over_ros import OverRos
from benchmarks.faults.scripts import SCRIPTS, healthy_run, play
from benchmarks.ros_session import Session

_FIRST = 50  # of the repeats; the tests take theirs from 0 up


def _cases(repeats: range) -> Iterator[tuple[str, str, int]]:
    """Each fault and situation, with seeds that no other case has."""
    for (i, fault), (j, situation), k in product(
        enumerate(SCRIPTS), enumerate(trial.SITUATIONS), repeats
    ):
        yield fault, situation, 1000 * i + 100 * j + k


def simulated_rows(_: Path, repeats: int) -> list[Row]:
    cases = list(product(MACHINES.values(), _cases(range(_FIRST, _FIRST + repeats))))
    outcomes = [play(InProcess(machine), *case) for machine, case in tqdm(cases, disable=None)]
    return _rows("in one process", outcomes, 1000)


def process_rows(folder: Path, repeats: int) -> list[Row]:
    """One controller process for each machine suffers fault after fault."""
    outcomes = []
    for machine in MACHINES.values():
        with Session(folder) as session:
            subject = OverRos(session, machine)
            cases = list(_cases(range(_FIRST - repeats, _FIRST)))
            outcomes += [play(subject, *case) for case in tqdm(cases, machine.name, disable=None)]
    return _rows("with real processes", outcomes, 200)


def healthy_rows(_: Path, seconds: int) -> list[Row]:
    rows = []
    for machine in MACHINES.values():
        faults = healthy_run(InProcess(machine), seconds, seed=1)
        result = " ".join([f"{len(faults)} in {seconds} s", *faults[:3]])
        rows.append(Row(f"False faults on a healthy {machine.name}", result, "0", not faults))
    return rows


def _rows(where: str, outcomes: list[trial.Outcome], wanted: int) -> list[Row]:
    for outcome in outcomes:
        if outcome.findings:
            print(where, outcome, file=sys.stderr)
    count = len(outcomes)
    rows = [Row(f"Faults {where}", str(count), f"at least {wanted}", count >= wanted)]
    for finding in (*trial.FAILURES, trial.THROWN, trial.FELL, trial.AS_PLAIN):
        hits = sum(finding in outcome.findings for outcome in outcomes)
        judged = ("0", hits == 0) if finding in trial.FAILURES else ("", None)
        rows.append(Row(f"The machine {finding}", str(hits), *judged))
    return rows

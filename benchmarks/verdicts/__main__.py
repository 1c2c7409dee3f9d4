"""Can the verdict be trusted? `python -m benchmarks.verdicts`

Each random trial is trained with default settings. Whatever the verdict, the controller then runs
on the true plant at its default speed, through four setpoints in the middle 80 % of the logged
range at which the plant can rest. Errors are shares of the span of those setpoints.

diverges: the error, over the last third of some setpoint, is above 50 % RMS.
works: that error is below 5 % at every setpoint, and the command's roughness is below 15 %.
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.verdicts.random_plants import FLAWS, Trial, draw
from mrgpr_ros import Controller, train
from mrgpr_ros.model.assessment import VERDICTS
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.simulation import run_loop

OUTCOMES = ("works", "poor", "diverges")


@dataclass(frozen=True)
class Result:
    seed: int
    flaw: str
    verdict: str
    outcome: str
    detail: str


def closed_loop(trial: Trial, model: Model) -> tuple[float, float]:
    """The worst settled error and the roughness, on the true plant."""
    logged = np.clip(np.percentile(trial.episodes[0].y, [10, 90]), *trial.holdable)
    low, high = logged if logged[1] > logged[0] else trial.holdable
    stay = int(15 / (model.tuning.bandwidth * model.dt)) + 6 * model.horizon + 60
    setpoints = np.repeat(low + (high - low) * np.array([0.6, 1, 0, 0.4]), stay)[:, None]
    run = run_loop(trial.rig, Controller(model, u_min=-1, u_max=1), setpoints)
    ends = (run.y - setpoints).reshape(4, stay)[:, -stay // 3 :] / (high - low)
    return float(np.sqrt(np.mean(ends**2, axis=1)).max()), float(np.diff(run.u[:, 0]).std() / 2)


def run_trial(seed: int) -> Result:
    trial = draw(seed)
    model = train(trial.episodes)
    error, roughness = closed_loop(trial, model)
    outcome = (
        "works" if error < 0.05 and roughness < 0.15 else "poor" if error < 0.5 else "diverges"
    )
    figures = " ".join(f"{name}={value:.2g}" for name, value in model.assessment.figures.items())
    reasons = " ".join(finding.reason for finding in model.assessment.findings)
    detail = f"{model} error {error:.3f} roughness {roughness:.3f} {figures} {reasons}"
    return Result(seed, trial.flaw, model.assessment.verdict, outcome, detail)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=120)
    parser.add_argument("--first", type=int, default=1000, help="the first trial's seed")
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--details", action="store_true", help="print a line for each trial")
    args = parser.parse_args()
    results = in_parallel(run_trial, range(args.first, args.first + args.trials), args.workers)
    if args.details:
        print(*results, sep="\n")
    count = Counter((each.verdict, each.outcome) for each in results)
    print_table(["Verdict", *OUTCOMES], ([v, *(count[v, o] for o in OUTCOMES)] for v in VERDICTS))
    flaws = Counter((each.flaw, each.verdict) for each in results)
    print_table(
        ["Flaw", *VERDICTS], ([f, *(flaws[f, v] for v in VERDICTS)] for f in ("none", *FLAWS))
    )
    working = sum(count[verdict, "works"] for verdict in VERDICTS)
    print(f"Called good and diverges: {count['good', 'diverges']} (target 0)")
    print(f"Works and called good: {count['good', 'works'] / max(working, 1):.0%} (target 80 %)")


if __name__ == "__main__":
    main()

"""Can the verdict be trusted? `python -m benchmarks.verdicts`

Each random case is trained with default settings, but for its law. Whatever the verdict, the
controller then runs on the true plant at its default speed, through four setpoints in the middle
80 % of the logged range at which the plant can rest. Errors are shares of the span of those
setpoints, in the worst channel.

diverges: the error, over the last third of some setpoint, is above 50 % RMS.
works: that error is below 5 % at every setpoint, no step overshoots by 25 %, and the command's
roughness is below 15 %.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Row, in_parallel, print_rows, print_table
from benchmarks.verdicts.cases import Case, draw_case
from mrgpr_ros import Controller, train
from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.model.assessment import VERDICTS
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.simulation import run_loop

OUTCOMES = ("works", "poor", "diverges")
_PLACES = (0.6, 1.0, 0.0, 0.4)  # of the span; each further channel starts one later
_DIVERGED, _SETTLED, _OVERSHOOT, _ROUGH = 0.5, 0.05, 0.25, 0.15
_TARGET = 0.85


@dataclass(frozen=True)
class Result:
    """`traits` say what kind of case it was. One that gave no model at all has no `scores`."""

    seed: int
    traits: dict[str, str]
    seconds: float
    verdict: str = "unusable"
    scores: dict[str, float] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    detail: str = ""

    @property
    def outcome(self) -> str:
        if not self.scores:
            return "no model"
        if not self.scores["error"] < _DIVERGED:
            return "diverges"
        limits = {"error": _SETTLED, "overshoot": _OVERSHOOT, "roughness": _ROUGH}
        return "works" if all(self.scores[name] < limits[name] for name in limits) else "poor"


def closed_loop(case: Case, model: Model) -> dict[str, float]:
    """The worst settled error, overshoot and roughness, on the true plant."""
    ends = case.trial.holdable.reshape(2, -1)
    logged = np.clip(np.percentile(case.trial.episodes[0].y, [10, 90], axis=0), *ends)
    low, high = np.where(logged[1] > logged[0], logged, ends)
    stay = int(12 / (model.tuning.bandwidth * model.dt)) + 6 * model.horizon + 40
    places = np.column_stack([np.roll(_PLACES, i) for i in range(model.channels)])
    setpoints = np.repeat(low + (high - low) * places, stay, axis=0)
    with np.errstate(all="ignore"):
        run = run_loop(case.trial.rig, Controller(model, None, -1, 1, case.rate_limit), setpoints)
        errors = ((run.y - setpoints) / (high - low)).reshape(len(places), stay, -1)
        return {
            "error": float(np.sqrt(np.mean(errors[:, -stay // 3 :] ** 2, axis=1)).max()),
            "overshoot": float(np.max(errors[1:] * np.sign(np.diff(places, axis=0))[:, None])),
            "roughness": float(np.diff(run.u, axis=0).std(axis=0).max() / 2),
        }


def run_trial(seed: int, record: Path | None = None) -> Result:
    start, case = time.process_time(), draw_case(seed)
    traits = {
        "Asked for": case.law,
        "Law": case.law,
        "Channels": "several" if case.trial.rig.channels > 1 else "one",
        "Plant": case.plant,
        "Log": case.log,
        "Flaw": case.trial.flaw,
        "Rate limit": "yes" if case.rate_limit else "no",
    }
    try:
        episodes = case.trial.episodes
        model = train(episodes) if case.law == "default" else train(episodes, case.law)
    except UnusableDataError as error:
        result = Result(seed, traits, time.process_time() - start, detail=str(error))
    else:
        scores, assessment = closed_loop(case, model), model.assessment
        detail = " ".join([repr(model), *(finding.reason for finding in assessment.findings)])
        traits["Law"], seconds = model.method, time.process_time() - start
        result = Result(
            seed, traits, seconds, assessment.verdict, scores, assessment.figures, detail
        )
    if record:
        with record.open("a") as file:
            file.write(json.dumps(asdict(result)) + "\n")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--trials", type=int, default=1002)
    add("--first", type=int, default=60_000, help="the first trial's seed")
    add("--workers", type=int, default=0)
    add("--record", type=Path, help="add a line of JSON for each trial, and skip those that it has")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.trials)
    lines = args.record.read_text().splitlines() if args.record and args.record.exists() else []
    done = {each.seed: each for each in (Result(**json.loads(line)) for line in lines)}
    left = [seed for seed in seeds if seed not in done]
    results = in_parallel(partial(run_trial, record=args.record), left, args.workers)
    report(results + [done[seed] for seed in seeds if seed in done])


def report(results: list[Result]) -> None:
    count, outcomes = (
        Counter((each.verdict, each.outcome) for each in results),
        (*OUTCOMES, "no model"),
    )
    print_table(["Verdict", *outcomes], ([v, *(count[v, o] for o in outcomes)] for v in VERDICTS))
    columns: dict[str, Callable[[Result], bool]] = {
        "Trials": lambda each: True,
        "Work": lambda each: each.outcome == "works",
        "Work and good": lambda each: each.outcome == "works" and each.verdict == "good",
        "Poor and good": lambda each: each.outcome == "poor" and each.verdict == "good",
        "Diverge and good": lambda each: each.outcome == "diverges" and each.verdict == "good",
    }
    rows = []
    for trait in results[0].traits:
        for value in sorted({each.traits[trait] for each in results}):
            group = [each for each in results if each.traits[trait] == value]
            rows.append(
                [f"{trait}: {value}", *(sum(map(test, group)) for test in columns.values())]
            )
    print_table(["Cases", *columns], rows)
    misled = sorted(each.seed for each in results if columns["Diverge and good"](each))
    share = count["good", "works"] / max(sum(map(columns["Work"], results)), 1)
    print_rows(
        [
            Row("Called good and diverges", f"{len(misled)}, seeds {misled}", "0", not misled),
            Row("Of those that work, called good", f"{share:.1%}", "85 %", share >= _TARGET),
            Row("CPU time", f"{sum(each.seconds for each in results) / 60:.0f} min"),
        ]
    )


if __name__ == "__main__":
    main()

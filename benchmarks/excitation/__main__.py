"""Does `kind: auto` get a working controller from the limits alone?

`python -m benchmarks.excitation`

It is given the command limits and the envelope, and chooses the period. A trial is inside if the
plant's true output never leaves the envelope. It works if the controller that is trained on the
log ends each setpoint within 5 % of the task's range, with a roughness below 15 %.
"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.excitation import trial

BUILT_IN = ("motor", "tanks", "nonminimum", "car", "hoist", "joint", "arm")
RANDOM = "random"


class Result(NamedTuple):
    plant: str
    seed: int
    furthest: float
    seconds: float
    reason: str  # why the experiment did not finish
    verdict: str = ""
    error: float = np.nan
    roughness: float = np.nan

    @property
    def works(self) -> bool:
        return bool(self.error < 0.05 and self.roughness < 0.15)


def run_trial(job: tuple[str, int], training: bool) -> Result:
    plant, seed = job
    case = trial.random_plant(seed) if plant == RANDOM else trial.built_in(plant, seed)
    run = trial.experiment(case, seed)
    result = Result(plant, seed, run.furthest, run.seconds, run.reason)
    if run.episode is None or not training:
        return result
    verdict, error, roughness = trial.closed_loop(case, run.episode)
    return result._replace(verdict=verdict, error=float(error), roughness=float(roughness))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="random plants")
    parser.add_argument("--seeds", type=int, default=3, help="for each built-in plant")
    parser.add_argument("--first", type=int, default=5000, help="the first seed")
    parser.add_argument("--no-training", action="store_true", help="judge the envelope alone")
    parser.add_argument("--workers", type=int, default=0)
    args = parser.parse_args()
    counts = dict.fromkeys(BUILT_IN, args.seeds) | {RANDOM: args.trials}
    jobs = [(plant, args.first + i) for plant, count in counts.items() for i in range(count)]
    results = in_parallel(partial(run_trial, training=not args.no_training), jobs, args.workers)
    print_table(
        ["Plant", "Trials", "Inside", "Finished", "Works", "`good`", "Furthest", "Median time"],
        (_row([r for r in results if r.plant == plant]) for plant in counts if counts[plant]),
    )
    print("Targets: all inside; all built-in plants and 90 % of the random ones work.")
    for each in results:
        if each.reason or not (each.works or args.no_training):
            print(each)


def _row(results: list[Result]) -> list[object]:
    return [
        results[0].plant,
        len(results),
        sum(each.furthest <= 1 for each in results),
        sum(not each.reason for each in results),
        sum(each.works for each in results),
        sum(each.verdict == "good" for each in results),
        f"{max(each.furthest for each in results):.2f}",
        f"{np.median([each.seconds for each in results]):.0f} s",
    ]


if __name__ == "__main__":
    main()

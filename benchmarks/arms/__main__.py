"""Whole arms along trajectories, beside tuned baselines: `python -m benchmarks.arms`

Each seed has its own recording, task and noise. Our model is trained with default settings and
never sees the task. The baselines are tuned on the true arm, for that very task and noise.
"""

import argparse

from benchmarks.arms import replay, servos, torques
from benchmarks.common import in_parallel

PARTS = {"servos": servos, "torques": torques}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*PARTS, "replay"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=0)
    args = parser.parse_args()
    for name, part in PARTS.items():
        if args.only in (None, name):
            jobs = [(*case, seed) for case in part.CASES for seed in range(args.seeds)]
            results = iter(in_parallel(part.trial, jobs, args.workers))
            part.report({case: [next(results) for _ in range(args.seeds)] for case in part.CASES})
    if args.only in (None, "replay"):
        replay.report()


if __name__ == "__main__":
    main()

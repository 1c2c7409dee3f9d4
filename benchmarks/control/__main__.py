"""Control quality on every plant, against fair baselines: `python -m benchmarks.control`

For each plant and seed, one experiment is recorded and trained with default settings. The
baselines are tuned on the true plant, for the least error at a command no rougher than MR-GPR's.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mujoco
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import in_parallel, print_table
from benchmarks.control.baselines import FEEDFORWARD, PID, TRUE_INVERSE, WITH_SIGNAL, Tuner
from benchmarks.control.linear_kernel import linear_model
from benchmarks.control.mpc import tuned_mpc
from benchmarks.control.scores import Score, score
from benchmarks.control.task import Task
from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.catalog import PLANTS
from mrgpr_ros.plants.simulation import Feedback

OURS, LINEAR, BLIND = "MR-GPR", "MR-GPR with a linear kernel", "MR-GPR without the signal"
MPC_PLANTS = ("motor", "joint")
# The most that our error may be of another's, on every seed.
TARGETS = {FEEDFORWARD: 1.0, BLIND: 0.5}
COMPARED = (FEEDFORWARD, PID, WITH_SIGNAL, TRUE_INVERSE, LINEAR, BLIND)

Scores = dict[str, list[Score]]  # by controller, then by seed


def compare(name: str, seeds: int, cache: Path | None, others: bool) -> Scores:
    scores: Scores = {}
    tuner = Tuner(name, cache)
    mujoco.set_mju_user_warning(lambda _: None)  # the search also tries wildly unstable gains
    with threadpool_limits(1):
        for seed in range(seeds):
            for label, each in _trial(Task(name, seed), tuner, others).items():
                scores.setdefault(label, []).append(each)
    return scores


def _trial(task: Task, tuner: Tuner, others: bool) -> dict[str, Score]:
    setting = task.scenario

    def controller(model: Model) -> Callable[[], Feedback]:
        return partial(Controller, model, setting.reference, setting.u_min, setting.u_max)

    episodes = task.experiment()
    blind = [Episode(each.u, each.y, each.dt) for each in episodes]
    model = train(episodes)
    ours = score(task, controller(model))
    rivals = {LINEAR: controller(linear_model(episodes, model.method))}
    if setting.auxiliaries:
        rivals[BLIND] = controller(train(blind))
    rivals |= tuner.baselines(task, ours.roughness)
    if others:
        rivals["paper's law"] = controller(train(blind, "paper"))
    if others and task.name in MPC_PLANTS:
        rivals["GP-MPC"] = tuned_mpc(task, episodes, ours.roughness)
    return {OURS: ours, **{label: score(task, make) for label, make in rivals.items()}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plant", action="append", choices=PLANTS, help="default: all but so101")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--others", action="store_true", help="add the paper's law and a GP-MPC")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the baselines' gains")
    args = parser.parse_args()
    names = args.plant or [name for name in reversed(PLANTS) if name != "so101"]  # see `arms`
    work = partial(compare, seeds=args.seeds, cache=args.cache, others=args.others)
    results = dict(zip(names, in_parallel(work, names, args.workers), strict=True))
    header = ["Stable", "Error", "Roughness", "Load: peak", "RMS", "Offset", "Step", "Alarms"]
    print_table(
        ["Plant", "Controller", *header],
        ([name, label, *_figures(s)] for name, of in results.items() for label, s in of.items()),
    )
    print("MR-GPR's error over each other's: the median and the worst seed. Bold misses a target.")
    print_table(
        ["Plant", *COMPARED],
        (
            [name, *(_ratio(scores, label) for label in COMPARED)]
            for name, scores in results.items()
        ),
    )


def _figures(scores: list[Score]) -> list[str]:
    error, roughness, peak, rms, seconds = np.median(
        [(s.error, s.roughness, s.load_peak, s.load_rms, s.step_seconds) for s in scores], 0
    )
    return [
        f"{sum(each.stable for each in scores)}/{len(scores)}",
        f"{error:.2g}",
        f"{roughness:.1%}",
        f"{peak:.2%}",
        f"{rms:.2%}",
        f"{max(each.offset for each in scores):.2%}",
        f"{seconds * 1e6:.0f} us",
        "{}, {}".format(*np.sum([each.alarms for each in scores], axis=0)),
    ]


def _ratio(scores: Scores, label: str) -> str:
    if label not in scores:
        return ""
    ratios = [a.error / b.error for a, b in zip(scores[OURS], scores[label], strict=True)]
    text = f"{np.median(ratios):.2f}, {max(ratios):.2f}"
    return text if max(ratios) <= TARGETS.get(label, np.inf) else f"**{text}**"


if __name__ == "__main__":
    main()

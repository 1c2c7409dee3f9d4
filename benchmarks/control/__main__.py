"""Control quality on every plant, against fair baselines: `python -m benchmarks.control`

For each plant and seed, one experiment is recorded and trained with default settings. The PID and
the MPC are tuned on the true plant, for the least error at a command no rougher than MR-GPR's.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mujoco
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import in_parallel, print_table
from benchmarks.control import pid
from benchmarks.control.mpc import Mpc
from benchmarks.control.task import LOAD, Task
from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.robust import RobustLaw
from mrgpr_ros.learning.candidates import LENGTHS
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.learning.forward import fit_forward
from mrgpr_ros.plants.catalog import PLANTS
from mrgpr_ros.plants.simulation import Feedback, record

OURS, PID = "MR-GPR", "PID"
MPC_PLANTS = ("motor", "joint")
ERROR_TARGETS = {"joint": 1 / 3, "arm": 1 / 3}  # of the PID's; 1.1 for the others


@dataclass(frozen=True)
class Score:
    error: float
    roughness: float
    offset: float
    stable: bool
    step_seconds: float
    alarms: int


class Watched:
    """Times a controller's steps, and counts those at which its monitor is alarmed."""

    def __init__(self, controller: Feedback) -> None:
        self.controller, self.alarms = controller, 0
        self.seconds: list[float] = []

    def step(self, y: Array, setpoint: Array) -> Array:
        start = time.perf_counter()
        command = self.controller.step(y, setpoint)
        self.seconds.append(time.perf_counter() - start)
        if isinstance(self.controller, Controller):
            monitor = self.controller.monitor
            self.alarms += monitor.left_data or monitor.plant_changed
        return command


def score(task: Task, make: Callable[[], Feedback]) -> Score:
    """One run as trained, and one under a load that was not in the data."""
    first, second = Watched(make()), Watched(make())
    run, loaded = task.run(first), task.run(second, LOAD)
    return Score(
        task.error(run),
        task.roughness(run),
        task.offset(loaded),
        task.stable(run) and task.stable(loaded),
        float(np.median(first.seconds)),
        first.alarms + second.alarms,
    )


def tuned_mpc(task: Task, episodes: list[Episode], most_roughness: float) -> Callable[[], Mpc]:
    """The best horizon and move penalty on the true plant."""
    data = Dataset.of(episodes)
    model = fit_forward(*data.split(), list(LENGTHS), RobustLaw.prior, seed=0).having_seen(data)

    def cost(settings: tuple[int, float]) -> float:
        return task.cost(task.run(Mpc(task, model, *settings)), most_roughness)

    horizon, rough = min(((h, s) for h in (10, 20) for s in (1e-3, 1e-2, 1e-1, 1.0)), key=cost)
    best = min(((horizon, rough * factor) for factor in (0.3, 0.55, 1, 1.8, 3)), key=cost)
    return partial(Mpc, task, model, *best)


def compare(name: str, seeds: int) -> dict[str, list[Score]]:
    """Every controller's score at each seed."""
    scores: dict[str, list[Score]] = {}
    gains = None
    mujoco.set_mju_user_warning(lambda _: None)  # the search also tries wildly unstable gains
    with threadpool_limits(1):
        for seed in range(seeds):
            task = Task(name, seed)
            setting, episodes = task.scenario, record(task.scenario, seed)
            for label, method in ((OURS, "robust"), ("paper's law", "paper")):
                limits = setting.u_min, setting.u_max
                make = partial(Controller, train(episodes, method), setting.reference, *limits)
                scores.setdefault(label, []).append(score(task, make))
            roughness = scores[OURS][-1].roughness
            gains = pid.search(task, roughness) if gains is None else gains
            tuned = partial(pid.Pid, task, pid.refine(task, roughness, gains))
            scores.setdefault(PID, []).append(score(task, tuned))
            if name in MPC_PLANTS:
                mpc = tuned_mpc(task, episodes, roughness)
                scores.setdefault("GP-MPC", []).append(score(task, mpc))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plant", action="append", choices=PLANTS, help="default: all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=0)
    args = parser.parse_args()
    names = args.plant or list(PLANTS)[::-1]
    compared = in_parallel(partial(compare, seeds=args.seeds), names, args.workers)
    results = dict(zip(names, compared, strict=True))
    print_table(
        ["Plant", "Controller", "Stable", "RMS error", "Roughness", "Offset", "Step"],
        (_row(name, *each) for name, scores in results.items() for each in scores.items()),
    )
    print_table(
        ["Plant", "Error / PID's, median", "Worst seed", "Target", "Alarms", "All targets"],
        (_against_targets(name, scores) for name, scores in results.items()),
    )


def _row(name: str, label: str, scores: list[Score]) -> list[str]:
    stable = sum(each.stable for each in scores)
    error, roughness, seconds = np.median(
        [(s.error, s.roughness, s.step_seconds) for s in scores], 0
    )
    offset = f"{max(each.offset for each in scores):.2%}" if stable == len(scores) else "-"
    counted = f"{stable}/{len(scores)}"
    return [
        name,
        label,
        counted,
        f"{error:.2g}",
        f"{roughness:.1%}",
        offset,
        f"{seconds * 1e6:.0f} us",
    ]


def _against_targets(name: str, scores: dict[str, list[Score]]) -> list[object]:
    ratios = [a.error / b.error for a, b in zip(scores[OURS], scores[PID], strict=True)]
    target, alarms = ERROR_TARGETS.get(name, 1.1), sum(each.alarms for each in scores[OURS])
    met = max(ratios) <= target and not alarms
    met = met and all(each.stable and each.offset < 0.005 for each in scores[OURS])
    shown = (f"{value:.2f}" for value in (np.median(ratios), max(ratios), target))
    return [name, *shown, alarms, "met" if met else "MISSED"]


if __name__ == "__main__":
    main()

"""Streams from real operators, with the faults of real links, and a policy's chunks."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from threadpoolctl import threadpool_limits

from benchmarks.arms import robots
from benchmarks.arms.baselines import Playback
from benchmarks.arms.ours import Streamed
from benchmarks.arms.runner import Follower, follow, rms, roughness
from benchmarks.beyond.operators import OPERATORS, RATE, TOP_SPEED, Work, work
from benchmarks.beyond.rivals import ThreeNumbers, ThreeNumbersFollower, filtered_speed, stiffer_arm
from benchmarks.common import in_parallel, print_table
from mrgpr_ros import Controller, Trajectory, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.so101 import HOME

ARM = slice(0, 5)
SETTING = robots.scenario("so101")
DT = SETTING.dt


class Case(NamedTuple):
    """`late` gives each point's delay from its time, and `most` is the target for the error."""

    top_speed: float = 0.8 * TOP_SPEED
    tremor: float = 0.0  # rad, at 8 Hz
    late: Callable[[Array], Array] | None = None
    chunks: float = 0.0  # seconds between two chunks of 1 s
    doubt: float = 0.0  # rad by which a chunk's end errs, and a fifth of that its start
    most: float = 1.0


def _dropouts(t: Array) -> Array:
    """A second is lost in every seven."""
    return np.where(t % 7 > 6, np.inf, 0.003)


def _jitter(t: Array) -> Array:
    """From 3 to 5 s, points are up to 0.1 s late."""
    return np.random.default_rng(0).uniform(0, np.where(abs(t - 4) < 1, 0.1, 0.006))


CASES = {
    "as sent": Case(most=0.5),
    "too fast": Case(top_speed=np.inf),
    "tremor": Case(tremor=0.003),
    "jitter": Case(late=_jitter, most=0.5),
    "dropouts": Case(late=_dropouts),
    "chunks, every 0.5 s": Case(chunks=0.5, most=0.2),
    "chunks, every 1 s": Case(chunks=1.0, most=0.2),
    "chunks that err, every period": Case(chunks=DT, doubt=0.05),
}
RIVALS = ("ours", "three numbers", "lead filter", "P doubled")


class Chunked:
    """Every so often, the next second of `task` replaces what is left of the last."""

    def __init__(self, model: Model, task: Work, case: Case) -> None:
        self._controller = Controller(model, None, SETTING.u_min, SETTING.u_max)
        self._controller.reset(SETTING.rig().initial_command)
        self._path, self._every = Trajectory(task.times, task.points), round(case.chunks / DT)
        self._steps, self._doubt, self._rng = 0, case.doubt, np.random.default_rng(0)

    def step(self, y: Array) -> Array:
        if not self._steps % self._every:
            times = np.arange(RATE + 1) / RATE
            miss = np.outer(0.2 + 0.8 * times, self._rng.normal(0, self._doubt, 6))
            self._controller.follow(
                Trajectory(times, self._path.at(self._steps * DT + times) + miss)
            )
        self._steps += 1
        return self._controller.step(y)


@cache
def _models() -> tuple[Model, ThreeNumbers]:
    """From the simulated arm's log of planned moves, which holds nothing of the operators."""
    log = robots.recording("so101")
    return train(log, measurement_signals=list(HOME)), ThreeNumbers.fit(log)


def trial(job: tuple[str, str]) -> dict[str, Array]:
    """For each rival: its error and its acceleration over the plain servo's, and its overshoot.

    The error is from the operator's hand, or in a dropout from the last point. Overshoot is the
    way beyond all that was asked for within half a second.
    """
    operator, case = job[0], CASES[job[1]]
    task = work(operator, case.top_speed)
    hand = task.hand(DT)
    task = Work(task.points + case.tremor * np.sin(16 * np.pi * task.times)[:, None])
    received = task.received(DT, case.late(task.times) if case.late else None)
    asked = received if case.late is _dropouts else hand
    low, high = (
        each(asked, round(1 / DT), axis=0) for each in (minimum_filter1d, maximum_filter1d)
    )

    def scores(follower: Follower, stiffer: bool = False) -> Array:
        setting = replace(SETTING, plant=stiffer_arm) if stiffer else SETTING
        y = follow(setting.rig(), follower, len(hand)).y
        beyond = np.maximum(y - high, low - y)[:, ARM].max()
        return np.array([rms((y - asked)[:, ARM]), roughness(y[:, ARM]), beyond])

    with threadpool_limits(1):
        model, three = _models()
        ours = Chunked(model, task, case) if case.chunks else Streamed(model, SETTING, received)
        speed = filtered_speed(received, DT, 0.05)
        path, speed = (hand, np.gradient(hand, DT, axis=0)) if case.chunks else (received, speed)
        found = [
            scores(ours),
            scores(ThreeNumbersFollower(three, path, speed, DT)),
            scores(Playback(path + 3 / RATE * speed)),
            scores(Playback(received), stiffer=True),
        ]
        alone = scores(Playback(received))
    return dict(zip(RIVALS, np.array(found) / [*alone[:2], 1e-3], strict=True)) | {"alone": alone}


def report(workers: int) -> bool:
    jobs = [(operator, case) for case in CASES for operator in OPERATORS]
    rows, met = [], True
    for (operator, case), found in zip(jobs, in_parallel(trial, jobs, workers), strict=True):
        within = bool((found["ours"] <= [CASES[case].most, 2, 100]).all())
        cells = ("{:.2f}, {:.1f}, {:.0f}".format(*found[each]) for each in RIVALS)
        alone = f"{1e3 * found['alone'][0]:.0f}, {1e3 * found['alone'][2]:.0f}"
        rows.append([case, operator, alone, *cells, "yes" if within else "NO"])
        met &= within
    print(
        "Each cell: the error and the acceleration over the plain servo's, and overshoot in mrad."
    )
    print_table(["Case", "Operator", "Servo's error, overshoot", *RIVALS, "Met"], rows)
    return met

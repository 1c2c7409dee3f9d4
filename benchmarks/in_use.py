"""Learning in use on the SO-101, beside its plain driver: `python -m benchmarks.in_use`

`minutes` works for two minutes from nothing, and for two more with a tool. `hours` works for two
hours, with idle spells, obstacles and bad readings. The exit code is 1 if a target is missed.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.beyond.rivals import Refitting
from benchmarks.common import Row, in_parallel, print_rows
from mrgpr_ros import LearningController, Stream, Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.so101 import HOME

SETTING, ARM = scenario("so101"), slice(0, 5)
DT, TOOL = SETTING.dt, 0.2  # s, kg
TRAINING_TIME = 4.0  # seconds of work that pass before a training is waited for


class Work:
    """The same moves for three arms: one plain, one that learns, and one under the simple rival."""

    def __init__(self, seed: int, stream: bool = False) -> None:
        self.rigs, self.rng = [SETTING.rig(seed) for _ in range(3)], np.random.default_rng(seed)
        self.controller = LearningController(
            DT, Stream() if stream else None, SETTING.u_min, SETTING.u_max, joints=list(HOME)
        )
        self._place, self._stream = self.rigs[0].initial_command, stream
        self._y, self._steps = self.rigs[1].reset(), 0
        self.controller.reset(self._place)
        self._rival, self._rivals_y = Refitting(len(HOME), DT), self.rigs[2].reset()
        self.bad_readings = 0.0  # their share
        self.waits: list[float] = []  # for the trainer, in real seconds

    def move(self, goal: Array, seconds: float, rest: float) -> Iterator[Array]:
        """The errors of the arms in each period."""
        places = np.array([self._place, goal])
        path, self._place = Trajectory([0, seconds], places, 0 * places, 0 * places), goal
        if not self._stream:
            self.controller.follow(path)
        rows = path.at(np.arange(0, seconds + rest, DT))
        self._rival.follow(rows, np.gradient(rows, DT, axis=0))
        for r in rows:
            yield np.array([each.true_y - r for each in self.rigs])[:, ARM]
            y = self._y.copy()
            if self.rng.random() < self.bad_readings:
                y[self.rng.integers(6)] += self.rng.choice([np.nan, -0.5, 2.0])
            self.rigs[0].step(r)
            self._y = self.rigs[1].step(self.controller.step(y, r if self._stream else None))
            self._rivals_y = self.rigs[2].step(self._rival.step(self._rivals_y))
            self._steps += 1
            if not self._steps % round(TRAINING_TIME / DT):
                self._rival.refit()
                started = time.perf_counter()
                self.controller.wait()
                self.waits.append(time.perf_counter() - started)

    def moves(self, seconds: float) -> Array:
        """Moves of 1.2 to 2.5 s between random places. Shape (periods, 3, joints)."""
        errors, count = list[Array](), round(seconds / DT)
        while len(errors) < count:
            goal = self.rng.uniform(*np.array([SETTING.setpoint_min, SETTING.setpoint_max]))
            errors += self.move(goal, self.rng.uniform(1.2, 2.5), 0.2)
        return np.array(errors)[:count]

    def set(self, name: str, value: object) -> None:
        for rig in self.rigs:
            setattr(rig.plant, name, value)


def share(errors: Array, arm: int = 1) -> float:
    sizes = np.sqrt(np.mean(errors**2, axis=(0, 2)))
    return float(sizes[arm] / sizes[0])


def worst(errors: Array, arm: int) -> float:
    """The largest share over any 5 s."""
    squares = [np.convolve(each, np.ones(round(5 / DT)), "valid") for each in (errors**2).sum(2).T]
    return float(np.sqrt(squares[arm] / squares[0]).max())


def minutes(job: tuple[int, bool]) -> list[list[float]]:
    """Our figures, and the rival's. Those count only for planned moves: it knows the path."""
    work = Work(*job)
    with threadpool_limits(1), work.controller:
        bare = work.moves(120)
        work.set("payload", TOOL)
        loaded = work.moves(120)
    halves = [*np.split(bare, 2), *np.split(loaded, 2)]
    return [
        [*(share(each, arm) for each in halves), worst(bare, arm), worst(loaded, arm)]
        for arm in (1, 2)
    ]


def hours(seed: int) -> list[Row]:
    """Each ten minutes have four of work, an obstacle, and a rest. One reading in 500 is bad."""
    work, free = Work(seed), np.outer([-1, 1], np.full(6, np.inf))
    with threadpool_limits(1), work.controller:
        work.moves(240)
        first, sizes, shares = share(work.moves(120)), [], []
        for _ in range(12):
            work.bad_readings = 0.002
            work.moves(120)
            stops, joint = free.copy(), work.rng.integers(5)
            stops[work.rng.integers(2), joint] = work.rigs[0].true_y[joint]
            work.set("stops", stops)
            work.moves(30)
            work.set("stops", free)
            work.moves(30)
            work.bad_readings = 0.0
            shares.append(share(work.moves(120)))
            for _ in work.move(work.rigs[0].initial_command, 2.0, 300.0):
                pass
            sizes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    waits = np.array(work.waits)
    early, late = (np.median(each) for each in np.array_split(waits[waits > 0.1][5:], 2))
    last = float(np.mean(shares[-3:]))
    return [
        Row("Share after five minutes", f"{first:.3f}"),
        Row("In the last half hour", f"{last:.3f}", "no more", last <= 1.05 * first),
        Row("In the worst two minutes", f"{max(shares):.3f}"),
        Row("Trainings", str(np.count_nonzero(waits > 0.1))),
        Row(
            "Their time, second hour over first", f"{late / early:.2f}", "flat", late < 1.5 * early
        ),
        Row(
            "Memory, at the end over ten minutes",
            f"{sizes[-1] / sizes[0]:.2f}",
            "flat",
            sizes[-1] < 1.2 * sizes[0],
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("minutes", "streams", "hours"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=0, help="0 is one for each core")
    args, rows = parser.parse_args(), []
    for part, stream in ("minutes", False), ("streams", True):
        if args.only in (None, part):
            found = in_parallel(minutes, [(k, stream) for k in range(args.seeds)], args.workers)
            names = ["first minute", "second minute", "first with a tool", "second with a tool"]
            names += ["worst 5 s", "worst 5 s with a tool"]
            targets = (
                [None, 1 / 6, None, 1 / 6, 1.05, 1.05] if not stream else [None] * 4 + [1.05] * 2
            )
            for name, (values, rival), most in zip(
                names, np.transpose(found), targets, strict=True
            ):
                result = f"{np.median(values):.3f}, at worst {values.max():.3f}"
                result += "" if stream else f" (rival: {np.median(rival):.3f}, {rival.max():.3f})"
                goal = (f"{most:.3g}", bool(values.max() <= most)) if most else ("", None)
                rows.append(
                    Row(f"{'Streams' if stream else 'Planned moves'}: {name}", result, *goal)
                )
    if args.only in (None, "hours"):
        rows += hours(0)
    print_rows(rows)
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())

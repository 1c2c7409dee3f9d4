"""A model from one real motion, run on other moves."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.arms import robots
from benchmarks.arms.baselines import Playback
from benchmarks.arms.ours import linear_model, planned
from benchmarks.arms.replay import FOLDER, MOTIONS
from benchmarks.arms.runner import Follower, follow, rms
from benchmarks.beyond.rivals import ThreeNumbers, ThreeNumbersFollower
from benchmarks.common import Row, in_parallel, print_rows, print_table
from mrgpr_ros import Episode, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants.moves import Moves, smooth_moves
from mrgpr_ros.plants.so101 import HOME

_RICH = "rich log, seed "
_MOVED = 0.05  # rad that a joint's readings must span under a moving command, after the start
_SETTLED = 50  # rows


class Result(NamedTuple):
    """Shares of the servos' own error, on the usual moves and for the joints that moved.

    `worst` is the largest of any one joint, on those moves, far ones and slow ones.
    """

    verdict: str
    moved: int
    stated: float
    ours: float
    mean_alone: float
    simple: float
    worst: float


def recording(name: str) -> list[Episode]:
    """A real one's period is 0.5 % longer than the simulation's, which is ignored."""
    if name.startswith(_RICH):
        return robots.recording("so101", seed=int(name.removeprefix(_RICH)))
    path = FOLDER / name if name == "so101_sage" else MOTIONS / f"{name}.csv"
    return [Episode(each.u, each.y, 0.02) for each in load_log(path).episodes]


def trial(job: tuple[str, int]) -> Result:
    (name, seed), setting = job, robots.scenario("so101")

    def errors(follower: Follower, moves: Moves) -> Array:
        return rms(follow(setting.rig(), follower, len(moves.times)).y - moves.positions, 0)

    with threadpool_limits(1):
        episodes, start = recording(name), setting.rig().true_y
        model = train(episodes, measurement_signals=list(HOME))
        usual = robots.task(setting, seed)
        slow = smooth_moves(start, start - 0.12, start + 0.12, setting.dt, seed, 5, 3.0)
        tasks = usual, robots.far_task(setting, seed), slow
        alone = np.array([errors(Playback(each.positions), each) for each in tasks])
        ours = np.array([errors(planned(model, setting, each), each) for each in tasks])
        mean_alone = errors(planned(linear_model(episodes), setting, usual), usual)
        three = ThreeNumbersFollower(ThreeNumbers.fit(episodes), *usual[1:3], setting.dt)
        simple = errors(three, usual)
    moved = np.ptp(np.vstack([each.y[_SETTLED:] for each in episodes]), axis=0) > _MOVED
    moved &= np.ptp(np.vstack([each.u for each in episodes]), axis=0) > 0
    moved[-1] = False  # the gripper
    shares = [
        float(rms(each[moved]) / rms(alone[0, moved])) for each in (ours[0], mean_alone, simple)
    ]
    stated = model.assessment.figures["servo_error_left"]
    return Result(
        model.assessment.verdict,
        moved.sum(),
        stated,
        shares[0],
        shares[1],
        shares[2],
        (ours / alone).max(),
    )


def report(workers: int) -> bool:
    """Each model runs on moves of its own seed."""
    real = [*sorted(path.stem for path in MOTIONS.glob("*.csv")), "so101_sage"]
    names = [*real, *(f"{_RICH}{seed}" for seed in range(5))]
    results = in_parallel(trial, [(name, seed) for seed, name in enumerate(names)], workers)
    print_table(
        [
            "Log",
            "Verdict",
            "Joints",
            "Stated",
            "Ours",
            "Its mean alone",
            "Three numbers",
            "Worst joint",
        ],
        (
            [name, *r[:2], *(f"{x:.2f}" for x in r[2:])]
            for name, r in zip(names, results, strict=True)
        ),
    )
    narrow, rich = results[: len(real)], results[len(real) :]
    most, most_rich = (max(each.ours for each in part) for part in (narrow, rich))
    worst = max(each.worst for each in results)
    against = max(each.ours / each.simple for each in rich)
    true = sum(each.ours <= 2 * each.stated for each in results)
    close = sum(each.ours / 2 <= each.stated <= 2 * each.ours for each in results)
    said = f"{true} of {len(results)}, and {close} within a factor of two"
    rows = [
        Row("From one real motion, the worst", f"{most:.2f}", "0.35", most <= 0.35),
        Row("Any joint, also on far and slow moves", f"{worst:.2f}", "1.05", worst <= 1.05),
        Row("From a rich log, the worst", f"{most_rich:.3f}", "0.10", most_rich <= 0.1),
        Row("The same, over the three numbers'", f"{against:.2f}", "under 1", against < 1),
        Row("Stated share near, or safe", said, "9 in 10", true >= 0.9 * len(results)),
    ]
    print_rows(rows)
    return all(row.met for row in rows)

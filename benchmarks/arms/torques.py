"""Torque-driven arms: planned moves, an unseen payload, and a step of load."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.arms import baselines, robots
from benchmarks.arms.ours import Figures, linear_model, milli, planned, ratio
from benchmarks.arms.runner import Follower, score
from benchmarks.common import print_table
from mrgpr_ros import Episode, train
from mrgpr_ros.learning.feedforward.torque_gains import ClosedLoop
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.plants.arm import Arm
from mrgpr_ros.plants.moves import Moves
from mrgpr_ros.plants.scenario import Scenario

CASES = [("ur5e_torque", "plain"), ("panda_torque", "plain")]
PID, LINEAR_PID, LIMIT = "PID", "PID with feedforward", "PID with true inverse dynamics"
LOAD = 0.05  # of each joint's largest torque


def trial(job: tuple[str, str, int]) -> Figures:
    name, variant, seed = job
    figures: Figures = {}
    with threadpool_limits(1):
        setting, episodes = robots.scenario(name, variant), robots.recording(name, variant, seed)
        moves, model, linear = robots.task(setting, seed), train(episodes), linear_model(episodes)
        assert isinstance(model, FeedforwardModel)
        assert isinstance(linear, FeedforwardModel)
        softened = replace(linear, gains=model.gains, derivative_lag=model.derivative_lag)
        at_rest = Moves(
            moves.times, 0 * moves.positions + moves.positions[0], *0 * np.array(moves[2:])
        )
        tuned, laden = baselines.tune(setting, moves, seed), robots.scenario(name, "payload")
        far = robots.far_task(setting, seed)
        makers: dict[str, Callable[[Scenario, Moves], Follower]] = {
            **{label: each.follower for label, each in tuned.items()},
            "linear": partial(planned, linear),
            "linear, with our gains": partial(planned, softened),
            "ours": partial(planned, model),
        }
        for label, make in makers.items():
            figures[label], figures[f"{label} roughness"] = score(
                setting, make(setting, moves), moves, seed
            )
            figures[f"{label} far"] = score(setting, make(setting, far), far, seed).error
            figures[f"{label} payload"] = score(laden, make(laden, moves), moves, seed).error
            figures[f"{label} load"] = _peak_under_load(setting, make(setting, at_rest), seed)
    good = model.assessment.verdict == "good" and model.method == "feedforward"
    margins = model.assessment.figures | _true_margins(model, name, episodes)
    return (
        figures
        | margins
        | {"good": good, "linear rise": _true_margins(linear, name, episodes)["rise"]}
    )


def _true_margins(model: FeedforwardModel, name: str, episodes: list[Episode]) -> Figures:
    """By what factor the gains may rise, and fall, at the true arm's most extreme recorded poses.

    Dry friction, which would help, is left out. Zero means that it is unstable as it is.
    """
    setting = robots.scenario(name, "plain")
    arm, c = setting.plant(setting.dt), model.channels
    assert isinstance(arm, Arm)
    inertia = np.array([arm.inertia(q) for each in episodes for q in each.y[::10]])
    gains = np.linalg.eigvals(np.linalg.solve(inertia, model.gains[2][None])).real
    worst = np.unique(np.argsort([-gains.max(axis=1), gains.min(axis=1)], axis=1)[:, :3])
    viscous = np.eye(c) * np.asarray(robots.ROBOTS[name].drives.viscous, float)
    loop = ClosedLoop(inertia[worst], viscous, np.zeros((len(worst), c, c)), model.dt)

    def holds(power: int, factor: float) -> bool:
        scaled = factor**power * model.gains
        return loop.is_stable(scaled, model.derivative_lag[0], setting.delay + 0.5)

    return {
        way: max(takewhile(partial(holds, power), np.arange(1.0, 4.0, 0.05)), default=0.0)
        for way, power in (("rise", 1), ("fall", -1))
    }


def _peak_under_load(setting: Scenario, follower: Follower, seed: int) -> float:
    """The largest error of any joint of an arm at rest, in the 3 s after the load sets in."""
    rig = setting.rig(seed, LOAD * np.asarray(setting.u_max))
    y, peak = rig.reset(), 0.0
    home = rig.true_y.copy()
    for _ in range(round(3 / setting.dt)):
        y = rig.step(follower.step(y))
        peak = max(peak, np.abs(rig.true_y - home).max())
    return peak


def report(results: dict[tuple[str, str], list[Figures]]) -> None:
    print("Medians in mrad and mN m; then ratios, as the median and the worst seed.")
    print_table(
        [
            "Arm",
            "Controller",
            "Error",
            "Roughness",
            "Error far out",
            "Error with a payload",
            "Peak after a load step",
        ],
        (
            [
                name,
                label,
                *milli(
                    seeds,
                    [label + each for each in ("", " roughness", " far", " payload", " load")],
                ),
            ]
            for (name, _), seeds in results.items()
            for label in (PID, LINEAR_PID, LIMIT, "linear", "linear, with our gains", "ours")
        ),
    )
    columns = {
        "Error / PID's": ("ours", PID, 1 / 3),
        "/ with feedforward": ("ours", LINEAR_PID, 1.0),
        "/ with true dynamics": ("ours", LIMIT, 1.5),
        "Roughness / PID's": ("ours roughness", f"{PID} roughness", 1.0),
    }
    print_table(
        ["Arm", "Good", *columns, "Least gain margin", "On the true arm", "Least delay margin"],
        (
            [
                name,
                sum(each["good"] for each in seeds),
                *(ratio(seeds, *each) for each in columns.values()),
                f"{min(each['gain_margin'] for each in seeds):.2g}",
                ", ".join(
                    f"{k} {min(each[k] for each in seeds):.2g}"
                    for k in ("rise", "fall", "linear rise")
                ),
                f"{1e3 * min(each['delay_margin'] for each in seeds):.2g} ms",
            ]
            for (name, _), seeds in results.items()
        ),
    )

"""The cost of a step, of training and of the node: `python -m benchmarks.speed`

Needs the `benchmark` and `mujoco` extras, and an otherwise idle machine. Step times are the best
of several interleaved batches, with one BLAS thread. The peers train on all cores.
"""

import argparse
import itertools
import time
from functools import partial

import numpy as np

from benchmarks.common import Row, print_rows
from benchmarks.speed import arms
from benchmarks.speed.steps import Call, bare_call, microseconds
from benchmarks.speed.training import joint_log, train_apart
from mrgpr_ros import Controller, FirstOrder, train
from mrgpr_ros.cli.paper_example import GRID, paper_episodes
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.paper import POLE, ideal_inverse
from mrgpr_ros.plants.simulation import run_loop


def step_call(model: InverseModel) -> Call:
    """A whole step with limits, fed the measurements of a real closed loop."""
    joint = scenario("joint")
    if model.method == "paper":
        controller = Controller(model, FirstOrder(pole=POLE), -10.0, 10.0, rate_limit=1e4)
        pairs = [(0.1 * np.sin(t), 0.0) for t in range(100)]
    else:
        controller = Controller(model, joint.reference, -8.0, 8.0, rate_limit=1e3)
        run = run_loop(joint.rig(), controller, joint.setpoints())
        pairs = list(zip(run.y[:, 0].tolist(), joint.setpoints()[:, 0].tolist(), strict=True))
    feed = itertools.cycle(pairs)
    return lambda: controller.step(*next(feed))


def paper_training() -> tuple[list[Row], dict[str, Call]]:
    """Ours and the peers on the paper's 6,000 samples, and a call of each for one query."""
    from benchmarks.speed import (
        peers,  # not at the top, or it would count in `train_apart`'s memory
    )

    episodes, grid = paper_episodes(2000, seed=0), GRID.reshape(-1, 4)
    start = time.perf_counter()
    model = train(episodes, method="paper", history=2)
    assert isinstance(model, InverseModel)
    seconds = time.perf_counter() - start
    error = np.sqrt(np.mean((model.predict(grid)[0] - ideal_inverse(grid)) ** 2))
    rows = [Row("Training on the paper's 6,000 samples", f"{seconds:.1f} s, error {error:.1e}")]
    calls = {"paper": step_call(model), "paper bare": bare_call(model)}
    windows, scaled = Dataset.of(episodes).inverse_windows(model.regressor), model.gp.inputs
    order = np.random.default_rng(0).permutation(len(windows))
    for name, fit, speedup in (
        ("scikit-learn", peers.scikit_learn, 10),
        ("scikit-learn, likelihood on 400 samples", peers.scikit_learn_assisted, 0),
        ("GPyTorch exact", peers.gpytorch_exact, 0),
        ("GPyTorch sparse", peers.gpytorch_sparse, 0),
    ):
        start = time.perf_counter()
        predict = fit(scaled(windows.x[order]), windows.y[order, 0])
        ratio = (time.perf_counter() - start) / seconds
        theirs = np.sqrt(np.mean((predict(scaled(grid))[0] - ideal_inverse(grid)) ** 2))
        result = f"{ratio * seconds:.1f} s ({ratio:.1f} times ours), error {theirs:.1e}"
        target = f"{speedup} times ours, less accurate" if speedup else "less accurate"
        rows.append(Row(f"... {name}", result, target, ratio >= speedup and theirs > error))
        calls[name] = partial(predict, scaled(grid[:1]))
    return rows, calls


def joint_training() -> tuple[list[Row], dict[str, Call]]:
    """Default training on logs of the joint, and a step of the models from them."""
    runs = {samples: train_apart(samples) for samples in (3000, 6000, 100_000, 1_000_000)}
    (minute, short, _), (large, long, memory) = runs[3000], runs[1_000_000]
    growth = long / runs[100_000][1]
    fresh, inside = Dataset.of(joint_log(6000, seed=1)), []
    for model in (minute, large):
        windows = fresh.inverse_windows(model.regressor)
        mean, variance = model.gp.predict(windows.x)
        inside.append(np.mean((mean - windows.y) ** 2 <= 4 * (variance + model.gp.noise)))
    rows = [
        Row(
            "Default training on a minute of one joint", f"{short:.1f} s", "about 10 s", short < 12
        ),
        Row(
            "Default training on 1,000,000 samples",
            f"{long:.0f} s, {memory:.0f} MB, {growth:.1f} times as long as on 100,000",
            "about 60 s, under 1 GB, at most 10 times",
            long < 72 and memory < 1000 and growth <= 10,
        ),
        Row(
            "Fresh commands within two predicted deviations, for those two models",
            f"{inside[0]:.1%} and {inside[1]:.1%}",
            "near 95 %",
            all(0.9 <= share <= 0.99 for share in inside),
        ),
    ]
    model = runs[6000][0]
    return rows, {
        "joint": step_call(model),
        "joint bare": bare_call(model),
        "large": step_call(large),
    }


def step_rows(us: dict[str, float]) -> list[Row]:
    slower = max(us["paper"], us["joint"])
    rows = []
    for name, what in (("paper", "paper model"), ("joint", "robust model of the joint")):
        ratio = us[name] / us[f"{name} bare"]
        result = f"{us[name]:.0f} us, {ratio:.1f} times the bare arithmetic"
        rows.append(Row(f"A whole step, {what}, 6,000 samples", result, "3 times", ratio <= 3))
    for name, least in (("scikit-learn", 100), ("GPyTorch exact", 10), ("GPyTorch sparse", 10)):
        result = f"{us[name]:.0f} us, {us[name] / slower:.0f} times our slower step"
        met = us[name] >= least * slower
        rows.append(Row(f"... mean and variance alone, {name}", result, f"{least} times", met))
    ratio = us["large"] / us["joint"]
    result = f"{us['large']:.0f} us, {ratio:.2f} times that from 6,000"
    return [*rows, Row("A whole step, 1,000,000 samples", result, "1.5 times", ratio <= 1.5)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["node", "arms", "peers"]
    parser.add_argument("--only", action="append", choices=parts, help="default: all")
    parts = parser.parse_args().only or parts
    if "node" in parts:
        from benchmarks.speed import node  # it needs ROS

        print_rows(node.rows())
    if "arms" in parts:
        print_rows(arms.rows())
    if "peers" in parts:
        (joint_rows, joint_calls), (paper_rows, paper_calls) = joint_training(), paper_training()
        steps = step_rows(microseconds(paper_calls | joint_calls))
        print_rows([*steps, *paper_rows, *joint_rows])


if __name__ == "__main__":
    main()

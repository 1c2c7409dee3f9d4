"""`mrgpr paper`: the results of the paper's example, and its five figures in its colours."""

import argparse
import sys
from typing import Any

from matplotlib.figure import Figure

from mrgpr_ros.cli.paper_example import (
    EPISODE_COUNTS,
    GRID,
    STEPS,
    Y_BEFORE,
    Y_NOW,
    Reproduction,
    reproduce,
)
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_figure
from mrgpr_ros.plants.paper import INITIAL_STATES, ideal_inverse, ideal_response

_SHOWN_STEPS = 12


def run(args: argparse.Namespace) -> int:
    if args.seed < 0:
        raise MrgprError(f"--seed is {args.seed}. Give a whole number from 0 up.")
    results = []
    for count in EPISODE_COUNTS:
        print(f"Training on {count} episodes...", file=sys.stderr)
        results.append(result := reproduce(count, args.seed))
        print(
            f"{count} episodes: error against the ideal c on the grid: RMS {result.rms_error:.2e}, "
            f"largest {abs(result.grid_error).max():.2e}"
        )
        for start, y, gap in zip(INITIAL_STATES, result.outputs, result.gaps, strict=True):
            print(
                f"  from (y, z) = ({start[0]:+}, {start[1]:+}): at most {gap:.2e} from the ideal "
                f"loop, final |y| {abs(y[-1]):.2e}"
            )
        print(f"  {'all four converge' if result.converged else 'NOT all converge'}")
    for name, figure in _figures(*results).items():
        path = args.out / f"{name}.png"
        write_figure(path, figure)
        print(f"figure: {path}")
    return 0 if all(result.converged for result in results) else 1


def _figures(few: Reproduction, many: Reproduction) -> dict[str, Figure]:
    return {
        f"fig1_closed_loop_{few.episodes}": _closed_loop(few),
        f"fig2_closed_loop_{many.episodes}": _closed_loop(many),
        f"fig3_controller_{few.episodes}": _controller(few),
        f"fig4_controller_{many.episodes}": _controller(many),
        "fig5_error": _errors(few, many),
    }


def _closed_loop(result: Reproduction) -> Figure:
    figure = Figure(figsize=(8, 5.5), constrained_layout=True)
    figure.suptitle(f"Closed loop, {result.episodes} episodes")
    panels = zip(figure.subplots(2, 2).flat, INITIAL_STATES, result.outputs, strict=True)
    for axes, start, y in panels:
        ideal = ideal_response(start, STEPS)
        axes.plot(ideal[:_SHOWN_STEPS], color="tab:green", linewidth=3, label="ideal c")
        axes.plot(y[:_SHOWN_STEPS], "k.-", linewidth=1, label="MR-GPR")
        axes.set(title=f"y(0) = {start[0]}, z(0) = {start[1]}", xlabel="t", ylabel="y(t)")
    axes.legend()
    return figure


def _controller(result: Reproduction) -> Figure:
    figure, axes = _mesh_axes(f"The command at u(t-1) = 0.2, {result.episodes} episodes")
    ideal = ideal_inverse(GRID)
    axes.plot_wireframe(Y_BEFORE, Y_NOW, ideal, color="tab:green", linewidth=0.7, label="ideal c")
    axes.plot_wireframe(Y_BEFORE, Y_NOW, result.grid_mean, color="k", linestyle=":", label="MR-GPR")
    axes.legend()
    return figure


def _errors(few: Reproduction, many: Reproduction) -> Figure:
    figure, axes = _mesh_axes("The error of MR-GPR against the ideal c")
    for result, colour in ((few, "tab:red"), (many, "tab:blue")):
        label = f"{result.episodes} episodes, RMS {result.rms_error:.1e}"
        axes.plot_wireframe(
            Y_BEFORE, Y_NOW, result.grid_error, color=colour, linewidth=0.7, label=label
        )
    axes.legend()
    return figure


def _mesh_axes(title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(7, 5.5))
    axes = figure.add_subplot(projection="3d")
    axes.set(title=title, xlabel="y(t-1)", ylabel="y(t)")
    return figure, axes

"""The paper's five figures, in its colours."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mrgpr_ros.cli.paper_example import GRID, STEPS, Y_BEFORE, Y_NOW, Reproduction
from mrgpr_ros.files import write_figure
from mrgpr_ros.plants import paper

_SHOWN_STEPS = 12


def write_figures(folder: Path, few: Reproduction, many: Reproduction) -> list[Path]:
    """Write the figures as PNG files, and return their paths."""
    figures = {
        f"fig1_closed_loop_{few.episodes}": _closed_loop(few),
        f"fig2_closed_loop_{many.episodes}": _closed_loop(many),
        f"fig3_controller_{few.episodes}": _controller(few),
        f"fig4_controller_{many.episodes}": _controller(many),
        "fig5_error": _errors(few, many),
    }
    paths = [folder / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        write_figure(path, figure)
    return paths


def _closed_loop(result: Reproduction) -> Figure:
    figure = Figure(figsize=(8, 5.5), constrained_layout=True)
    figure.suptitle(f"Closed loop, {result.episodes} episodes")
    panels = zip(figure.subplots(2, 2).flat, paper.INITIAL_STATES, result.outputs, strict=True)
    for axes, start, y in panels:
        ideal = paper.ideal_response(start, STEPS)
        axes.plot(ideal[:_SHOWN_STEPS], color="tab:green", linewidth=3, label="ideal c")
        axes.plot(y[:_SHOWN_STEPS], "k.-", linewidth=1, label="MR-GPR")
        axes.set(title=f"y(0) = {start[0]}, z(0) = {start[1]}", xlabel="t", ylabel="y(t)")
    axes.legend()
    return figure


def _controller(result: Reproduction) -> Figure:
    figure, axes = _mesh_axes(f"The command at u(t-1) = 0.2, {result.episodes} episodes")
    ideal = paper.ideal_inverse(GRID)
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

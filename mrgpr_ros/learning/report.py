"""The one-page report that stands beside a model."""

import math
import os
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from mrgpr_ros.files import write_figure
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import assembly
from mrgpr_ros.learning.forward.rehearsal import Rehearsal
from mrgpr_ros.learning.forward.support import Support
from mrgpr_ros.learning.inverse.candidates import Validation
from mrgpr_ros.learning.inverse.verdict import Evidence
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import label

_COLOURS = {"good": "#1a7f37", "doubtful": "#b26a00", "unusable": "#c62828"}
_MOST_POINTS = 6000


def write_report(
    path: str | os.PathLike[str], model: Model, data: Dataset, evidence: object
) -> None:
    """Draw the verdict, the data and the evidence on one PNG page."""
    page = Figure(figsize=(10, 13), dpi=100)
    verdict = model.assessment.verdict
    page.text(0.07, 0.965, f"Verdict: {verdict}", size=20, weight="bold", color=_COLOURS[verdict])
    lines = [line for text in _paragraphs(model) for line in textwrap.wrap(text, 125)]
    size = min(9.0, 150 / len(lines))
    # Signal names are the user's text: a dollar sign must not start a formula.
    page.text(
        0.07, 0.95, "\n".join(lines).replace("$", r"\$"), size=size, va="top", linespacing=1.4
    )
    top = 0.91 - len(lines) * size * 0.0015
    grid = page.add_gridspec(
        4, 6, left=0.08, right=0.97, top=top, bottom=0.05, hspace=0.5, wspace=1
    )
    _draw_data(grid[0, :], data)
    _draw_coverage(page.add_subplot(grid[1, :2]), data)
    if isinstance(evidence, assembly.Evidence) and isinstance(model, FeedforwardModel):
        bars, before, after = map(page.add_subplot, (grid[1, 2:], grid[2, :], grid[3, :]))
        _draw_errors(bars, before, after, model, evidence)
    elif isinstance(evidence, Evidence):
        if evidence.support:
            _draw_support(page.add_subplot(grid[1, 2:]), evidence.support, model.dt)
        else:
            _draw_fit(page.add_subplot(grid[1, 2:4]), evidence.validation)
            _draw_calibration(page.add_subplot(grid[1, 4:]), evidence.validation)
        axes = page.add_subplot(grid[2, :]), page.add_subplot(grid[3, :])
        _draw_rehearsal(*axes, evidence.rehearsal, model.dt)
    write_figure(path, page)


def _paragraphs(model: Model) -> list[str]:
    left_out = (
        ("verdict",) if model.channels < 8 else ("verdict", "command ", "measurement ", "  ", "RMS")
    )
    lines = [line for line in model.summary().splitlines() if not line.startswith(left_out)]
    figure = model.assessment.figures
    if {"target_share", "held_out_error", "error_bound"} <= figure.keys():
        lines += [
            f"On held-out data the command is predicted to {figure['held_out_error']:.2%} of its "
            f"range, and the target explains {figure['target_share']:.0%} of what the history "
            "leaves open.",
            f"Error bound of Theorem 1, an estimate and no guarantee: the measurement settles "
            f"within {figure['error_bound']:.2g} of the setpoint (input gain "
            f"{figure['input_gain']:.2g}, inverse error {figure['inverse_error']:.2g}).",
        ]
    return lines


def _draw_data(row: SubplotSpec, data: Dataset) -> None:
    panels = row.subgridspec(1, 3 if data.aux.size else 2, wspace=0.25).subplots(squeeze=False)[0]
    shown = slice(None, None, len(data) // _MOST_POINTS + 1)
    t = data.dt * np.arange(len(data))[shown]
    signals = {"Measurement": data.y, "Command": data.u, "Auxiliaries": data.aux}
    for axes, (title, values) in zip(panels, signals.items(), strict=False):
        axes.plot(t, values[shown], linewidth=0.6)
        axes.set(title=f"{title} in the data", xlabel="time (s), episodes end to end")
    if (np.ptp(data.y, axis=0) > 50 * data.y_spread).any():
        panels[0].set_yscale("symlog")


def _draw_coverage(axes: Axes, data: Dataset) -> None:
    bulk = data.without_blowups()
    shown = slice(None, None, len(bulk) // _MOST_POINTS + 1)
    axes.plot(bulk.y[shown], bulk.u[shown], ".", markersize=2, alpha=0.4)
    axes.set(title="Coverage", xlabel="measurement", ylabel="command")


def _draw_fit(axes: Axes, validation: Validation) -> None:
    ends = validation.command.min(), validation.command.max()
    axes.plot(validation.command, validation.predicted, ".", markersize=2)
    axes.plot(ends, ends, "k--", linewidth=0.8)
    axes.set(title="Held-out fit", xlabel="command", ylabel="predicted")


def _draw_calibration(axes: Axes, validation: Validation) -> None:
    widths = np.linspace(0, 4, 60)
    promised = [math.erf(width / math.sqrt(2)) for width in widths]
    axes.plot(promised, [(validation.scores <= width).mean(axis=0) for width in widths])
    axes.plot([0, 1], [0, 1], "k--", linewidth=0.8)
    axes.set(
        title="Variance calibration", xlabel="interval promises", ylabel="held-out share inside"
    )


def _draw_support(axes: Axes, support: Support, dt: float) -> None:
    responses = np.diagonal(np.median(support.responses, axis=(2, 3)), axis1=-2, axis2=-1)
    t = dt * np.arange(1, responses.shape[1] + 1)
    axes.plot(t, np.hstack(list(responses[1:])), color="grey", linewidth=0.5)
    axes.plot(t, responses[0])
    axes.set(
        title="Step responses of forward models that fit the log",
        xlabel="time (s)",
        ylabel="share of the spread",
    )


def _draw_rehearsal(measurements: Axes, commands: Axes, rehearsal: Rehearsal, dt: float) -> None:
    t = dt * np.arange(len(rehearsal.y))
    lines = [
        measurements.plot(t, rehearsal.y)[0],
        measurements.plot(t, rehearsal.reference, "k--", linewidth=0.8)[0],
        measurements.plot(t, rehearsal.setpoint, ":", color="grey")[0],
    ]
    measurements.legend(lines, ["measurement", "reference model", "setpoint"], fontsize=8)
    ending = "" if math.isfinite(rehearsal.error) else ": it diverges"
    measurements.set(title=f"Steps rehearsed on a forward model of the data{ending}")
    commands.plot(t, rehearsal.u, linewidth=0.8)
    commands.set(title="Rehearsed command", xlabel="time (s)")


def _draw_errors(
    bars: Axes, before: Axes, after: Axes, model: FeedforwardModel, evidence: assembly.Evidence
) -> None:
    """Each joint's error on held-out data: as RMS bars, and over time on one scale."""
    what = "Following error" if model.servo else "Command less its mean"
    joints = np.arange(model.channels) + 1
    for shift, errors, words, colour in (
        (-0.27, evidence.error, "as recorded", "0.6"),
        (0.0, evidence.linear_left, "left with no kernel", "C1"),
        (0.27, evidence.left, "left by the model", "C0"),
    ):
        bars.bar(
            joints + shift, np.sqrt(np.mean(errors**2, axis=0)), 0.27, label=words, color=colour
        )
    if model.share_left is not None:
        expected = model.share_left * model.error_before
        bars.plot(joints + 0.27, expected, "k_", label="expected on other moves")
    signals = model.measurement_signals if len(joints) < 8 else ()  # more would not fit
    # The names are the user's text: a dollar sign must not start a formula.
    names = [label(signals, i)[-16:].replace("$", r"\$") for i in joints - 1]
    bars.set(title=f"{what}, RMS on held-out data", xlabel="joint", xticks=joints)
    bars.set_xticklabels(names, size=7)
    bars.margins(y=0.25)
    bars.legend(fontsize=6.5, ncol=4, loc="upper center")

    t = model.dt * np.cumsum(
        np.minimum(np.diff(evidence.at, prepend=0), np.diff(evidence.at).min())
    )
    lines = before.plot(t, evidence.error, linewidth=0.7)
    before.set(title=f"{what} in the held-out data")
    before.legend(lines, names, fontsize=6, ncol=min(len(names), 16))
    after.plot(t, evidence.left, linewidth=0.7)
    after.set(
        title="What the model leaves of it: a prediction from the log, not a run",
        xlabel="time (s), held-out parts end to end",
        ylim=before.get_ylim(),
    )

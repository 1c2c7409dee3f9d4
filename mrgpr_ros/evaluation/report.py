"""An evaluation as text, as JSON and as a plot."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrgpr_ros.arrays import Array
from mrgpr_ros.evaluation.comparison import Evaluation
from mrgpr_ros.evaluation.measures import Measures
from mrgpr_ros.evaluation.run import pauses

_TITLES = {
    "error": "tracking error",
    "lag": "lag",
    "overshoot": "overshoot",
    "roughness": "command roughness",
    "error_from_reference": "error from the reference",
}
_COLOURS = {"before": "#d55e00", "after": "#0072b2", "run": "#0072b2"}
_MOST_ROWS = 12  # channels in the plot
_DIFFERENT = (
    "The two runs followed different setpoints, so their figures do not compare. "
    "Send the same setpoints to both."
)


def as_json(evaluation: Evaluation) -> dict[str, Any]:
    runs = [
        {
            "path": run.path,
            "seconds": run.end - run.start,
            "signals": run.signals,
            "channels": [
                {"name": name, **asdict(each)}
                for name, each in zip(evaluation.names, measures, strict=True)
            ],
        }
        for run, measures in zip(evaluation.runs, evaluation.measures, strict=True)
    ]
    return {
        "runs": runs,
        "same_setpoints": evaluation.same_setpoints,
        "roughness_period": evaluation.roughness_period or None,
    }


def as_lines(evaluation: Evaluation) -> Iterator[str]:
    for label, run in zip(evaluation.labels, evaluation.runs, strict=True):
        yield f"{label}: {run.end - run.start:.1f} s of {run.path}"
        for role, names in run.signals.items():
            more = f" and {len(names) - 1} more" * (len(names) > 1)
            yield f"  {role:<12} {names[0] + more if names else 'not named'}"
    heads = [*evaluation.labels, "ratio"][: 2 + bool(evaluation.same_setpoints)]
    for name, *measures in zip(evaluation.names, *evaluation.measures, strict=True):
        yield ""
        yield name
        if len(measures) > 1:
            yield _row("", heads)
        for key, title in _TITLES.items():
            values = [getattr(each, key) for each in measures]
            cells = [_format(key, value) for value in values]
            if evaluation.same_setpoints and key in ("error", "roughness"):
                cells.append(f"{values[1] / values[0]:.2f}" if values[0] and values[1] else "")
            if key != "error_from_reference" or values != [None] * len(values):
                yield _row(title, cells)
    yield ""
    yield "Error (RMS), lag and overshoot are measured from the setpoint."
    if any(each.reference is not None for run in evaluation.runs for each in run.channels):
        yield "They include the delay that our reference adds on purpose; `bandwidth` sets it."
        yield "If our controller got trajectories, and not setpoints, add --trajectories."
    if period := evaluation.roughness_period:
        yield f"Roughness is the RMS second difference of the command, in steps of {period:g} s."
    if evaluation.same_setpoints is False:
        yield f"Warning: {_DIFFERENT}"


def _row(title: str, cells: list[str]) -> str:
    return f"  {title:<25}{''.join(f'{cell:>11}' for cell in cells)}".rstrip()


def _format(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    if key == "lag":
        return f"{round(value * 1000) + 0} ms" if abs(value) < 10 else f"{value:.1f} s"
    return f"{100 * value:.1f} %" if key == "overshoot" else f"{value:.3g}"


def as_figure(evaluation: Evaluation) -> Figure:
    """A row for each channel: the motion, the error and the command."""
    names = evaluation.names[:_MOST_ROWS]
    figure = Figure(figsize=(15, 0.6 + 2.9 * len(names)), dpi=100, constrained_layout=True)
    grid = figure.subplots(
        len(names), 3, sharex=True, squeeze=False, gridspec_kw={"width_ratios": [3, 2, 2]}
    )
    if evaluation.same_setpoints is False:
        figure.suptitle(_DIFFERENT, color="#c62828")
    for k, (name, (motion, error, command)) in enumerate(zip(names, grid, strict=True)):
        # Names are the user's text: a dollar sign must not start a formula.
        motion.set_title(name.replace("$", r"\$"), loc="left", weight="bold")
        error.set_title("setpoint - measurement", loc="left")
        command.set_title("command", loc="left")
        for index in range(len(evaluation.runs)):
            _draw(motion, error, command, evaluation, index, k)
        for axes in (motion, error, command):
            axes.grid(alpha=0.25)
            if axes.lines:
                low, high = axes.get_ylim()
                axes.set_ylim(low, high + 0.3 * (high - low))  # room for the legend
                axes.legend(loc="upper left", fontsize=8, ncol=1 + (axes is motion), frameon=False)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    return figure


def _draw(
    motion: Axes, error: Axes, command: Axes, evaluation: Evaluation, run: int, k: int
) -> None:
    channel, measures = evaluation.runs[run].channels[k], evaluation.measures[run][k]
    label = evaluation.labels[run]
    colour, prefix = _COLOURS[label], f"{label}: " * (label != "run")

    def line(axes: Axes, t: Array, values: Array, text: str, **style: Any) -> None:
        after = pauses(t) + 1  # no line is drawn across them
        t, values = np.insert(t, after, t[after]), np.insert(values, after, np.nan)
        axes.plot(t, values, label=text, **{"color": colour, "linewidth": 1.0, **style})

    if not (run and evaluation.same_setpoints):
        own = evaluation.same_setpoints is False
        style = {"color": colour if own else "black", "linestyle": "--", "zorder": 3}
        line(motion, channel.t, channel.setpoint, f"{prefix * own}setpoint", **style)
    line(motion, channel.t, channel.measurement, prefix + _listed(measures, "lag", "overshoot"))
    if channel.reference is not None and not np.array_equal(channel.reference, channel.setpoint):
        line(motion, channel.t, channel.reference, f"{prefix}reference", linestyle=":")
    difference = channel.setpoint - channel.measurement
    line(error, channel.t, difference, prefix + _listed(measures, "error"))
    if channel.command.size:
        text = prefix + _listed(measures, "roughness")
        held: dict[str, Any] = {"color": colour, "linewidth": 1.0, "drawstyle": "steps-post"}
        command.plot(channel.command_t, channel.command, label=text, **held)


def _listed(measures: Measures, *keys: str) -> str:
    return ", ".join(f"{key} {_format(key, getattr(measures, key))}" for key in keys)

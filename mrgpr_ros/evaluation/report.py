"""An evaluation as text, as JSON and as a plot."""

from collections.abc import Iterable, Iterator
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
    return {
        "runs": [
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
        ],
        "same_setpoints": evaluation.same_setpoints,
        "ratios": [after.over(before) for before, after in zip(*evaluation.measures, strict=True)]
        if evaluation.same_setpoints
        else None,
        "roughness_period": evaluation.roughness_period or None,
    }


def as_lines(evaluation: Evaluation) -> Iterator[str]:
    for label, run in zip(evaluation.labels, evaluation.runs, strict=True):
        yield f"{label}: {run.end - run.start:.1f} s of {run.path}"
        for role, names in run.signals.items():
            more = f" and {len(names) - 1} more" * (len(names) > 1)
            yield f"  {role:<12} {names[0] + more if names else 'not named'}"
    heads = [*evaluation.labels, "after/before"][
        : {None: 0, False: 2, True: 3}[evaluation.same_setpoints]
    ]
    for name, *measures in zip(evaluation.names, *evaluation.measures, strict=True):
        yield ""
        yield from [_row(name, heads)] if len(name) < 26 or not heads else [name, _row("", heads)]
        ratios = measures[1].over(measures[0]) if evaluation.same_setpoints else {}
        for key, title in _TITLES.items():
            values = [getattr(each, key) for each in measures]
            cells = [_format(key, value) for value in values]
            if (ratio := ratios.get(key)) is not None:
                cells.append(f"{ratio:.2f}")
            if key != "error_from_reference" or values != [None] * len(values):
                yield _row(f"  {title}", cells)
    yield ""
    yield "Error (RMS), lag and overshoot are measured from the setpoint."
    if any(each.reference is not None for run in evaluation.runs for each in run.channels):
        yield "They include the delay that our reference adds on purpose; `bandwidth` sets it."
        yield "If it got trajectories that replaced each other in mid-move, add --trajectories."
    if period := evaluation.roughness_period:
        yield f"Roughness is the RMS second difference of the command, in steps of {period:g} s."
    if evaluation.same_setpoints is False:
        yield f"Warning: {_DIFFERENT}"


def _row(title: str, cells: list[str]) -> str:
    return f"{title:<26}{''.join(f'{cell:>14}' for cell in cells)}".rstrip()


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
    for k, (name, row) in enumerate(zip(names, grid, strict=True)):
        for index in range(len(evaluation.runs)):
            _draw(row, evaluation, index, k)
        for axes, title in zip(row, (name, "setpoint - measurement", "command"), strict=True):
            # Names are the user's text: a dollar sign must not start a formula.
            axes.set_title(title.replace("$", r"\$"), loc="left")
            axes.grid(alpha=0.25)
            axes.margins(y=0.3)  # room for the legend
            if axes.lines:
                axes.legend(loc="upper left", fontsize=8, ncol=1 + (axes is row[0]), frameon=False)
    figure.supxlabel("time (s)")
    return figure


def _draw(row: Iterable[Axes], evaluation: Evaluation, run: int, k: int) -> None:
    motion, error, command = row
    channel, measures = evaluation.runs[run].channels[k], evaluation.measures[run][k]
    label = evaluation.labels[run]

    def line(axes: Axes, t: Array, values: Array, text: str, **style: Any) -> None:
        after = pauses(t) + 1  # no line is drawn across them
        axes.plot(
            np.insert(t, after, t[after]),
            np.insert(values, after, np.nan),
            label=text if label == "run" else f"{label}: {text}",
            **{"color": _COLOURS[label], "linewidth": 1.0, **style},
        )

    shade = "0.6" if label == "before" else "black"
    line(motion, channel.t, channel.setpoint, "setpoint", color=shade, linestyle="--", zorder=3)
    line(motion, channel.t, channel.measurement, _listed(measures, "lag", "overshoot"))
    if channel.reference is not None and not np.array_equal(channel.reference, channel.setpoint):
        line(motion, channel.t, channel.reference, "reference", linestyle=":")
    line(error, channel.t, channel.setpoint - channel.measurement, _listed(measures, "error"))
    if (t := channel.command_t).size:
        line(command, t, channel.command, _listed(measures, "roughness"), drawstyle="steps-post")


def _listed(measures: Measures, *keys: str) -> str:
    return ", ".join(f"{key} {_format(key, getattr(measures, key))}" for key in keys)

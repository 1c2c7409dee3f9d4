"""An arm on the same trajectory before and after: the errors, their table and their plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.paths.trajectory import Trajectory

_COLOURS = ("#e2711d", "#1768c4")  # before and after; the colour-blind can tell them apart
_INK, _FAINT, _PLAN = "#1f2933", "#6b7280", "#c9ced6"
_LABEL = 14  # characters of a joint's name that fit beside its bars
_AFTER = "with mrgpr_ros"


class Pass(NamedTuple):
    """The measurements `y` (N, channels) at the times `t` of `trajectory`."""

    t: Array
    y: Array
    trajectory: Trajectory

    @property
    def error(self) -> Array:
        """In thousandths: mrad, or mm."""
        return 1e3 * (self.y - self.trajectory.at(self.t))

    def rms(self, axis: int | None = None) -> Any:
        return np.sqrt(np.mean(self.error**2, axis=axis))


@dataclass(frozen=True)
class Comparison:
    """`baseline` says what moved the arm before. `hinges` turn, and the other joints slide."""

    before: Pass
    after: Pass
    joints: Sequence[str]
    hinges: Mask
    baseline: str

    @property
    def unit(self) -> str:
        return "mrad" if self.hinges.all() else "mrad or mm" if self.hinges.any() else "mm"

    def summary(self) -> str:
        names = [*self.joints, "all joints"]
        columns = [[*each.rms(axis=0), each.rms()] for each in (self.before, self.after)]
        width = max(map(len, names))
        lines = [
            f"RMS following error over ROS, in {self.unit}:",
            f"  {'':{width}}  {self.baseline:>16}  {_AFTER:>16}",
        ]
        rows = zip(names, *columns, strict=True)
        return "\n".join(lines + [f"  {n:{width}}  {a:16.2f}  {b:16.2f}" for n, a, b in rows])

    def to_table(self) -> list[list[str]]:
        """Columns `pass,t`, then `reference1`, ... and `y1`, ... for the joints."""
        numbers = range(1, len(self.joints) + 1)
        table = [["pass", "t", *(f"{name}{i}" for name in ("reference", "y") for i in numbers)]]
        for name, each in (("before", self.before), ("after", self.after)):
            rows = np.column_stack([each.t, each.trajectory.at(each.t), each.y])
            table += [[name, *(f"{value:.7g}" for value in row)] for row in rows]
        return table

    def to_figure(self, subtitle: str) -> Figure:
        figure = Figure(figsize=(11, 5.8), dpi=130)
        grid = figure.add_gridspec(2, 1, left=0.07, right=0.66, top=0.78, bottom=0.09, hspace=0.3)
        path = figure.add_subplot(grid[0])
        errors = figure.add_subplot(grid[1], sharex=path)
        bars = figure.add_axes((0.77, 0.09, 0.21, 0.69))
        self._draw_path(path)
        self._draw_errors(errors)
        self._draw_bars(bars)
        for axes in (path, errors, bars):
            for side, spine in axes.spines.items():
                spine.set(color=_PLAN, visible=side in ("left", "bottom"))
            axes.tick_params(colors=_FAINT, length=0, labelsize=9, pad=5)
        bars.tick_params(axis="y", colors=_INK, labelsize=10)
        bars.spines["bottom"].set_visible(False)
        before, after = (_figures(each.rms()) for each in (self.before, self.after))
        title = f"RMS following error: {before} \N{RIGHTWARDS ARROW} {after} {self.unit}"
        figure.text(0.07, 0.935, title, size=18, weight="bold", color=_INK)
        figure.text(0.07, 0.89, _plain(subtitle), size=10.5, color=_FAINT)
        legend = figure.legend(
            *path.get_legend_handles_labels(),
            loc="lower right",
            bbox_to_anchor=(0.985, 0.915),
            ncol=3,
            frameon=False,
            labelcolor=_INK,
            handlelength=1.3,
            columnspacing=1.3,
        )
        for line in legend.get_lines():
            line.set_linewidth(4)
        return figure

    def _draw_path(self, axes: Any) -> None:
        """The joint that was worst before."""
        joint, after = int(self.before.rms(axis=0).argmax()), self.after
        plan = after.trajectory.at(after.t)[:, joint]
        axes.plot(after.t, plan, color=_PLAN, lw=5, label="trajectory", solid_capstyle="round")
        for label, colour, each in self._passes():
            axes.plot(each.t, each.y[:, joint], color=colour, lw=1.5, label=label)
        unit = "rad" if self.hinges[joint] else "m"
        _head(axes, f"Position of {_plain(self.joints[joint])} ({unit})")
        axes.tick_params(labelbottom=False)
        axes.set_xlim(0, after.trajectory.duration)

    def _draw_errors(self, axes: Any) -> None:
        for (_, colour, each), alpha in zip(self._passes(), (0.7, 1.0), strict=True):
            axes.plot(each.t, each.error, color=colour, lw=1.0, alpha=alpha)
        _head(axes, f"Error of every joint ({self.unit})")
        axes.set_xlabel("time (s)", color=_FAINT, size=9)

    def _draw_bars(self, axes: Any) -> None:
        rows = np.arange(len(self.joints))
        for (_, colour, each), shift in zip(self._passes(), (-0.17, 0.17), strict=True):
            sizes = each.rms(axis=0)
            bars = axes.barh(rows + shift, sizes, 0.3, color=colour)
            axes.bar_label(bars, list(map(_figures, sizes)), padding=4, color=colour, size=10)
        axes.set_yticks(rows, [_label(name) for name in self.joints])
        axes.set(xticks=[], ylim=(len(rows) - 0.5, -0.5))
        axes.margins(x=0.16)
        _head(axes, f"RMS error ({self.unit})")

    def _passes(self) -> list[tuple[str, str, Pass]]:
        return list(zip((self.baseline, _AFTER), _COLOURS, (self.before, self.after), strict=True))


def _head(axes: Any, text: str) -> None:
    axes.set_title(text, loc="left", size=10.5, weight="bold", color=_INK)


def _figures(value: float) -> str:
    """Two significant ones, with no exponent."""
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def _label(joint: str) -> str:
    name = joint.removesuffix("_joint")
    return _plain(name if len(name) <= _LABEL else f"\N{HORIZONTAL ELLIPSIS}{name[1 - _LABEL :]}")


def _plain(text: str) -> str:
    return text.replace("$", r"\$")

"""The demo's closed loop: whether it converged, and its table and plot."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from mrgpr_ros.arrays import Array

TOLERANCE = 0.05  # of the distance that the loop had to cover
_SETTLED = 0.2  # the share at the end of each hold that counts as settled


@dataclass(frozen=True)
class Trace:
    """`t` has shape (N,), in seconds, and the others (N, channels)."""

    t: Array
    setpoint: Array
    reference: Array
    y: Array
    u: Array

    def settled_error(self) -> float:
        """The worst RMS error at the end of a hold, as a share of the distance to cover."""
        changes = np.flatnonzero(np.diff(self.setpoint, axis=0).any(axis=1)) + 1
        holds = np.split(self.y - self.setpoint, changes)
        ends = [hold[int((1 - _SETTLED) * len(hold)) :] for hold in holds]
        errors = np.array([np.sqrt(np.mean(end**2, axis=0)) for end in ends])
        return float(np.max(errors / np.ptp(np.vstack([self.y[0], self.setpoint]), axis=0)))

    def to_table(self) -> list[list[str]]:
        """Columns `t,setpoint,reference,y,u`; with several channels, `y1,y2` and so on."""
        channels = self.y.shape[1]
        suffixes = [""] if channels == 1 else range(1, channels + 1)
        names = [f"{name}{i}" for name in ("setpoint", "reference", "y", "u") for i in suffixes]
        rows = np.column_stack([self.t, self.setpoint, self.reference, self.y, self.u])
        return [["t", *names], *([f"{value:.10g}" for value in row] for row in rows)]

    def to_figure(self, title: str, ideal: Array | None = None) -> Figure:
        """Each channel beside its reference or, if given, the `ideal` controller's output (N,)."""
        channels = self.y.shape[1]
        figure = Figure(figsize=(9, 1 + 4 * channels), dpi=110, constrained_layout=True)
        ratios = {"height_ratios": [2, 1] * channels}
        axes = figure.subplots(2 * channels, sharex=True, gridspec_kw=ratios)
        t = self.t if ideal is None else np.arange(len(ideal))
        for i, (upper, lower) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
            if ideal is None:
                upper.step(t, self.setpoint[:, i], ":", where="post", c="0.5", label="setpoint")
                upper.plot(t, self.reference[:, i], c="C2", lw=4, alpha=0.5, label="reference")
            else:
                upper.plot(t, ideal, c="C2", lw=4, alpha=0.5, label="ideal controller")
            upper.plot(t, self.y[:, i], c="k", lw=1, label="MR-GPR")
            lower.step(t, self.u[:, i], where="post", c="C0", lw=1)
            suffix = f" {i + 1}" if channels > 1 else ""
            upper.set_ylabel(f"measurement{suffix}")
            lower.set_ylabel(f"command{suffix}")
        axes[0].legend()
        axes[0].set_title(title.replace("$", r"\$"))
        axes[-1].set_xlabel("time (s)" if ideal is None else "step")
        return figure

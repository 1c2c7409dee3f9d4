"""The trained inverse of a plant: from where it has been and where it should go, to a command."""

import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.model.assessment import Assessment
from mrgpr_ros.model.regressor import Regressor


@dataclass(frozen=True)
class Tuning:
    """What the trainer settled by rehearsal.

    bandwidth: of the default reference model, in rad/s.
    patience: the share of today's tracking error that may remain at the horizon.
    offset_gain: the share of the model's latest error that enters the offset at each step.
    """

    bandwidth: float
    patience: float = 0.0
    offset_gain: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `train` and `load_model`. Ranges have shape (2, channels): lowest, highest."""

    regressor: Regressor
    gp: Regression
    dt: float
    tuning: Tuning
    u_range: Array
    y_range: Array
    y_step: Array  # the largest change of each measurement in one period
    y_reach: Array  # and over the horizon
    samples: int
    typical_error: Array  # RMS error of each command on held-out data
    assessment: Assessment = field(default_factory=Assessment)
    command_signals: tuple[str, ...] = ()
    measurement_signals: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        return self.regressor.method

    @property
    def history(self) -> int:
        return self.regressor.history

    @property
    def horizon(self) -> int:
        return self.regressor.horizon

    @property
    def channels(self) -> int:
        return self.regressor.channels

    @property
    def wrap(self) -> tuple[bool, ...]:
        return self.regressor.wrap

    def predict(self, xi: ArrayLike) -> tuple[Array, Array]:
        """The posterior mean and variance of the command, for each row of `xi`.

        Each has shape (N,) for one channel, else (N, channels). `Regressor` gives the columns.
        """
        inputs = len(self.regressor.matrix)
        try:
            rows = np.array(xi, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise MrgprError(f"xi must be an array of numbers, of shape (N, {inputs}).") from None
        if rows.ndim != 2 or rows.shape[1] != inputs or not np.isfinite(rows).all():
            raise MrgprError(
                f"xi has shape {rows.shape}. This model takes rows of {inputs} finite numbers."
            )
        mean, variance = self.gp.predict(rows)
        return (mean[:, 0], variance[:, 0]) if self.channels == 1 else (mean, variance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, atomically."""
        from mrgpr_ros.model.file import save_model  # it builds Models, so it imports this module

        save_model(self, path)

    def describe(self) -> dict[str, Any]:
        """Everything but the GP's arrays, ready for JSON."""
        return {
            "method": self.method,
            "dt": self.dt,
            "history": self.history,
            "horizon": self.horizon,
            "lags": self.regressor.lags,
            "wrap": list(self.wrap),
            "command_signals": list(self.command_signals),
            "measurement_signals": list(self.measurement_signals),
            "u_range": self.u_range.tolist(),
            "y_range": self.y_range.tolist(),
            "y_step": self.y_step.tolist(),
            "y_reach": self.y_reach.tolist(),
            "samples": self.samples,
            "basis_points": [len(each.basis) for each in self.gp.posteriors],
            "typical_error": self.typical_error.tolist(),
            "tuning": asdict(self.tuning),
            "verdict": self.assessment.verdict,
            **asdict(self.assessment),
        }

    def summary(self) -> str:
        """A few lines for people."""
        lines = [
            f"{self.method} model from {self.samples} samples: period {self.dt:g} s, "
            f"history {self.history}, horizon {self.horizon}, "
            f"default bandwidth {self.tuning.bandwidth:.3g} rad/s"
        ]
        for kind, names, ranges in (
            ("command", self.command_signals, self.u_range),
            ("measurement", self.measurement_signals, self.y_range),
        ):
            for i, (low, high) in enumerate(ranges.T):
                lines.append(f"{kind} {names[i] if names else i + 1}: {low:.4g} to {high:.4g}")
        lines.append(f"verdict: {self.assessment.verdict}")
        return "\n".join(lines + [f"- {finding}" for finding in self.assessment.findings])

    def __repr__(self) -> str:
        return (
            f"Model({self.method}, history={self.history}, horizon={self.horizon}, "
            f"dt={self.dt:g}, {self.assessment.verdict})"
        )

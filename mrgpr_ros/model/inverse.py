"""The trained inverse of a plant: from where it has been and where it should go, to a command."""

import math
import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, require, stored
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_atomically
from mrgpr_ros.gp import storage
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.model.assessment import SEVERITIES, Assessment, Finding
from mrgpr_ros.model.file import model_to_bytes
from mrgpr_ros.model.regressor import MOST_STEPS, Regressor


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
        write_atomically(path, model_to_bytes(self))

    @classmethod
    def load(cls, inputs: type[Regressor], header: dict[str, Any], entries: Any) -> "Model":
        """The reverse of `describe` and `entries`. Damage raises an exception of any kind."""
        history, horizon, lags = steps = header["history"], header["horizon"], header["lags"]
        require(all(1 <= each <= MOST_STEPS for each in steps), "history or horizon")
        regressor = inputs(history, horizon, tuple(map(bool, header["wrap"])), lags)
        channels, sizes = regressor.channels, header["basis_points"]
        tuning = Tuning(**header["tuning"])
        findings = tuple(Finding(**each) for each in header["findings"])
        signals = tuple(header["command_signals"]), tuple(header["measurement_signals"])
        require(0 < header["dt"] < math.inf and 0 < tuning.bandwidth < math.inf, "dt or bandwidth")
        require(0 <= tuning.patience < 1 and 0 <= tuning.offset_gain <= 1, "tuning")
        require(all(each.severity in SEVERITIES for each in findings), "findings")
        require(all(len(names) in (0, channels) for names in signals), "signals")
        require(len(sizes) == channels, "basis_points")
        return cls(
            regressor,
            storage.from_entries(entries, len(regressor.matrix), sizes),
            float(header["dt"]),
            tuning,
            stored(header, "u_range", 2, channels),
            stored(header, "y_range", 2, channels),
            stored(header, "y_step", channels),
            stored(header, "y_reach", channels),
            int(header["samples"]),
            stored(header, "typical_error", channels),
            Assessment(findings, {key: float(value) for key, value in header["figures"].items()}),
            *signals,
        )

    def entries(self) -> dict[str, Any]:
        """The GP's arrays."""
        return storage.to_entries(self.gp)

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

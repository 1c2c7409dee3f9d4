"""What every trained model holds, whatever its law."""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, Mask, require, stored
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_atomically
from mrgpr_ros.model.assessment import SEVERITIES, Assessment, Finding
from mrgpr_ros.model.file import model_to_bytes


@dataclass(frozen=True)
class Tuning:
    """What the trainer settled.

    bandwidth: of the default reference model, in rad/s.
    patience: the share of today's tracking error that may remain at the horizon.
    offset_gain: the share of the model's latest error that enters the offset at each step.
    """

    bandwidth: float
    patience: float = 0.0
    offset_gain: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """What `train` and `load_model` return. Values are in the units of the training data.

    Each law has a subclass, which gives its GP and the arrays of its file.

    Attributes:
        method: "feedforward", "robust" or "paper".
        dt: the period at which it must run, in seconds.
        history: the samples that the law looks back, the present included.
        horizon: the samples that it looks ahead.
        wrap: for each channel, whether it is an angle in radians that wraps.
        u_range: the lowest and highest command in the data, shape (2, channels).
        y_range: the same for the measurements.
        aux_range: the same for the auxiliary signals, shape (2, auxiliaries).
        y_step: the largest change of each measurement in one period, shape (channels,).
        samples: how many it was trained on.
        typical_error: the RMS error of each command on held-out data, shape (channels,).
        lag: the seconds by which a servo follows its commands; 0 for any other plant.
        assessment: the verdict, and the reasons for it.
    """

    method: str
    dt: float
    history: int
    horizon: int
    wrap: tuple[bool, ...]
    tuning: Tuning
    u_range: Array
    y_range: Array
    y_step: Array
    aux_range: Array
    aux_step: Array
    samples: int
    typical_error: Array
    lag: float = 0.0
    assessment: Assessment = field(default_factory=Assessment)
    command_signals: tuple[str, ...] = ()
    measurement_signals: tuple[str, ...] = ()
    aux_signals: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        """How many commands it gives, and measurements it takes."""
        return len(self.wrap)

    @property
    def auxiliaries(self) -> int:
        """How many signals it needs that are measured, but not controlled."""
        return len(self.aux_step)

    @property
    def servo(self) -> bool:
        """Whether it is known that the commands are positions, which the plant goes to."""
        return False

    @property
    def helped(self) -> Mask:
        """Which channels it controls. The others get their reference as their command."""
        return np.full(self.channels, True)

    @property
    def lags(self) -> Array:
        """Each channel's. `lag` is the shortest."""
        return np.full(self.channels, self.lag)

    @property
    def friction(self) -> Array:
        """For each servo, the error at which it starts to move; 0 if that is not known."""
        return np.zeros(self.channels)

    @property
    def committed(self) -> int:
        """Periods of a path that the commands sent so far have set in motion."""
        return self.horizon

    @property
    @abstractmethod
    def version(self) -> int:
        """The oldest file format that holds it."""

    @abstractmethod
    def entries(self) -> dict[str, Any]:
        """The arrays of its file."""

    @abstractmethod
    def _posterior(self, rows: Array) -> tuple[Array, Array]:
        """The command's mean and variance, each (N, channels)."""

    @property
    @abstractmethod
    def inputs(self) -> int:
        """The numbers in a row that `predict` takes."""

    def predict(self, xi: ArrayLike) -> tuple[Array, Array]:
        """Ask the GP for the command, with no controller around it.

        Args:
            xi: rows of inputs, shape (N, inputs). The manual's page on the method gives each law's
                columns. For `feedforward`, they are all positions, speeds, accelerations and
                auxiliary signals.

        Returns:
            The posterior mean and variance, without the noise. Each has shape (N,) for one
            channel, else (N, channels).
        """
        try:
            rows = np.array(xi, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise MrgprError(
                f"xi must be an array of numbers, of shape (N, {self.inputs})."
            ) from None
        if rows.ndim != 2 or rows.shape[1] != self.inputs or not np.isfinite(rows).all():
            raise MrgprError(
                f"xi has shape {rows.shape}. This model takes rows of {self.inputs} finite numbers."
            )
        mean, variance = self._posterior(rows)
        return (mean[:, 0], variance[:, 0]) if self.channels == 1 else (mean, variance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, atomically.

        Args:
            path: by custom it ends in `.npz`. A file that is there is replaced.
        """
        write_atomically(path, model_to_bytes(self))

    def describe(self) -> dict[str, Any]:
        """Everything but the GP's arrays, ready for JSON."""
        plain = ("method", "dt", "history", "horizon", "samples", "lag")
        listed = ("wrap", "command_signals", "measurement_signals", "aux_signals")
        arrays = ("u_range", "y_range", "y_step", "aux_range", "aux_step", "typical_error")
        return {
            **{name: getattr(self, name) for name in plain},
            **{name: list(getattr(self, name)) for name in listed},
            **{name: getattr(self, name).tolist() for name in arrays},
            "tuning": asdict(self.tuning),
            "verdict": self.assessment.verdict,
            **asdict(self.assessment),
        }

    def summary(self) -> str:
        """A few lines for people."""
        lines = [
            f"{self.method} model from {self.samples} samples: period {self.dt:g} s, "
            f"history {self.history}, horizon {self.horizon}, "
            + (
                f"a servo that lags by {self.lag:.2g} s"
                if self.servo
                else f"default bandwidth {self.tuning.bandwidth:.3g} rad/s"
            )
        ]
        for kind, names, ranges in (
            ("command", self.command_signals, self.u_range),
            ("measurement", self.measurement_signals, self.y_range),
            ("auxiliary", self.aux_signals, self.aux_range),
        ):
            for i, (low, high) in enumerate(ranges.T):
                lines.append(f"{kind} {names[i] if names else i + 1}: {low:.4g} to {high:.4g}")
        lines += [*self._details(), f"verdict: {self.assessment.verdict}"]
        return "\n".join(lines + [f"- {finding}" for finding in self.assessment.findings])

    def _details(self) -> list[str]:
        """More lines for `summary`."""
        return []

    def __repr__(self) -> str:
        if not self.samples:
            return f"Model(the plain driver, dt={self.dt:g})"
        return (
            f"Model({self.method}, history={self.history}, horizon={self.horizon}, "
            f"dt={self.dt:g}, {self.assessment.verdict})"
        )


def common_fields(header: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `Model.describe`. Damage raises an exception of any kind."""
    header = {"aux_range": [[], []], "aux_step": [], "aux_signals": []} | header  # not in version 1
    channels, auxiliaries = len(header["wrap"]), len(header["aux_step"])
    tuning = Tuning(**header["tuning"])
    findings = tuple(Finding(**each) for each in header["findings"])
    figures = {name: float(value) for name, value in header["figures"].items()}
    counts = {"command": channels, "measurement": channels, "aux": auxiliaries}
    require(0 < header["dt"] < math.inf and 0 < tuning.bandwidth < math.inf, "dt or bandwidth")
    require(0 <= header.get("lag", 0.0) < math.inf, "lag")
    require(0 <= tuning.patience < 1 and 0 <= tuning.offset_gain <= 1, "tuning")
    require(all(each.severity in SEVERITIES for each in findings), "findings")
    require(all(len(header[f"{kind}_signals"]) in (0, n) for kind, n in counts.items()), "signals")
    return {
        "method": header["method"],
        "dt": float(header["dt"]),
        **{name: int(header[name]) for name in ("history", "horizon", "samples")},
        "lag": float(header.get("lag", 0.0)),  # not in the files of 0.1
        "wrap": tuple(map(bool, header["wrap"])),
        "tuning": tuning,
        **{name: stored(header, name, 2, channels) for name in ("u_range", "y_range")},
        **{name: stored(header, name, channels) for name in ("y_step", "typical_error")},
        "aux_range": stored(header, "aux_range", 2, auxiliaries),
        "aux_step": stored(header, "aux_step", auxiliaries),
        "assessment": Assessment(findings, figures),
        **{f"{kind}_signals": tuple(header[f"{kind}_signals"]) for kind in counts},
    }

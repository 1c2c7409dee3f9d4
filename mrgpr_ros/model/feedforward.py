"""The inverse of an arm as a function of its path, and the gains that go with it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array, Mask, require, stored
from mrgpr_ros.gp.basis_functions import SharedPosterior
from mrgpr_ros.gp.servo import BREAKAWAY, FRICTION, LAG, ServoPosterior
from mrgpr_ros.model.base import Model, common_fields
from mrgpr_ros.model.names import label

_REACH = 3.0  # widths to either side, beyond which a Gaussian weighs under 1 %
MOST_SPAN = 5000  # samples


@dataclass(frozen=True)
class PathFilter:
    """The position, speed and acceleration of a sampled path, `lead` periods from now.

    A parabola is fitted under Gaussian weights of standard deviation `width` periods, so there is
    no lag. Training reads the measured path through it, and control the desired one.
    """

    lead: float
    width: float
    dt: float

    @property
    def history(self) -> int:
        return math.ceil(_REACH * self.width) + 1

    @property
    def horizon(self) -> int:
        return math.ceil(self.lead + _REACH * self.width)

    def weights(self, at: float) -> Array:
        """The mean of a window of `history + horizon` samples around `at` periods from now."""
        distance = (self._steps - at) / self.width
        weights = np.exp(-(distance**2) / 2) * (np.abs(distance) <= _REACH)
        return weights / weights.sum()

    @cached_property
    def matrix(self) -> Array:
        """Shape (3, history + horizon): from a window to position, speed and acceleration."""
        root = np.sqrt(self.weights(self.lead))
        powers = np.vander(self._steps - self.lead, 3, increasing=True) / [1, 1, 2]
        return np.linalg.pinv(powers * root[:, None]) * root / self.dt ** np.arange(3)[:, None]

    @property
    def _steps(self) -> Array:
        return np.arange(1.0 - self.history, self.horizon + 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FeedforwardModel(Model):
    """`predict` takes rows `[positions, speeds, accelerations, aux]` of the path.

    gains: `kp`, `ki` and `kd`, shape (3, channels, channels).
    derivative_lag: the time constant of the filter on each error's speed, in seconds.
    bound: for a servo, the largest correction of each joint; 0 passes it through. Else None.
    error_before: for a servo, each joint's RMS following error on held-out data. Else the
        command's standard deviation. `typical_error` is what the model leaves of it.
    share_left: for a servo, the share of each joint's error that is expected to be left on other
        moves. None for torques, and for servos in a file of version 2.
    hold: the seconds of a servo's lag that the log did not have, but that come with commands which
        are held for a period.
    """

    path: PathFilter
    gp: SharedPosterior | ServoPosterior
    gains: Array
    derivative_lag: Array
    bound: Array | None
    error_before: Array
    share_left: Array | None = None
    hold: float = 0.0

    def __post_init__(self) -> None:
        if self.servo and not self.lag:
            object.__setattr__(self, "lag", self._learned_lag())

    @property
    def servo(self) -> bool:
        return self.bound is not None

    @property
    def helped(self) -> Mask:
        return super().helped if self.bound is None else self.bound > 0

    @property
    def lags(self) -> Array:
        if not isinstance(self.gp, ServoPosterior):
            return super().lags
        own = self.path.lead * self.dt + self.gp.weights[0, LAG]
        return np.clip(own * self.helped, self.lag, MOST_SPAN * self.dt)

    @property
    def friction(self) -> Array:
        if not isinstance(self.gp, ServoPosterior):
            return super().friction
        return np.maximum(self.gp.weights[0, [FRICTION, BREAKAWAY]].sum(axis=0), 0) * self.helped

    @property
    def committed(self) -> int:
        """The rest of the horizon is the tail of the filter, which weighs little."""
        return math.ceil(self.path.lead + self.path.width)

    @property
    def version(self) -> int:
        return 3 if isinstance(self.gp, ServoPosterior) else 2

    @property
    def inputs(self) -> int:
        return 3 * self.channels + self.auxiliaries

    def for_curves(self) -> "FeedforwardModel":
        """The same for commands that are played as a curve, and so need less of a lead."""
        path = replace(self.path, lead=self.path.lead - self.hold / self.dt)
        lag = max(self.lag - self.hold, min(self.lag, self.dt))
        return replace(self, path=path, horizon=path.horizon, lag=lag, hold=0.0)

    def entries(self) -> dict[str, Any]:
        return self.gp.entries()

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "lead": self.path.lead,
            "width": self.path.width,
            "basis_points": [self.gp.size] * self.channels,
            "gains": self.gains.tolist(),
            "derivative_lag": self.derivative_lag.tolist(),
            "bound": None if self.bound is None else self.bound.tolist(),
            "error_before": self.error_before.tolist(),
            "share_left": None if self.share_left is None else self.share_left.tolist(),
            "hold": self.hold,
        }

    @classmethod
    def load(cls, header: dict[str, Any], entries: Any) -> "FeedforwardModel":
        """The reverse of `describe` and `entries`."""
        fields, channels = common_fields(header), len(header["wrap"])
        path = PathFilter(float(header["lead"]), float(header["width"]), fields["dt"])
        steps = path.history, path.horizon
        require(path.lead >= 0 and path.width >= 1 and sum(steps) <= MOST_SPAN, "lead or width")
        require(steps == (fields["history"], fields["horizon"]), "history or horizon")
        bound = None if header["bound"] is None else stored(header, "bound", channels)
        lag = stored(header, "derivative_lag", channels)
        require(
            (lag >= 0).all() and (bound is None or (bound >= 0).all()), "derivative_lag or bound"
        )
        inputs = 3 * channels + len(fields["aux_step"])
        newer = header["version"] >= 3
        require(bound is not None or not newer, "bound")
        require(0 <= header.get("hold", 0.0) < fields["dt"], "hold")
        return cls(
            **fields,
            path=path,
            gp=(ServoPosterior if newer else SharedPosterior).from_entries(
                entries, inputs, channels
            ),
            gains=stored(header, "gains", 3, channels, channels),
            derivative_lag=lag,
            bound=bound,
            error_before=stored(header, "error_before", channels),
            share_left=stored(header, "share_left", channels) if newer else None,
            hold=float(header.get("hold", 0.0)),
        )

    def _learned_lag(self) -> float:
        """For a file that lacks it: the lead, and the error that a brisk speed costs, as a time."""
        c, speeds = self.channels, self.y_step / self.dt / 2
        rows = np.tile(self.gp.centre, (2, c, 1))
        rows[:, :, c : 2 * c] = np.diag(speeds), np.diag(speeds / 2)
        faster, slower = (self.gp.mean(each).diagonal() for each in rows)
        lags = ((faster - slower) / (speeds / 2 + 1e-100))[self.helped]
        return max(self.path.lead * self.dt + (float(lags.min()) if lags.size else 0.0), self.dt)

    def _posterior(self, rows: Array) -> tuple[Array, Array]:
        means, variances = np.empty((2, len(rows), self.channels))
        for row, mean, variance in zip(rows, means, variances, strict=True):
            mean[:] = self.gp.at(row) + self.servo * row[: self.channels]
            variance[:] = [self.gp.variance(i) for i in range(self.channels)]
        return means, variances

    def _details(self) -> list[str]:
        what = "following error" if self.servo else "spread of the command"
        where, shares = "is expected to leave of it on other moves", self.share_left
        if shares is None:
            where, shares = (
                "leaves of it on held-out data",
                self.typical_error / (self.error_before + 1e-300),
            )
        lines = [f"RMS {what}, and what the model {where}:"]
        for i, (before, share) in enumerate(zip(self.error_before, shares, strict=True)):
            left = f"{share * before:.3g} ({share:.0%})" if self.helped[i] else "passed through"
            lines.append(f"  {label(self.measurement_signals, i)}: {before:.3g} -> {left}")
        return lines

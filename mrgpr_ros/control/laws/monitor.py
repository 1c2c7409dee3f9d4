"""Tells when the plant has left the training data, or no longer behaves as it did."""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model

_UNCERTAINTY_ALARM = 3.0  # the GP's deviation, over the usual error
_ERROR_ALARM = 5.0  # the live prediction error, over the same
_RANGE_MARGIN = 0.25  # of a signal's trained range, beyond either end
_OUTSIDE_ALARM = 0.33  # the share of recent steps beyond that margin
_FEWEST_STEPS = 20  # that the evidence is low-passed over, so that noise averages out


class Monitor:
    """Low-passed evidence for each channel, so that one odd sample raises no alarm."""

    def __init__(self, model: Model, usual_error: Array) -> None:
        self._rate = 1 / max(_FEWEST_STEPS, 2 * (model.history + model.horizon))
        self._usual: list[float] = (usual_error + 1e-300).tolist()
        margins = _RANGE_MARGIN * (model.y_range[1] - model.y_range[0])
        self._bounds = [
            (-math.inf, math.inf) if wraps else (float(low - margin), float(high + margin))
            for low, high, margin, wraps in zip(*model.y_range, margins, model.wrap, strict=True)
        ]
        margins = _RANGE_MARGIN * (model.aux_range[1] - model.aux_range[0])
        self._aux_bounds = (model.aux_range + np.outer([-1, 1], margins)).T.tolist()
        self.reset()

    def reset(self) -> None:
        """Forget the evidence."""
        self._uncertainty, self._error, self._outside = ([0.0] * len(self._usual) for _ in range(3))
        self._aux_outside = [0.0] * len(self._aux_bounds)

    def observe(self, channel: int, y: float, deviation: float, error: float) -> None:
        """Take one step's measurement, and its GP deviation and prediction error as commands."""
        usual, rate = self._usual[channel], self._rate
        low, high = self._bounds[channel]
        deviation, error = deviation / usual, abs(error) / usual
        # Each is capped, so that an alarm takes several steps to raise and few to clear.
        uncertainty, errors, outside = self._uncertainty, self._error, self._outside
        uncertainty[channel] += rate * (
            min(3 * _UNCERTAINTY_ALARM, deviation) - uncertainty[channel]
        )
        errors[channel] += rate * (min(3 * _ERROR_ALARM, error) - errors[channel])
        outside[channel] += rate * ((not low <= y <= high) - outside[channel])

    def observe_aux(self, aux: list[float]) -> None:
        """Take one step's auxiliary signals."""
        outside = self._aux_outside
        for i, (low, high) in enumerate(self._aux_bounds):
            outside[i] += self._rate * ((not low <= aux[i] <= high) - outside[i])

    @property
    def left_data(self) -> bool:
        """The model is guessing: its variance is high, or a signal is far from its range."""
        outside = max(self._outside + self._aux_outside)
        return max(self._uncertainty) > _UNCERTAINTY_ALARM or outside > _OUTSIDE_ALARM

    @property
    def plant_changed(self) -> bool:
        """The plant no longer responds as the model predicts."""
        return max(self._error) > _ERROR_ALARM

    def describe(self) -> str:
        """The evidence, with its thresholds."""
        return (
            f"GP deviation {max(self._uncertainty):.1f} times the usual error (alarm above "
            f"{_UNCERTAINTY_ALARM:g}), prediction error {max(self._error):.1f} times (alarm above "
            f"{_ERROR_ALARM:g}), far outside the trained range in {max(self._outside):.0%} of "
            "recent steps"
        ) + "".join(
            f", and auxiliary signal {i + 1} in {share:.0%}"
            for i, share in enumerate(self._aux_outside)
            if share > _OUTSIDE_ALARM
        )

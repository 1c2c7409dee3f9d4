"""Trying a controller in closed loop on the forward model, before it meets the plant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.learning.forward import ForwardModel
from mrgpr_ros.model.inverse import InverseModel

ROUGHNESS_WEIGHT = 4.0  # a roughness of 5 % costs as much as an error of 1 %
_UNSETTLED_WEIGHT = 0.1  # an error that stays counts again, a little
_WORST_COST = 10.0  # so that one run that diverges does not hide how the others went
_SEQUENCE = (1, -1, 0.3)  # setpoints, in amplitudes, after one at 0 that lets the start die away
_TIME_CONSTANTS, _DELAYS = 9, 4  # for which each is held, so that the loop can settle
_HOLD_STEPS = (40, 500)  # the fewest that show a trend, and the most that are affordable
_LOST = 8  # scales from the centre, where a run has diverged


@dataclass(frozen=True)
class Perturbation:
    """How the forward model differs from the data, so that no design wins by a hair's breadth."""

    gain: float = 1.0
    lag: float = 0.0  # periods of extra delay
    load: float = 0.0  # of the command range, from the second setpoint on


NOMINAL = Perturbation()
PERTURBATIONS = (Perturbation(gain=1.3, lag=0.5), Perturbation(gain=0.8, load=0.05))


@dataclass(frozen=True)
class Rehearsal:
    """The traces, each (N, channels), and their scores. A run that diverged ends early.

    error: RMS distance from the reference model, as a share of the scenario's scale.
    unsettled: the same at the end of the worst setpoint, as a share of the largest step.
    roughness: RMS change of the command in a step, as a share of its range.
    saturated: share of the steps with a command at its limit.
    """

    setpoint: Array
    reference: Array
    y: Array
    u: Array
    error: float = math.inf
    unsettled: float = math.inf
    roughness: float = math.inf
    saturated: float = 1.0

    @property
    def cost(self) -> float:
        return min(
            self.error + ROUGHNESS_WEIGHT * self.roughness**2 + _UNSETTLED_WEIGHT * self.unsettled,
            _WORST_COST,
        )


@dataclass(frozen=True)
class ValidationScenario:
    """The forward model, and a setpoint sequence `amplitude` either side of `centre`.

    The reference model has `bandwidth` rad/s, and errors are scored as shares of `scale`. Each
    setpoint is held longer by a few times `delay` periods. If `limited`, the command stays
    within its trained range.
    """

    plant: ForwardModel
    centre: Array
    amplitude: Array
    scale: Array
    bandwidth: float
    rest_command: Array
    seed: int
    limited: bool
    delay: int = 0

    @classmethod
    def of(
        cls, plant: ForwardModel, data: Dataset, bandwidth: float, seed: int, limited: bool
    ) -> "ValidationScenario":
        """A sequence in the middle of the data."""
        low, centre, high = data.y_quantiles[[15, 50, 85]]
        amplitude = np.clip(
            np.minimum(high - centre, centre - low), *np.outer([0.1, 0.5], data.y_spread)
        )
        near = np.argsort(np.abs((data.y - centre) / data.y_spread).max(axis=1))
        rest_command = data.u[near[: len(near) // 5 + 1]].mean(axis=0)
        return cls(plant, centre, amplitude, data.y_spread, bandwidth, rest_command, seed, limited)

    def scaled(self, size: Array | float, speed: float = 1.0) -> "ValidationScenario":
        """A sequence `size` times as large and `speed` times as fast."""
        amplitude, scale = size * self.amplitude, size * self.scale
        return replace(self, amplitude=amplitude, scale=scale, bandwidth=speed * self.bandwidth)

    def rehearse(self, model: InverseModel, perturbation: Perturbation = NOMINAL) -> Rehearsal:
        """Run `model` through the sequence."""
        low, high = model.u_range
        limited = self.limited and bool((low < high).all())
        model = replace(model, tuning=replace(model.tuning, bandwidth=self.bandwidth))
        controller = Controller(model, None, *(model.u_range if limited else ()))
        settling = _TIME_CONSTANTS / (self.bandwidth * model.dt) + _DELAYS * self.delay
        stay = int(np.clip(settling, *_HOLD_STEPS))
        moves = np.column_stack([np.roll(_SEQUENCE, i) for i in range(model.channels)])
        levels = np.vstack([np.zeros(model.channels), moves])
        setpoints = np.repeat(self.centre + self.amplitude * levels, stay, axis=0)
        reference = controller.reference.response(self.centre, setpoints, model.dt)
        loads = np.outer(np.arange(len(setpoints)) >= 2 * stay, perturbation.load * (high - low))
        y, u = self._run(controller, setpoints, loads, perturbation)
        if len(y) < len(setpoints):
            return Rehearsal(setpoints[: len(y)], reference[: len(y)], y, u)

        errors = y - reference
        ends = errors.reshape(len(levels), stay, -1)[1:, -stay // 3 :] / (2 * self.amplitude)
        return Rehearsal(
            setpoints,
            reference,
            y,
            u,
            error=_rms(errors[stay:] / self.scale),
            unsettled=float(np.sqrt(np.mean(ends**2, axis=1)).max()),
            roughness=_rms(np.diff(u[stay:], axis=0) / np.where(high > low, high - low, 1.0)),
            saturated=float(((u <= low) | (u >= high))[stay:].any(axis=1).mean()),
        )

    def _run(
        self, controller: Controller, setpoints: Array, loads: Array, perturbation: Perturbation
    ) -> tuple[Array, Array]:
        plant, rest = self.plant, self.rest_command
        noise = plant.noise * np.random.default_rng(self.seed).standard_normal(setpoints.shape)
        window = np.repeat(
            plant.regressor.samples(self.centre[None], rest[None]), plant.regressor.span, axis=0
        )
        ys, us = np.empty(setpoints.shape), np.empty(setpoints.shape)
        bias = (1 - perturbation.gain) * rest + loads
        present, past = (
            perturbation.gain * (1 - perturbation.lag),
            perturbation.gain * perturbation.lag,
        )
        y, before, lost = self.centre, rest, _LOST * self.scale
        controller.reset(rest)
        with np.errstate(all="ignore"):
            for t, setpoint in enumerate(setpoints):
                ys[t] = y
                us[t] = u = controller.step(y, setpoint)
                y = plant.advance(window, present * u + past * before + bias[t], noise[t])
                before = u
                if t % 8 == 0 and not (np.abs(y - self.centre) < lost).all():
                    return ys[:t], us[:t]
        return (ys, us) if np.isfinite(ys).all() else (ys[:0], us[:0])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

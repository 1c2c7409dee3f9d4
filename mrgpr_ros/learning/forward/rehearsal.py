"""Trying a controller in closed loop on the forward model, before it meets the plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.forward.batches import Batch, Task
from mrgpr_ros.learning.forward.model import DRAWS, ForwardModel, Simulation, Tape
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.inverse import InverseModel

ROUGHNESS_WEIGHT = 4.0  # a roughness of 5 % costs as much as an error of 1 %
_UNSETTLED_WEIGHT = 0.1  # an error that stays counts again, a little
_WORST_COST = 10.0  # so that one run that diverges does not hide how the others went
_SEQUENCE = (1, -1, 0.3)  # setpoints, in amplitudes, after one at 0 that lets the start die away
_TIME_CONSTANTS, _DELAYS = 9, 4  # for which each is held, so that the loop can settle
_HOLD_STEPS = (40, 500)  # the fewest that show a trend, and the most that are affordable
_LOST = 8  # scales from the centre, where a run has diverged
_LOOK_EVERY = 32  # periods, for whether all runs have
_AUX_ENDS = (0.1, 0.9)  # quantiles of each auxiliary signal at which the sequence is also run


@dataclass(frozen=True)
class Perturbation:
    """How the forward model differs from the data, so that no design wins by a hair's breadth."""

    gain: float = 1.0
    lag: float = 0.0  # periods of extra delay
    load: float = 0.0  # of the command range, from the second setpoint on
    draw: int = 0  # as `Simulation` takes it
    noise: float = 1.0  # times the forward model's


NOMINAL = Perturbation()
PERTURBATIONS = (Perturbation(gain=1.3, lag=0.5), Perturbation(gain=0.8, load=0.05))
DRAWN = tuple(Perturbation(draw=i + 1) for i in range(DRAWS))
QUIET = Perturbation(noise=0.0)


@dataclass(frozen=True)
class Rehearsal:
    """The traces, each (N, channels), and their scores. A run that diverged ends early.

    error: RMS distance from the reference model, as a share of the scenario's scale.
    unsettled: the same at the end of the worst setpoint, as a share of the largest step.
    roughness: RMS change of the command in a step, as a share of its range.
    overshoot: how far the worst step goes past its setpoint, as a share of the largest step.
    saturated: share of the steps with a command at its limit.
    """

    setpoint: Array
    reference: Array
    y: Array
    u: Array
    error: float = math.inf
    unsettled: float = math.inf
    roughness: float = math.inf
    overshoot: float = math.inf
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
    setpoint is held longer by a few times `delay` periods. The sequence is run at each row of
    `aux`, at which the plant rests at `centre` under about that row of `rest_commands`.
    """

    plant: ForwardModel
    batch: type[Batch]
    centre: Array
    amplitude: Array
    scale: Array
    bandwidth: float
    aux: Array
    rest_commands: Array
    seed: int
    perturbations: tuple[Perturbation, ...]  # that the search meets, besides none
    delay: int = 0

    @classmethod
    def of(
        cls,
        plant: ForwardModel,
        batch: type[Batch],
        data: Dataset,
        bandwidth: float,
        seed: int,
        perturbations: tuple[Perturbation, ...],
    ) -> "ValidationScenario":
        """A sequence in the middle of the data."""
        low, centre, high = data.y_quantiles[[15, 50, 85]]
        amplitude = np.clip(
            np.minimum(high - centre, centre - low), *np.outer([0.1, 0.5], data.y_spread)
        )
        aux, rest_commands = _aux_places(data), []
        for place in aux:
            away = [(data.y - centre) / data.y_spread, (data.aux - place) / _spread(data.aux)]
            nearest = np.argsort(np.abs(np.hstack(away)).max(axis=1))
            rest_commands.append(data.u[nearest[: len(nearest) // 5 + 1]].mean(axis=0))
        rest = np.array(rest_commands)
        return cls(
            plant,
            batch,
            centre,
            amplitude,
            data.y_spread,
            bandwidth,
            aux,
            rest,
            seed,
            perturbations,
        )

    def scaled(self, size: Array | float, speed: float = 1.0) -> "ValidationScenario":
        """A sequence `size` times as large and `speed` times as fast."""
        amplitude, scale = size * self.amplitude, size * self.scale
        return replace(self, amplitude=amplitude, scale=scale, bandwidth=speed * self.bandwidth)

    def rehearse(
        self,
        model: InverseModel,
        perturbations: Sequence[Perturbation],
        tunings: Sequence[Tuning] = (),
    ) -> list[list[Rehearsal]]:
        """For each of `tunings`, or the model's own: the rehearsal under each perturbation.

        Each is that of the row of `aux` where it went worst.
        """
        tunings = [replace(each, bandwidth=self.bandwidth) for each in tunings or [model.tuning]]
        settling = _TIME_CONSTANTS / (self.bandwidth * model.dt) + _DELAYS * self.delay
        stay = int(np.clip(settling, *_HOLD_STEPS))
        moves = np.column_stack([np.roll(_SEQUENCE, i) for i in range(model.channels)])
        levels = self.centre + self.amplitude * np.vstack([np.zeros(model.channels), moves])
        setpoints = np.repeat(levels, stay, axis=0)
        runs = list(product(tunings, perturbations, range(len(self.aux))))
        places = [place for _, _, place in runs]
        start = np.tile(self.centre[:, None], len(runs))
        rest, aux = self.rest_commands[places].T, self.aux[places].T
        task = Task(start, rest, aux, setpoints, [tuning for tuning, _, _ in runs])
        law = self.batch(model, task)
        spans = model.u_range[1] - model.u_range[0]
        with np.errstate(all="ignore"):
            y, u = self._run(law, task, [each for _, each, _ in runs], spans)
            scored = (
                self._score(model, setpoints, law.reference, y[..., i], u[..., i])
                for i in range(len(runs))
            )
            return [
                [
                    max(islice(scored, len(self.aux)), key=lambda run: run.cost)
                    for _ in perturbations
                ]
                for _ in tunings
            ]

    def _run(
        self, law: Batch, task: Task, perturbations: list[Perturbation], spans: Array
    ) -> tuple[Array, Array]:
        """The measurements and the commands, each (N, channels, runs)."""
        plant, steps = self.plant, len(task.setpoints)
        tape = Tape.at_rest(plant.regressor, task.y, task.u, task.aux, plant.regressor.span + steps)
        simulation = Simulation(plant, tape, np.array([each.draw for each in perturbations]))
        noise = plant.noise * np.random.default_rng(self.seed).standard_normal(task.setpoints.shape)
        disturbances = noise[:, :, None] * [each.noise for each in perturbations]
        gain, lag, load = np.array([(each.gain, each.lag, each.load) for each in perturbations]).T
        loaded = np.arange(steps)[:, None, None] >= steps // 2
        bias = (1 - gain) * task.u + loaded * np.outer(spans, load)
        present, past = (gain * share * np.ones_like(task.u) for share in (1 - lag, lag))
        ys, us = np.full((2, steps, *task.y.shape), np.nan)
        y, before, lost = task.y, task.u, _LOST * self.scale[:, None]
        for t in range(steps):
            ys[t] = y
            us[t] = u = law.step(t, y)
            y = simulation.step(present * u + past * before + bias[t], disturbances[t])
            before = u
            if t % _LOOK_EVERY == 0 and not (np.abs(y - task.y) < lost).all(axis=0).any():
                break
        return ys, us

    def _score(
        self, model: InverseModel, setpoints: Array, reference: Array, y: Array, u: Array
    ) -> Rehearsal:
        held = (np.abs(y - self.centre) < _LOST * self.scale).all(axis=1)
        if not held.all():
            end = np.argmin(held)
            return Rehearsal(setpoints[:end], reference[:end], y[:end], u[:end])
        (low, high), errors, stay = model.u_range, y - reference, len(y) // (1 + len(_SEQUENCE))
        ends = errors.reshape(-1, stay, model.channels)[1:, -stay // 3 :] / (2 * self.amplitude)
        past = np.sign(setpoints[stay:] - setpoints[:-stay]) * (y - setpoints)[stay:]
        return Rehearsal(
            setpoints,
            reference,
            y,
            u,
            error=_rms(errors[stay:] / self.scale),
            unsettled=float(np.sqrt(np.mean(ends**2, axis=1)).max()),
            roughness=_rms(np.diff(u[stay:], axis=0) / np.where(high > low, high - low, 1.0)),
            overshoot=float(np.max(past / (2 * self.amplitude), initial=0.0)),
            saturated=float(((u <= low) | (u >= high))[stay:].any(axis=1).mean()),
        )


def _aux_places(data: Dataset) -> Array:
    """Recorded rows of the auxiliary signals: the most usual, and each one's low and high end."""
    away = np.abs(data.aux - np.median(data.aux, axis=0)) / _spread(data.aux)
    ends = np.argsort(data.aux, axis=0)[(len(data) * np.array(_AUX_ENDS)).astype(int)]
    return data.aux[[np.argmin(away.sum(axis=1)), *ends.T.ravel()]]


def _spread(values: Array) -> Array:
    return np.ptp(values, axis=0) + 1e-300


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

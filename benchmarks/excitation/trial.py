"""One plant, from the automatic experiment to its trained controller."""

from dataclasses import dataclass

import numpy as np

from benchmarks.verdicts.random_plants import draw
from mrgpr_ros import Controller, Episode, MrgprError, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.rig import Rig

_ENVELOPE = 1.5  # of a random plant: times the range in which it can rest with a reserve
_PLACES = np.array([0.6, 1, 0, 0.4])  # the setpoints, as shares of the task's range


@dataclass(frozen=True)
class Case:
    """`envelope` and `task` have shape (2, channels). The experiment is not told of the task."""

    rig: Rig
    limits: CommandLimits
    envelope: Array
    task: Array


@dataclass(frozen=True)
class Experiment:
    """`furthest` is the true output's distance from the envelope's middle, with 1 at its edge."""

    episode: Episode | None  # None if it did not finish
    furthest: float
    seconds: float
    reason: str = ""


def built_in(name: str, seed: int) -> Case:
    setting = scenario(name)
    ends = [setting.y_min, setting.y_max, setting.setpoint_min, setting.setpoint_max]
    envelope, task = np.split(np.array([np.full(setting.channels, each) for each in ends]), 2)
    return Case(
        setting.rig(seed),
        CommandLimits(setting.channels, setting.u_min, setting.u_max),
        envelope,
        task,
    )


def random_plant(seed: int) -> Case:
    """With its noise, delay and time scale as drawn, however poor. Its own log is not used."""
    trial = draw(seed)
    middle, reach = trial.holdable.mean(), np.ptp(trial.holdable) / 2 * np.array([[-1], [1]])
    return Case(
        trial.rig, CommandLimits(1, -1, 1), middle + _ENVELOPE * reach, middle + 0.8 * reach
    )


def experiment(case: Case, seed: int = 0) -> Experiment:
    """Run `kind: auto` until it ends, stops, or the plant leaves the envelope.

    As in the node, two readings in a row outside the envelope stop it too.
    """
    rig, (low, high) = case.rig, case.envelope
    settings = Excitation("auto", seed=seed)
    exciter = Exciter(
        settings, case.limits, rig.dt, y_min=low, y_max=high, servo=rig.servo, stride=None
    )
    source, y, log, furthest, steps, outside = exciter.source, rig.reset(), [], 0.0, 0, 0
    exciter.reset(rig.initial_command)
    while not source.done:
        outside = outside + 1 if ((y < low) | (y > high)).any() else 0
        if outside > 1:
            return Experiment(None, furthest, steps * rig.dt, "Its readings left the envelope.")
        try:
            u = exciter.step(y)
        except MrgprError as error:
            return Experiment(None, furthest, steps * rig.dt, str(error))
        if source.sample or not source.selective:
            log.append((source.sample[1] if source.sample else u, y, rig.aux))
        y, steps = rig.step(u), steps + 1
        furthest = max(furthest, float(np.max(np.abs(2 * rig.true_y - low - high) / (high - low))))
        if furthest > 1:
            return Experiment(None, furthest, steps * rig.dt, "It left the envelope.")
    commands, measurements, aux = zip(*log, strict=True)
    episode = Episode(commands, measurements, rig.dt * (source.stride or 1), aux=aux)
    return Experiment(episode, furthest, steps * rig.dt)


def closed_loop(case: Case, episode: Episode) -> tuple[str, float, float]:
    """Train the robust law, and visit four setpoints at the model's own speed.

    Returns the verdict, the worst RMS error over the last third of a setpoint as a share of the
    task's range, and the RMS change of the command as a share of its range.
    """
    model, rig, limits = train([episode], method="robust"), case.rig, case.limits
    controller = Controller(model, u_min=limits.low, u_max=limits.high)
    stay = int(15 / (model.tuning.bandwidth * model.dt)) + 6 * model.horizon + 60
    span, y, errors, commands = np.ptp(case.task, axis=0), rig.reset(), [], []
    for setpoint in np.repeat(case.task[0] + np.outer(_PLACES, span), stay, axis=0):
        errors.append((rig.true_y - setpoint) / span)
        commands.append(controller.step(y, setpoint, aux=rig.aux if rig.auxiliaries else None))
        for _ in range(round(model.dt / rig.dt)):
            y = rig.step(commands[-1])
    ends = np.reshape(errors, (len(_PLACES), stay, -1))[:, -stay // 3 :]
    roughness = np.diff(commands, axis=0).std(axis=0) / (limits.high - limits.low)
    return model.assessment.verdict, np.sqrt(np.mean(ends**2, axis=1)).max(), roughness.max()

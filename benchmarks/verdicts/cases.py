"""The trials of the verdict benchmark: a plant, a kind of log, a law and perhaps a rate limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import chirp

from benchmarks.verdicts.machines import Coupled, Servos
from benchmarks.verdicts.random_plants import (
    DT,
    FAMILIES,
    NEEDS_FEEDBACK,
    RandomPlant,
    Trial,
    draw,
    holdable,
    log_uniform,
)
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.episode import Episode
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.plants.rig import Rig

LOGS = ("exciter", "staircase", "chirp", "PID", "moves")
LAWS = ("default", "robust", "paper", "feedforward")

_SEVERAL = 3  # every third seed has several channels
_RATE_LIMITED = 0.3  # share of the trials
_SLEW = (0.1, 0.8)  # of the plant's time scale: how long its command then takes from end to end
_FLAWS = ("none", "none", "none", "short", "noisy", "weak")
_PROMPT_SAMPLES = 160  # the paper's law needs few, and its training is slow with more
_LAW_ODDS = {  # by kind of plant, in the order of LAWS
    "flawed": (0.4, 0.5, 0.03, 0.07),
    "any": (0.4, 0.6, 0.0, 0.0),
    "prompt": (0.1, 0.1, 0.8, 0.0),
    "mechanism": (0.35, 0.1, 0.0, 0.55),
    "servo": (0.45, 0.15, 0.0, 0.4),
}

Policy = Callable[[int, Array], Array]  # from the step and the measurement to the command


@dataclass(frozen=True)
class Case:
    """`trial.holdable` has shape (2,) or (2, channels). The rate limit is in units a second."""

    trial: Trial
    plant: str
    log: str
    law: str
    rate_limit: float | None


def draw_case(seed: int) -> Case:
    """The case of that number."""
    rng = np.random.default_rng([seed, 12])
    several = seed % _SEVERAL == 0
    odds = (0.0, 0.25, 0.07, 0.23, 0.45) if several else (0.22, 0.36, 0.12, 0.08, 0.22)
    kind = str(rng.choice(list(_LAW_ODDS), p=odds))
    law = str(rng.choice(LAWS, p=_LAW_ODDS[kind]))
    channels = (
        int(rng.choice([2, 2, 2, 2, 2, 3] if kind in ("any", "prompt") else [2, 2, 3, 3, 4]))
        if several
        else 1
    )
    if kind == "flawed":
        trial, log = draw(seed), "exciter"
        assert isinstance(trial.rig.plant, RandomPlant)
        tau = trial.rig.plant.tau
    else:
        trial, log, tau = (
            _servos(channels, rng) if kind == "servo" else _coupled(kind, channels, rng)
        )
    slew = DT * max(tau * log_uniform(rng, *_SLEW), 1.0) * (10 if kind == "servo" else 1)
    return Case(trial, kind, log, law, 2 / slew if rng.random() < _RATE_LIMITED else None)


def _servos(channels: int, rng: np.random.Generator) -> tuple[Trial, str, float]:
    tau, flaw = log_uniform(rng, 2, 5) * rng.uniform(0.8, 1.25, channels), str(rng.choice(_FLAWS))
    noise = log_uniform(rng, *((3e-3, 2e-2) if flaw == "noisy" else (1e-4, 1e-3)))
    delay, quantum = int(rng.integers(0, 4)), rng.choice([0, 0.0015])
    rig = Rig(Servos(tau, rng), noise, delay, quantum, seed=int(rng.integers(2**31)))
    log = str(rng.choice(LOGS, p=(0.15, 0.05, 0.05, 0.0, 0.75)))
    size = 0.1 if flaw == "weak" else 0.8
    policy = _open_loop(log, channels, float(tau.max()), size, samples := _samples(flaw, rng), rng)
    ends = np.outer([-0.7, 0.7], np.ones(channels))
    return Trial(rig, flaw, [_record(rig, policy, samples)], ends), log, float(tau.min())


def _coupled(kind: str, channels: int, rng: np.random.Generator) -> tuple[Trial, str, float]:
    """A "prompt" plant has no delay and hardly any noise, as the paper's law assumes."""
    closed = kind == "mechanism" or (kind == "any" and rng.random() < 0.25)
    families = NEEDS_FEEDBACK if closed else FAMILIES[: 2 if kind == "prompt" else 5]
    tau = log_uniform(rng, 8, 16) if closed else log_uniform(rng, 2, 5 if kind == "prompt" else 10)
    parts = [
        RandomPlant(str(rng.choice(families)), tau * rng.uniform(0.8, 1.25), rng)
        for _ in range(channels)
    ]
    flaw, units = str(rng.choice(_FLAWS)), np.abs([each.unit for each in parts])
    noise = log_uniform(rng, *((0.01, 0.1) if flaw == "noisy" else (1e-4, 3e-3)))
    noise *= {"prompt": 0.01, "mechanism": 0.3}.get(kind, 1.0)
    delay = 0 if kind == "prompt" else int(rng.integers(0, 3 if closed else 5))
    coupling = rng.uniform(0, 0.3 if closed else 0.5)
    ends = np.column_stack([holdable(each) for each in parts])
    ends = ends.mean(axis=0) + (1 - coupling) * (ends - ends.mean(axis=0))
    rig = Rig(Coupled(parts, coupling, rng), units * noise, delay, seed=int(rng.integers(2**31)))
    samples = _PROMPT_SAMPLES if kind == "prompt" else _samples(flaw, rng)
    size = 0.1 if flaw == "weak" else 1.0
    usual = kind != "any" or (channels > 1 and rng.random() < 0.5)
    log = "exciter" if usual else "PID" if closed else str(rng.choice(LOGS[1:4]))
    if closed or log == "PID":
        policy = _feedback(parts, ends, size, log == "exciter", samples, rng)
    else:
        policy = _open_loop(log, channels, tau, size, samples, rng)
    return Trial(rig, flaw, [_record(rig, policy, samples)], ends), log, tau


def _open_loop(
    log: str, channels: int, tau: float, size: float, samples: int, rng: np.random.Generator
) -> Policy:
    t = np.arange(samples)
    if log == "staircase":  # each channel has its own number of stairs
        stairs = rng.permutation(np.arange(8, 21, 2))[:channels]
        climbed = np.floor(np.outer(t, stairs + 1) / samples) / stairs
        waves = 1 - 2 * np.abs(2 * climbed - 1)
    elif log == "chirp":  # and its own range, from the slow end or the fast
        ends = rng.uniform([0.05, 3], [0.2, 10], (channels, 2)) / (math.tau * tau)
        sweeps = [chirp(t, a, samples, min(b, 0.3), "logarithmic", -90) for a, b in ends]
        waves = np.column_stack([each[:: (-1) ** i] for i, each in enumerate(sweeps)])
    else:
        speed = 2 * size / (DT * tau * rng.uniform(6, 20))
        kind, hold = "waypoints" if log == "moves" else "steps", DT * tau * rng.uniform(0.2, 0.8)
        settings = Excitation(kind, hold, seed=int(rng.integers(2**31)), speed_limit=speed)
        exciter = Exciter(settings, CommandLimits(channels, -size, size), DT)
        return lambda _, y: exciter.step(y)
    return lambda step, _: size * waves[step]


def _feedback(
    parts: list[RandomPlant],
    ends: Array,
    size: float,
    dithered: bool,
    samples: int,
    rng: np.random.Generator,
) -> Policy:
    """A rough PID for each part, which follows setpoint steps within `size` of `ends`."""
    tau, unit = np.array([(each.tau, each.unit) for each in parts]).T
    closed = parts[0].family in NEEDS_FEEDBACK
    kp, ki = (1.2, 0.1) if closed else (rng.uniform(0.2, 0.6), rng.uniform(0.1, 0.3))
    kd = kp * closed * np.array([0.3 if each.family == "servo" else 1.0 for each in parts])

    def steps(hold: Array) -> Array:
        changes = (rng.random((samples, len(parts))) * hold < 1).cumsum(axis=0) % samples
        return np.take_along_axis(rng.uniform(-1, 1, changes.shape), changes, axis=0)

    setpoints = ends.mean(axis=0) + size * np.ptp(ends, axis=0) / 2 * steps(tau * rng.uniform(5, 9))
    dither = dithered * size * rng.uniform(0.15, 0.4) * steps(tau * rng.uniform(0.1, 0.5))
    integral, speed, before = np.zeros((3, len(parts)))

    def policy(t: int, y: Array) -> Array:
        error = (setpoints[t] - y) / unit
        speed[:] += 0.5 * ((t > 0) * (y - before) / unit - speed)
        integral[:], before[:] = np.clip(integral + ki * error / tau, -1, 1), y
        return np.clip(kp * error + integral - kd * tau * speed + dither[t], -1, 1)

    return policy


def _samples(flaw: str, rng: np.random.Generator) -> int:
    return int(log_uniform(rng, *((150, 500) if flaw == "short" else (700, 1300))))


def _record(rig: Rig, policy: Policy, samples: int) -> Episode:
    us, ys = [], [rig.reset()]
    for t in range(samples):
        us.append(policy(t, ys[-1]))
        ys.append(rig.step(us[-1]))
    return Episode(us, ys[:-1], DT)

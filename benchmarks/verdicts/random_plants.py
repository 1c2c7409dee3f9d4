"""Randomly drawn plants and experiments, about half of them poor in some way."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import cont2discrete, tf2ss

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.episode import Episode
from mrgpr_ros.experiments.exciter import Excitation, Exciter
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.rig import Rig

DT = 0.02
FAMILIES = ("lag", "two lags", "three lags", "resonant", "zero", "servo", "pendulum", "inverted")
FLAWS = ("short", "noisy", "weak", "smooth", "no dither", "unrelated", "fast", "slow", "drift")
NEEDS_FEEDBACK = ("servo", "pendulum", "inverted")


class RandomPlant(Plant):
    """Linear dynamics between a bent actuator and a bent sensor; commands are within +-1.

    `tau` is its time scale in periods. The pendulums add gravity and dry friction.
    """

    dt = DT

    def __init__(self, family: str, tau: float, rng: np.random.Generator) -> None:
        self.family, self.tau = family, tau
        second, damping = tau * rng.uniform(0.1, 1.0), rng.uniform(0.08, 0.5)
        numerator, denominator = {
            "lag": ([1], [tau, 1]),
            "two lags": ([1], np.poly([-1 / tau, -1 / second]) * tau * second),
            "three lags": ([1], np.poly([-2 / tau] * 3) * (tau / 2) ** 3),
            "resonant": ([1], [tau**2, 2 * damping * tau, 1]),
            "zero": ([tau * rng.uniform(-0.8, 0.6), 1], np.polymul([tau, 1], [second, 1])),
            "servo": ([1], [tau * second, tau, 0]),
        }.get(family, ([1], [tau**2, damping * tau, 0]))
        a, b, c, _, _ = cont2discrete(tf2ss(numerator, denominator), 1.0)
        self._a, self._b, self._c = a, b[:, 0], c[0]
        self._gravity = {"pendulum": 0.5, "inverted": -0.4}.get(family, 0.0)
        self._friction = rng.uniform(0, 0.05) if self._gravity else 0.0
        self._dead_zone = rng.choice([0, 0, rng.uniform(0, 0.15)])
        self._softening = rng.choice([1e-3, rng.uniform(0.3, 1.5)])
        self._bend = 0.0 if family in NEEDS_FEEDBACK else rng.choice([0, rng.uniform(0, 0.3)])
        self.unit = 10 ** rng.uniform(-2, 2) * rng.choice([1, 1, -1])
        self.zero = self.unit * rng.choice([0, rng.uniform(-20, 20)])
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self._x, self._position, self._speed = np.zeros(len(self._a)), 0.0, 0.0
        return np.array([self.zero])

    def step(self, u: Array) -> Array:
        drive = math.copysign(max(abs(u[0]) - self._dead_zone, 0.0), u[0])
        drive = math.tanh(self._softening * drive) / self._softening
        drive -= self._gravity * math.sin(self._position)
        drive -= self._friction * math.tanh(10 * self._speed * self.tau)
        self._x = self._a @ self._x + self._b * drive
        position = float(self._c @ self._x)
        self._position, self._speed = position, position - self._position
        bent = position + self._bend * math.log(math.cosh(min(abs(position), 100.0)))
        return np.array([self.zero + self.unit * bent])


@dataclass(frozen=True)
class Trial:
    """A plant, its log, and `holdable`: the lowest and highest `y` at which it can rest."""

    rig: Rig
    flaw: str
    episodes: list[Episode]
    holdable: Array


def draw(seed: int) -> Trial:
    """The trial of that number."""
    rng = np.random.default_rng([seed, 2026])
    family = str(rng.choice(FAMILIES))
    flaw = str(rng.choice(FLAWS)) if rng.random() < 0.5 else "none"
    closed = family in NEEDS_FEEDBACK
    if (closed and flaw in ("smooth", "slow")) or (not closed and flaw == "no dither"):
        flaw = "no dither" if closed else "smooth"
    low, high = {"fast": (80, 300), "slow": (0.2, 1.0)}.get(flaw, (10 if closed else 3, 30))
    plant = RandomPlant(family, log_uniform(rng, low, high), rng)
    noise = log_uniform(rng, *((0.03, 0.3) if flaw == "noisy" else (1e-4, 1e-2)))
    delay = int(rng.integers(0, 3 if closed else 7))
    quantum = abs(plant.unit) * rng.choice([0, 0, 0.005])
    rig = Rig(plant, abs(plant.unit) * noise, delay, quantum, seed=seed)
    samples = int(log_uniform(rng, *((40, 400) if flaw == "short" else (1000, 3000))))
    episode = _experiment(rig, plant, flaw, samples, rng)
    return Trial(rig, flaw, [episode], holdable(plant))


def _experiment(
    rig: Rig, plant: RandomPlant, flaw: str, samples: int, rng: np.random.Generator
) -> Episode:
    hold, size = DT * plant.tau * rng.uniform(0.2, 1.2), 0.03 if flaw == "weak" else 1.0
    seed = int(rng.integers(2**31))
    if plant.family in NEEDS_FEEDBACK:
        kp, ends = 1.2 / plant.unit, np.sort(plant.zero + plant.unit * np.array([-1.2, 1.2]))
        dither = 0.0 if flaw == "no dither" else size * rng.uniform(0.15, 0.4)
        kd = kp * DT * plant.tau * (0.3 if plant.family == "servo" else 1.0)
        settings = Excitation("feedback", hold / 2, kp, kd, ends[0], ends[1], dither, seed)
        size = 1.0
    else:
        settings = Excitation(str(rng.choice(["steps", "prbs", "multisine"])), hold, seed=seed)
    exciter = Exciter(settings, CommandLimits(1, -size, size), DT)
    t, phases = np.arange(samples), rng.uniform(0, math.tau, 3)
    smooth = np.sin(np.outer(t / plant.tau, [1, 1 / 2.3, 1 / 5.1]) + phases).sum(axis=1)
    push = 0.02 * np.cumsum(rng.standard_normal(samples)) * (flaw == "drift")
    us, ys, y = [], [], rig.reset()
    for step in t:
        u = np.array([smooth[step] / 3]) if flaw == "smooth" else exciter.step(y)
        us.append(u)
        ys.append(y)
        y = rig.step(u + push[step])
    u = np.array(us)
    return Episode(np.roll(u, samples // 2)[::-1] if flaw == "unrelated" else u, ys, DT)


def holdable(plant: RandomPlant) -> Array:
    """The lowest and highest `y` at which it can rest."""
    if plant.family in NEEDS_FEEDBACK:
        return np.sort(plant.zero + plant.unit * np.array([-0.9, 0.9]))
    ends = []
    for command in (-0.7, 0.7):
        plant.reset()
        ends.append(
            [plant.step(np.array([command])) for _ in range(int(40 * plant.tau) + 9)][-1][0]
        )
    return np.sort(ends)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))

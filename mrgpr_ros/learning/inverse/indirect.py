"""Learning from experiments on a forward model: when to, and what a log lacks for it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.learning.data.causality import command_surprises
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.data.screening import ENOUGH_STEPS, is_bare_feedback, tones
from mrgpr_ros.learning.forward.model import ForwardModel
from mrgpr_ros.learning.forward.support import AGREED, Support
from mrgpr_ros.learning.inverse.verdict import FIRM_SHARE
from mrgpr_ros.model.assessment import Finding

_MANY_SURPRISES = 40  # of equal size: about 100 random steps
_SMALL_SURPRISE = 0.01  # RMS, over the command range
_WELL_LEARNED = 0.9  # a forward model's fidelity
_SUPPORTED_TIMES = 2  # the default response's time constant, over the periods that show a response
_SUDDEN = 4  # periods: a command that turns as quickly shows the plant's delay
_FEWEST_ROWS = 20  # to fit, and to hold out: a plant that leaves its range at once gives fewer
_MOST_FACTOR = 20  # by which a log is advised to grow

# Of the experiment that was never made, and is run on the forward model instead.
_RUNS, _PERIODS = 96, 160  # at once, and the longest
_SAMPLES = 3000  # for each channel, up to three
_MOST_ROUNDS = 4
_SIZES = (0.03, 0.5)  # of the dither, over the command range: each run has its own
_HOLDS = (1.0, 5.0)  # of the dither, likewise, over the periods that a response takes to show
_SHORTEST_HOLD = 2  # periods
_MARGIN = 0.05  # of the measurement's range: a run ends this far outside it


@dataclass(frozen=True)
class Detour:
    """Synthetic `runs` to learn from, and the log's `support` for them."""

    support: Support
    runs: Dataset


def is_needed(data: Dataset, swing: int) -> bool:
    """Does some command surprise too rarely, or too little, to teach the inverse directly?"""
    if any(is_bare_feedback(data, i, swing) for i in range(len(data.wrap))):
        return True
    surprises = command_surprises(data) / np.ptp(data.u, axis=0)
    if not len(surprises):
        return False
    power = np.sum(surprises**2, axis=0)
    count = power**2 / (np.sum(surprises**4, axis=0) + 1e-300)
    return bool(((count < _MANY_SURPRISES) | (power < _SMALL_SURPRISE**2 * len(surprises))).any())


def is_worth_trying(figures: dict[str, float]) -> bool:
    """After the direct way: did the log teach the forward model well, but not the inverse?"""
    learned = figures.get("stand_in_fidelity", 0.0) > _WELL_LEARNED
    return learned and figures.get("target_share", 0.0) < FIRM_SHARE


def fastest(steps: int) -> float:
    """The highest bandwidth, in radians a period, for a response known after `steps` periods."""
    return 1 / (_SUPPORTED_TIMES * steps)


def examine(
    forward: ForwardModel, deaf: bool, data: Dataset, swing: int, span: int, seed: int
) -> tuple[Detour | None, list[Finding]]:
    """The detour, if the log pins down the plant, and findings on what it lacks.

    `deaf` is whether some measurement shows no effect of the commands at all, and `span` is
    the shortest window that would do.
    """
    if sines := tones(data):
        reason = (
            f"A command is only {len(sines)} sine(s), of "
            f"{' and '.join(f'{each:.2g}' for each in sines)} Hz, so the log shows the plant at no "
            "other speed."
        )
        remedy = f"Record a sweep from slow to fast, or {ENOUGH_STEPS} or more sudden steps."
        return None, [Finding("unusable", reason, remedy)]
    if deaf:
        return None, []
    support = Support.of(forward, data, swing)
    if not support.steps:
        least = support.disagreement().min()
        factor = math.ceil(min((2 * least / AGREED) ** 2, _MOST_FACTOR))  # errors fall as the root
        reason = (
            "The log does not pin down the plant: forward models that fit it equally well differ "
            + (f"by {least:.0%} of a step response." if least < 1 else "by a whole step response.")
        )
        remedy = (
            f"Record about {factor} times as much, or add {ENOUGH_STEPS} or more large, sudden "
            f"steps{_where(support)}."
        )
        return None, [Finding("doubtful", reason, remedy)]
    runs = _dithered(forward, data, support.steps, seed)
    if min(len(each.starts(span)) for each in runs.split()) < _FEWEST_ROWS:
        return None, []
    reason = (
        "The command surprises too rarely to teach the inverse directly, so that was learned "
        f"through a forward model. The log shows the plant's response from {support.steps} "
        f"period(s) on, which supports a bandwidth of {fastest(support.steps) / data.dt:.2g} rad/s."
    )
    remedy = f"For a quicker or surer response, record more sudden steps{_where(support)}."
    findings = [Finding("note", reason, remedy)]
    if support.quickest > _SUDDEN:
        reason = (
            f"The command never turns in less than {support.quickest * data.dt:.2g} s, so what "
            "the plant does at higher speeds is a guess, in the rehearsal too."
        )
        remedy = f"Add {ENOUGH_STEPS} or more sudden steps, or a sweep to {0.1 / data.dt:.2g} Hz."
        findings.append(Finding("doubtful", reason, remedy))
    return Detour(support, runs), findings


def _where(support: Support) -> str:
    vague = support.vague_range()
    return f", above all with measurement 1 from {vague[0]:.3g} to {vague[1]:.3g}" if vague else ""


def _dithered(forward: ForwardModel, data: Dataset, response: int, seed: int) -> Dataset:
    """Short runs from logged states, under the logged commands plus random steps.

    They are open loop, so each ends when it leaves the logged range. `response` is in periods.
    """
    rng, c, history = np.random.default_rng([seed, 1]), len(data.wrap), forward.regressor.history
    low, high, shape = data.u.min(axis=0), data.u.max(axis=0), (_PERIODS, _RUNS, c)
    margin = np.where(data.wrap, np.inf, _MARGIN * np.ptp(data.y, axis=0))
    runs, wanted = [], _SAMPLES * min(c, 3)
    for _ in range(_MOST_ROUNDS):
        now = rng.choice(data.starts(history), _RUNS) + history - 1
        size, hold = (
            np.exp(rng.uniform(np.log(a), np.log(b), (_RUNS, 1))) for a, b in (_SIZES, _HOLDS)
        )
        changes = rng.random(shape) * hold * max(response, _SHORTEST_HOLD) < 1
        levels = np.take_along_axis(rng.uniform(-1, 1, shape), changes.cumsum(0) % _PERIODS, 0)
        rows = data.following(now, _PERIODS)
        u = np.clip(data.u[rows] + size * (high - low) * levels, low, high)
        simulation = forward.replaying(data, now, _PERIODS)
        noise = forward.noise * rng.standard_normal(shape)
        with np.errstate(all="ignore"):
            y = np.array(
                [data.y[now], *(simulation.step(u[t].T, noise[t].T).T for t in range(_PERIODS - 1))]
            )
        inside = (y >= data.y.min(axis=0) - margin) & (y <= data.y.max(axis=0) + margin)
        for i, end in enumerate(inside.all(axis=-1).cumprod(axis=0).sum(axis=0)):
            runs.append((u[:end, i], y[:end, i], data.aux[rows[:end, i]]))
        lengths = np.array([len(run[0]) for run in runs])
        # Only what comes after a whole history gives training rows.
        enough = np.searchsorted(np.maximum(lengths - history, 0).cumsum(), wanted) + 1
        if enough <= len(runs):
            break
    u, y, aux = (np.vstack(each) for each in zip(*runs[:enough], strict=True))
    pieces = np.repeat(np.arange(len(lengths[:enough])), lengths[:enough])
    return replace(data, u=u, y=y, aux=aux, piece=pieces)

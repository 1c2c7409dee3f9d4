"""Choosing history, horizon and tuning, by rehearsing the candidates in closed loop."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.learning.candidates import LENGTHS, Candidate, Candidates
from mrgpr_ros.learning.rehearsal import NOMINAL, STRAINS, Stage

_OFFSET_SPEEDS = (0.5, 0.2, 1.0, 2.0)  # per horizon; the first serves while the structure is open
_PATIENCES = (0.5, 0.8)  # besides 0
_TUNING_MARGIN = 0.05  # by which a bolder tuning must win, since the stand-in is not the plant
_MOST_PAPER_ORDER = 4  # that is tried when none is given
_BRISK_STEPS = 25  # a user may well ask for a response this quick, however slow the log


@dataclass(frozen=True)
class _Trial:
    candidate: Candidate
    cost: float


def choose(
    candidates: Candidates, stage: Stage, history: int | None, horizon: int | None
) -> tuple[Candidate, Stage]:
    """The best candidate, tuned, and the stage on which to judge it."""
    paper, data = candidates.method == "paper", candidates.fit
    histories = [history] if history else _histories(candidates, stage, horizon or 1)
    horizons = [horizon] if horizon else list(LENGTHS)
    horizons = [d for d in horizons if candidates.affordable(histories[0], d)] or horizons[:1]
    shares = {d: candidates.linear_share(histories[0], d) for d in horizons}
    most = max(shares.values())
    horizons = [d for d in horizons if shares[d] >= min(0.3 * most, most)]  # past the dead time
    response = min(d for d in horizons if shares[d] >= min(0.9 * most, most))
    stage = replace(stage, delay=response)

    # Each attempt is a stage to search on, and one on which the winner must then behave. A resonant
    # or unstable plant passes through places where it cannot be held: hence the smaller tour.
    attempts = [(stage, stage)] if paper else [(stage, stage), (stage.scaled(0.35),) * 2]
    # An integrator wanders far in a log, and seems slow for it. Ask it for quick, small moves.
    brisk = max(_BRISK_STEPS, 6 * response)
    speed = 1 / (brisk * data.dt * stage.bandwidth)
    if speed > 1.5 and not paper and len(data.changes(brisk)):
        size = 2 * np.percentile(data.changes(brisk), 90, axis=0) / stage.scale
        attempts.insert(0, (stage.scaled(np.clip(size, 0.01, 1.0), speed), stage))
    results = []
    for search_stage, judged_stage in attempts:
        best = _search(candidates, search_stage, histories, horizons)
        rehearsal = judged_stage.rehearse(best.model)
        if rehearsal.saturated < 0.2 and (
            search_stage is judged_stage or rehearsal.unsettled < 0.02
        ):
            return best, judged_stage
        results.append((rehearsal.unsettled, best, judged_stage))
    return min(results, key=lambda each: each[0])[1:]


def _histories(candidates: Candidates, stage: Stage, horizon: int) -> list[int]:
    """Those worth trying: the one that the forward model needed, then its neighbours."""
    options = candidates.affordable_histories(horizon)
    if candidates.method == "paper":
        return [each for each in options if each <= _MOST_PAPER_ORDER]
    at = sum(each < stage.plant.regressor.history for each in options[:-1])
    return [options[i] for i in (at, at + 1, at - 1, at - 3) if 0 <= i < len(options)]


def _search(
    candidates: Candidates, stage: Stage, histories: list[int], horizons: list[int]
) -> Candidate:
    """Settle the horizon at the first of `histories`, then the history, then the tuning."""

    def untuned(history: int, horizon: int) -> Candidate:
        gain = 0.0 if candidates.method == "paper" else _OFFSET_SPEEDS[0] / horizon
        return _tuned(candidates.at(history, horizon), offset_gain=gain)

    def improve(best: _Trial, rivals: Iterable[Candidate], margin: float = 0.0) -> _Trial:
        for rival in (_rehearsed(stage, each) for each in rivals):
            best = rival if rival.cost < (1 - margin) * best.cost else best
        return best

    best = _rehearsed(stage, untuned(histories[0], horizons[0]))
    for i, horizon in enumerate(horizons[1:], 1):
        best = improve(best, [untuned(histories[0], horizon)])
        if best.cost < 0.1 and best.candidate.model.horizon not in horizons[i - 1 : i + 1]:
            break  # it works, and two longer horizons did no better
    horizon = best.candidate.model.horizon
    others = [each for each in histories[1:] if candidates.affordable(each, horizon)]
    best = improve(best, (untuned(history, horizon) for history in others))
    if candidates.method != "paper":
        candidates.report("tuning")
        patient = [_tuned(best.candidate, patience=each) for each in _PATIENCES]
        best = improve(best, patient, _TUNING_MARGIN)
        gains = [min(speed / horizon, 1.0) for speed in _OFFSET_SPEEDS[1:]]
        offsets = [_tuned(best.candidate, offset_gain=gain) for gain in gains]
        best = improve(best, offsets, _TUNING_MARGIN)
    return best.candidate


def _rehearsed(stage: Stage, candidate: Candidate) -> _Trial:
    """The geometric mean of the rehearsals' costs, raised for a model that slights the target."""
    strains = [NOMINAL] if candidate.model.method == "paper" else [NOMINAL, *STRAINS]
    costs = [stage.rehearse(candidate.model, strain).cost + 1e-9 for strain in strains]
    slight = np.clip(0.5 - candidate.validation.target_share.min(), 0.0, 0.5)
    return _Trial(candidate, float(np.exp(np.mean(np.log(costs))) * (1 + 6 * slight)))


def _tuned(candidate: Candidate, **changes: float) -> Candidate:
    tuning = replace(candidate.model.tuning, **changes)
    return replace(candidate, model=replace(candidate.model, tuning=tuning))

"""Choosing history, horizon and tuning, by rehearsing the candidates in closed loop."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.learning.data.dataset import LENGTHS
from mrgpr_ros.learning.forward.rehearsal import NOMINAL, Rehearsal, ValidationScenario
from mrgpr_ros.learning.inverse.candidates import Candidate, Candidates
from mrgpr_ros.learning.inverse.recipes import Recipe
from mrgpr_ros.learning.inverse.verdict import UNSETTLED_PERTURBED

_OFFSET_SPEEDS = (0.5, 0.2, 1.0, 2.0)  # per horizon; the first serves while the structure is open
_PATIENCES = (0.0, 0.5, 0.8)
_TUNING_MARGIN = 0.05  # by which a bolder tuning must win, since the forward model is not the plant
_BRISK_STEPS = 25  # a user may well ask for a response this quick, however slow the log
_BRISK_DELAYS = 6  # and no response is asked for in fewer times the plant's delay
_WORTH_HURRYING = 1.5  # times the log's own speed
_PAST_DEAD_TIME, _RESPONDED = 0.3, 0.9  # of the most that the target explains at any horizon
_SMALL_MOVES = 0.35  # of the full sequence: within where a resonant plant can be held
_MOST_SATURATED = 0.2  # share of the steps; more, and the sequence asks too much of the plant
_SETTLED = 0.02  # of a step
_WORKING_COST = 0.1  # an error of a tenth of the scale
_UNCONDENSED = 11  # the longest history that keeps a dead time sharp
_FAILURE = 30  # times the cost: no precision makes up for a loop that only just holds
_FAIR_SHARE, _SLIGHT_PENALTY = 0.5, 6  # a model that ignores its target costs four times as much


@dataclass(frozen=True)
class _Trial:
    candidate: Candidate
    cost: float
    fails: bool  # under some perturbation
    nominal: Rehearsal


def choose(
    recipe: Recipe,
    candidates: Candidates,
    scenario: ValidationScenario,
    history: int | None,
    horizon: int | None,
    supported: int | None = None,
) -> tuple[Candidate, ValidationScenario]:
    """The best candidate, tuned, and the scenario on which to judge it.

    For candidates of synthetic runs, `supported` is the periods after which the log shows the
    plant's response. No horizon is shorter, unless it is given.
    """
    data, affordable = candidates.fit, candidates.affordable_histories(horizon or 1)
    needed = scenario.plant.regressor.history
    if supported:  # that history was chosen to filter the noise of a log that mostly rests
        needed = min(needed, max(_UNCONDENSED, supported))
    histories = [history] if history else recipe.histories(affordable, needed)
    horizons = [horizon] if horizon else list(LENGTHS)
    horizons = [d for d in horizons if candidates.affordable(histories[0], d)] or horizons[:1]
    horizons = [d for d in horizons if d >= (supported or 1)] or horizons[-1:]
    shares = {d: candidates.linear_share(histories[0], d) for d in horizons}
    most = max(shares.values())
    horizons = [d for d in horizons if shares[d] >= min(_PAST_DEAD_TIME * most, most)]
    response = min(d for d in horizons if shares[d] >= min(_RESPONDED * most, most))
    scenario = replace(scenario, delay=response)

    # Each attempt is a scenario to search on, and one on which the winner must then behave.
    small = scenario.scaled(_SMALL_MOVES)
    attempts = [(scenario, scenario), (small, small)][: 1 + recipe.practical]
    # An integrator wanders far in a log, and seems slow for it. Ask it for quick, small moves.
    brisk = max(_BRISK_STEPS, _BRISK_DELAYS * response)
    speed = 1 / (brisk * data.dt * scenario.bandwidth)
    if speed > _WORTH_HURRYING and recipe.practical and len(data.changes(brisk)):
        size = 2 * np.percentile(data.changes(brisk), 90, axis=0) / scenario.scale
        attempts.insert(0, (scenario.scaled(np.clip(size, 0.01, 1.0), speed), scenario))
    results = []
    for searched, judged in attempts:
        trial = _search(recipe, candidates, searched, histories, horizons)
        best, rehearsal = trial.candidate, trial.nominal
        if searched is not judged:
            rehearsal = judged.rehearse(best.model, [NOMINAL])[0][0]
        if rehearsal.saturated < _MOST_SATURATED and (
            searched is judged or rehearsal.unsettled < _SETTLED
        ):
            return best, judged
        results.append((rehearsal.unsettled, best, judged))
    return min(results, key=lambda each: each[0])[1:]


def _search(
    recipe: Recipe,
    candidates: Candidates,
    scenario: ValidationScenario,
    histories: list[int],
    horizons: list[int],
) -> _Trial:
    """Settle the horizon at the first of `histories`, then the history, then the tuning."""

    def untuned(history: int, horizon: int) -> _Trial:
        gain = _OFFSET_SPEEDS[0] / horizon if recipe.practical else 0.0
        candidate = candidates.at(history, horizon, draft=recipe.practical)
        return _rehearsed(scenario, candidate, [{"offset_gain": gain}])[0]

    best = untuned(histories[0], horizons[0])
    for i, horizon in enumerate(horizons[1:], 1):
        best = _improve(best, [untuned(histories[0], horizon)])
        if (
            best.cost < _WORKING_COST
            and best.candidate.model.horizon not in horizons[i - 1 : i + 1]
        ):
            break  # it works, and two longer horizons did no better
    horizon = best.candidate.model.horizon
    others = [each for each in histories[1:] if candidates.affordable(each, horizon)]
    best = _improve(best, (untuned(history, horizon) for history in others))
    if not recipe.practical:
        return best
    history = best.candidate.model.history
    best = _tuned(scenario, candidates, history, horizon)
    longer = next((each for each in horizons if each > horizon), None)
    if best.fails and longer and candidates.affordable(history, longer):
        # The draft promised too much.
        return _improve(best, [_tuned(scenario, candidates, history, longer)])
    return best


def _tuned(
    scenario: ValidationScenario, candidates: Candidates, history: int, horizon: int
) -> _Trial:
    """This structure fitted in full, with its best patience and then its best offset gain."""
    candidate = candidates.at(history, horizon)
    candidates.report("tuning")
    gains = [min(speed / horizon, 1.0) for speed in _OFFSET_SPEEDS]
    patient = [{"patience": each, "offset_gain": gains[0]} for each in _PATIENCES]
    best, *rivals = _rehearsed(scenario, candidate, patient)
    best = _improve(best, rivals, _TUNING_MARGIN)
    offsets = [{"offset_gain": gain} for gain in gains[1:]]
    return _improve(best, _rehearsed(scenario, best.candidate, offsets), _TUNING_MARGIN)


def _improve(best: _Trial, rivals: Iterable[_Trial], margin: float = 0.0) -> _Trial:
    for rival in rivals:
        best = rival if rival.cost < (1 - margin) * best.cost else best
    return best


def _rehearsed(
    scenario: ValidationScenario, candidate: Candidate, changes: list[dict[str, float]]
) -> list[_Trial]:
    """The candidate with each of these changes to its tuning.

    The cost is the geometric mean of the rehearsals', raised for a model that slights the target,
    or that fails under a perturbation.
    """
    model = candidate.model
    tunings = [replace(model.tuning, **each) for each in changes]
    rehearsals = scenario.rehearse(model, (NOMINAL, *scenario.perturbations), tunings)
    slight = np.clip(_FAIR_SHARE - candidate.validation.target_share.min(), 0.0, _FAIR_SHARE)
    trials = []
    for tuning, runs in zip(tunings, rehearsals, strict=True):
        fails = any(run.unsettled > UNSETTLED_PERTURBED for run in runs[1:])
        cost = np.exp(np.mean(np.log([run.cost + 1e-9 for run in runs])))
        cost *= (1 + _SLIGHT_PENALTY * slight) * _FAILURE**fails
        tuned = replace(candidate, model=replace(model, tuning=tuning))
        trials.append(_Trial(tuned, float(cost), fails, runs[0]))
    return trials

"""From a log to an assessed model of the paper's law, or of the robust law."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.learning.data import causality, screening
from mrgpr_ros.learning.data.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.data.timescale import FASTEST_DEFAULT, check_period, swing_steps
from mrgpr_ros.learning.forward.model import ForwardModel, fit_forward
from mrgpr_ros.learning.forward.rehearsal import (
    DRAWN,
    NOMINAL,
    QUIET,
    Rehearsal,
    ValidationScenario,
)
from mrgpr_ros.learning.inverse import indirect, verdict
from mrgpr_ros.learning.inverse.candidates import Candidate, Candidates, Validation
from mrgpr_ros.learning.inverse.recipes import Recipe
from mrgpr_ros.learning.inverse.structure import choose
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.result import Training
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.inverse import InverseModel

_LONGEST_PREDICTION = 32  # periods: an unstable plant cannot be predicted for long


def learn_inverse(
    data: Dataset,
    recipe: Recipe,
    history: int | None,
    horizon: int | None,
    seed: int,
    report: Progress,
    indirectly: bool = False,
) -> Training:
    """Search for the structure that is not given, fit it to all the data, and judge it.

    `indirectly` tries to learn through the forward model even if the commands surprise enough.
    """
    horizon = recipe.horizon(data, horizon)
    if not len(data.starts(span := (history or 1) + (horizon or 1))):
        raise UnusableDataError(
            f"Too few samples: no episode has the {span} that one training row takes. "
            "Record longer episodes, or ask for less history and horizon."
        )
    bulk = data.without_blowups()
    excerpt = bulk.excerpt(SEARCH_SAMPLES)
    fit, held_out = excerpt.split()
    swing = swing_steps(excerpt)
    bandwidth = _bandwidth(swing) / data.dt
    if findings := list(screening.check_content(data, fit, held_out, recipe.fewest_rows, span)):
        some = excerpt if len(excerpt.starts(span)) else data
        token = Candidates(recipe.law, some, some, bandwidth, seed, report).at(
            history or 1, horizon or 1
        )
        model = replace(token.model, samples=len(data), assessment=Assessment(tuple(findings)))
        return Training(model, data)

    faults = causality.check_causality(excerpt) or list(screening.check_excitation(excerpt))
    hopeless = Assessment(tuple(faults)).verdict == "unusable"
    may_detour = recipe.practical and not hopeless
    sparse = may_detour and (indirectly or indirect.is_needed(excerpt, swing))
    report("forward model")
    candidates = Candidates(recipe.law, fit, held_out, bandwidth, seed, report)
    histories = candidates.affordable_histories(1)
    forward = fit_forward(fit, held_out, histories, recipe.forward_prior, seed, sparse)
    plant, deaf = forward.having_seen(excerpt), causality.deaf_measurements(excerpt, histories[-1])

    detour, lacks = None, list[Finding]()
    if sparse:
        report("comparing forward models")
        plant = plant.close_rivals(excerpt, _span(swing))
        detour, lacks = indirect.examine(plant, bool(deaf), excerpt, swing, span, seed)
    if detour:
        swing = int(min(swing, detour.support.rise_steps()))
        bandwidth = min(_bandwidth(swing), indirect.fastest(detour.support.steps)) / data.dt
        candidates = Candidates(recipe.law, *detour.runs.split(), bandwidth, seed, report)

    perturbations = recipe.perturbations + (DRAWN if detour else ())
    scenario = ValidationScenario.of(plant, recipe.batch, excerpt, bandwidth, seed, perturbations)
    supported = detour.support.steps if detour else None
    best, scenario = choose(recipe, candidates, scenario, history, horizon, supported)
    used = bulk if recipe.practical else data
    model, validation = _finish(recipe, best, detour.runs if detour else used, used, report)

    evidence = verdict.Evidence(
        validation,
        *_rehearse(recipe, scenario, model, plant.rivals if detour else ()),
        forward.fidelity(held_out, _span(swing, model.horizon)),
        screening.unforeseen(excerpt),
        deaf,
        detour.support if detour else None,
    )
    figures, findings = verdict.figures(recipe, model, evidence), faults
    if may_detour and not sparse and indirect.is_worth_trying(figures):
        return learn_inverse(data, recipe, history, horizon, seed, report, indirectly=True)
    if not hopeless:
        findings += [] if detour else screening.check_variety(excerpt, swing)
        findings += verdict.judge(recipe, model, evidence, figures) + lacks
    if may_detour and not deaf:
        # The horizon of a model that is no inverse says nothing of the plant.
        needed = model.horizon if figures.get("target_share", 0.0) >= verdict.FIRM_SHARE else 1
        findings += check_period(detour.runs if detour else excerpt, swing, needed)
    if len(used) < len(data):
        reason = f"{len(data) - len(used)} samples, where the plant ran far off, were left out."
        findings.append(Finding("note", reason, "Shorter episodes or feedback would avoid them."))
    return Training(replace(model, assessment=Assessment(tuple(findings), figures)), used, evidence)


def _rehearse(
    recipe: Recipe,
    scenario: ValidationScenario,
    model: InverseModel,
    rivals: Iterable[ForwardModel],
) -> tuple[Rehearsal, tuple[Rehearsal, ...], Rehearsal]:
    """The final rehearsals: as it is, on every altered or rival plant, and with no noise."""
    altered = recipe.perturbations + (DRAWN if recipe.practical else ())
    nominal, quiet, *perturbed = scenario.rehearse(model, (NOMINAL, QUIET, *altered))[0]
    for rival in rivals:
        perturbed += replace(scenario, plant=rival).rehearse(model, [NOMINAL])[0]
    return nominal, tuple(perturbed), quiet


def _bandwidth(swing: int) -> float:
    """The default, in radians a period: one over the time to cover half of the log's range."""
    return min(1 / swing, FASTEST_DEFAULT)


def _span(swing: int, horizon: int = 1) -> int:
    """The periods over which a forward model must predict the motion."""
    return max(horizon, min(max(2 * horizon, swing // 2), _LONGEST_PREDICTION))


def _finish(
    recipe: Recipe, best: Candidate, lessons: Dataset, log: Dataset, report: Progress
) -> tuple[InverseModel, Validation]:
    """The winner, conditioned on all of `lessons`, with the ranges of `log`, and its scores."""
    prior, validation = recipe.finish(best, lessons)
    windows = lessons.inverse_windows(best.model.regressor)
    report(f"conditioning on {len(windows):,} rows")
    extent = log.extent()
    extent["y_step"] = np.maximum(extent["y_step"], lessons.changes(1).max(axis=0))
    return replace(
        best.model,
        **extent,
        gp=prior.condition(windows),
        y_reach=lessons.changes(best.model.horizon).max(axis=0),
        typical_error=validation.error,
    ), validation

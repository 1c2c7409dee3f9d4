"""Training for the paper's law and the robust law."""

from dataclasses import replace

from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.learning import screening, verdict
from mrgpr_ros.learning.candidates import Candidate, Candidates, assemble
from mrgpr_ros.learning.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.forward import fit_forward
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.recipes import Recipe
from mrgpr_ros.learning.rehearsal import NOMINAL, ValidationScenario
from mrgpr_ros.learning.result import Training
from mrgpr_ros.learning.structure import choose
from mrgpr_ros.learning.timescale import check_period, swing_steps
from mrgpr_ros.learning.validation import Validation
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.inverse import InverseModel

_FASTEST_DEFAULT = 0.3  # the default bandwidth, in radians a period


def learn_inverse(
    data: Dataset,
    recipe: Recipe,
    history: int | None,
    horizon: int | None,
    seed: int,
    report: Progress,
) -> Training:
    """Search for the structure that is not given, fit it to all the data, and judge it."""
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
    bandwidth = min(1 / swing, _FASTEST_DEFAULT) / data.dt
    if findings := screening.check_content(data, fit, held_out, recipe.fewest_rows, span):
        some = excerpt if len(excerpt.starts(span)) else data
        token = Candidates(recipe.law, some, some, bandwidth, seed, report).at(
            history or 1, horizon or 1
        )
        model = replace(token.model, samples=len(data), assessment=Assessment(tuple(findings)))
        return Training(model, data)

    candidates = Candidates(recipe.law, fit, held_out, bandwidth, seed, report)
    report("forward model")
    forward = fit_forward(
        fit, held_out, candidates.affordable_histories(1), recipe.forward_prior, seed
    )
    scenario = ValidationScenario.of(
        forward.having_seen(excerpt), recipe.batch, excerpt, bandwidth, seed
    )
    best, scenario = choose(recipe, candidates, scenario, history, horizon)
    used = bulk if recipe.practical else data
    model, validation = _finish(recipe, best, used, report)

    nominal, *perturbed = scenario.rehearse(model, (NOMINAL, *recipe.perturbations))[0]
    fidelity = forward.fidelity(held_out, max(2 * model.horizon, min(swing // 2, 32)))
    unforeseen = screening.unforeseen(excerpt)
    evidence = verdict.Evidence(validation, nominal, tuple(perturbed), fidelity, unforeseen)
    figures = verdict.figures(recipe, model, evidence)
    findings = screening.check_excitation(excerpt, swing) + verdict.judge(recipe, model, figures)
    if recipe.practical:  # the horizon of a model that is no inverse says nothing of the plant
        is_inverse = figures.get("target_share", 0.0) >= verdict.LEAST_SHARE
        findings += check_period(excerpt, swing, model.horizon if is_inverse else 1)
    if len(used) < len(data):
        reason = f"{len(data) - len(used)} samples, where the plant ran far off, were left out."
        findings.append(Finding("note", reason, "Shorter episodes or feedback would avoid them."))
    return Training(replace(model, assessment=Assessment(tuple(findings), figures)), used, evidence)


def _finish(
    recipe: Recipe, best: Candidate, data: Dataset, report: Progress
) -> tuple[InverseModel, Validation]:
    """The winner, conditioned on all of `data`, and its held-out scores."""
    regressor, (prior, validation) = best.model.regressor, recipe.finish(best, data)
    windows = data.inverse_windows(regressor)
    report(f"conditioning on {len(windows):,} rows")
    model = assemble(regressor, prior.condition(windows), data, best.model.tuning)
    return replace(model, typical_error=validation.error), validation

"""From episodes to an assessed model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError, NotFoundError, UnusableDataError
from mrgpr_ros.learning import screening, verdict
from mrgpr_ros.learning.candidates import Candidate, Candidates, assemble
from mrgpr_ros.learning.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.forward import fit_forward
from mrgpr_ros.learning.recipes import RECIPES, Recipe
from mrgpr_ros.learning.rehearsal import ValidationScenario
from mrgpr_ros.learning.structure import choose
from mrgpr_ros.learning.timescale import check_period, swing_steps
from mrgpr_ros.learning.validation import Validation
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.inverse import Model
from mrgpr_ros.model.regressor import MOST_STEPS

MOST_CHANNELS = 12
_FASTEST_DEFAULT = 0.3  # the default bandwidth, in radians a period


@dataclass(frozen=True)
class Training:
    """A model, its data, and the evidence for its verdict unless the data allowed none."""

    model: Model
    data: Dataset
    evidence: verdict.Evidence | None = None


def train(
    episodes: Iterable[Episode],
    method: str = "robust",
    history: int | None = None,
    horizon: int | None = None,
    *,
    wrap: ArrayLike = False,
    seed: int = 0,
    progress: bool = False,
    command_signals: Sequence[str] = (),
    measurement_signals: Sequence[str] = (),
) -> Model:
    """Learn the plant's inverse. Read `model.assessment` before the model moves anything.

    method: "robust", or "paper" for the paper's law, whose horizon is 1.
    history, horizon: in periods; chosen from the data unless given.
    wrap: whether a measurement is an angle in radians that wraps; one flag, or one each.
    seed: the same data and seed give the same model.
    progress: show progress bars on stderr.
    command_signals, measurement_signals: names to keep in the model, one for each channel.
    """
    data = Dataset.of(episodes, wrap)
    model = learn(data, method, history, horizon, seed, progress).model
    return named(model, command_signals, measurement_signals)


def named(model: Model, commands: Sequence[str], measurements: Sequence[str]) -> Model:
    """`model` with the names of its signals."""
    if {len(commands), len(measurements)} - {0, model.channels}:
        raise MrgprError(f"Give one signal name for each of the {model.channels} channel(s).")
    return replace(model, command_signals=tuple(commands), measurement_signals=tuple(measurements))


def learn(
    data: Dataset,
    method: str = "robust",
    history: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Training:
    """`train`, keeping the evidence for the report."""
    _check_arguments(data, method, history, horizon, seed)
    recipe = RECIPES[method]
    history, horizon = history and int(history), recipe.horizon(data, horizon and int(horizon))
    if not len(data.starts(span := (history or 1) + (horizon or 1))):
        raise UnusableDataError(
            f"Too few samples: no episode has the {span} that one training row takes. "
            "Record longer episodes, or ask for less history and horizon."
        )
    # The matrices are small: more BLAS threads gain nothing, and would change the rounding.
    with threadpool_limits(1), tqdm(unit=" fits", disable=not progress, leave=False) as bar:
        return _learn(data, recipe, history, horizon, seed, bar)


def _learn(
    data: Dataset, recipe: Recipe, history: int | None, horizon: int | None, seed: int, bar: tqdm
) -> Training:
    def report(what: str) -> None:
        bar.set_description(what, refresh=False)
        bar.update()

    bulk = data.without_blowups()
    excerpt = bulk.excerpt(SEARCH_SAMPLES)
    fit, held_out = excerpt.split()
    swing = swing_steps(excerpt)
    bandwidth = min(1 / swing, _FASTEST_DEFAULT) / data.dt
    span = (history or 1) + (horizon or 1)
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
        forward.having_seen(excerpt), excerpt, bandwidth, seed, recipe.practical
    )
    best, scenario = choose(recipe, candidates, scenario, history, horizon)
    used = bulk if recipe.practical else data
    model, validation = _finish(recipe, best, used, bar)

    perturbed = tuple(scenario.rehearse(model, each) for each in recipe.perturbations)
    fidelity = forward.fidelity(held_out, max(2 * model.horizon, min(swing // 2, 32)))
    unforeseen = screening.unforeseen(excerpt)
    evidence = verdict.Evidence(
        validation, scenario.rehearse(model), perturbed, fidelity, unforeseen
    )
    figures = verdict.figures(recipe, model, evidence)
    findings = screening.check_excitation(excerpt, swing) + verdict.judge(recipe, model, figures)
    if recipe.practical:  # the horizon of a model that is no inverse says nothing of the plant
        is_inverse = figures.get("target_share", 0.0) >= verdict.LEAST_SHARE
        findings += check_period(excerpt, swing, model.horizon if is_inverse else 1)
    if len(used) < len(data):
        reason = f"{len(data) - len(used)} samples, where the plant ran far off, were left out."
        findings.append(Finding("note", reason, "Shorter episodes or feedback would avoid them."))
    return Training(replace(model, assessment=Assessment(tuple(findings), figures)), used, evidence)


def _finish(recipe: Recipe, best: Candidate, data: Dataset, bar: tqdm) -> tuple[Model, Validation]:
    """The winner, conditioned on all of `data`, and its held-out scores."""
    regressor, (prior, validation) = best.model.regressor, recipe.finish(best, data)
    windows = data.inverse_windows(regressor)
    bar.set_description("conditioning", refresh=False)
    bar.unit = " rows"
    bar.reset(total=len(windows) * regressor.channels)
    model = assemble(regressor, prior.condition(windows, bar.update), data, best.model.tuning)
    return replace(model, typical_error=validation.error), validation


def _check_arguments(
    data: Dataset, method: str, history: int | None, horizon: int | None, seed: int
) -> None:
    if method not in RECIPES:
        raise NotFoundError("method", method, RECIPES)
    for name, value in (("history", history), ("horizon", horizon)):
        if value is not None and not (
            isinstance(value, Integral) and 1 <= int(value) <= MOST_STEPS
        ):
            raise MrgprError(f"{name} is {value!r}. Give a whole number from 1 to {MOST_STEPS}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise MrgprError(f"seed is {seed!r}. Give a whole number from 0 up.")
    if len(data.wrap) > MOST_CHANNELS:
        raise MrgprError(
            f"The data has {len(data.wrap)} channels, and {MOST_CHANNELS} are the most. Give one "
            "row for each sample, and split a larger machine into groups of joints."
        )

"""From the held-out scores and the rehearsals to findings, each with its remedy."""

import math
from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.data.dataset import TRUSTED_SAMPLES
from mrgpr_ros.learning.data.screening import EXCITE
from mrgpr_ros.learning.forward.rehearsal import Rehearsal
from mrgpr_ros.learning.forward.support import Support
from mrgpr_ros.learning.inverse.candidates import Validation
from mrgpr_ros.learning.inverse.recipes import Recipe
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.base import Model

_LEAST_SHARE = 0.1  # that the target must explain, for the model to be an inverse at all
# The thresholds part the random trials of benchmarks/verdicts that work from those that do not.
FIRM_SHARE, _CLEAR_SHARE = 0.4, 0.5  # enough for a good model, and to excuse a smooth command
_SMOOTH, _NEARLY_SMOOTH = 0.002, 0.01  # a command's error without the target, over its range
_LEAST_FIDELITY = 0.7  # of a forward model that is to judge by
_SURE_FIDELITY = 0.95  # of a forward model that is to condemn by
_LEAST_SOURCE_FIDELITY = 0.8  # of one that the inverse was learned from
_DIVERGED, _UNSETTLED, UNSETTLED_PERTURBED = 0.5, 0.1, 0.2  # of a step
_OVERSHOOT = 0.2  # of a step
_ROUGH = 0.12  # of the command range


@dataclass(frozen=True)
class Evidence:
    """What the verdict rests on.

    perturbed: rehearsals on altered forward models, and on others that fit the log as well.
    quiet: the rehearsal with no noise.
    fidelity: how good the forward model is.
    unforeseen: each command's error when predicted from its own past, which a short history hides.
    deaf: the measurements in which no effect of the commands shows.
    support: how far the log pins down the plant, if the inverse was learned from synthetic runs.
        Then `validation` is of those runs, and no evidence.
    """

    validation: Validation
    rehearsal: Rehearsal
    perturbed: tuple[Rehearsal, ...]
    quiet: Rehearsal
    fidelity: float
    unforeseen: Array
    deaf: list[int]
    support: Support | None = None


def figures(recipe: Recipe, model: Model, evidence: Evidence) -> dict[str, float]:
    """The numbers behind the verdict, each for the worst channel. Infinite ones are left out."""
    held_out, rehearsal = evidence.validation, evidence.rehearsal
    values = {
        "stand_in_fidelity": evidence.fidelity,
        "rehearsed_error": rehearsal.error,
        "rehearsed_unsettled": rehearsal.unsettled,
        "rehearsed_roughness": rehearsal.roughness,
        "rehearsed_overshoot": evidence.quiet.overshoot,
        # The worst of all rehearsals: with the gain, delay or load off, or on another model.
        "strained_unsettled": max(each.unsettled for each in (rehearsal, *evidence.perturbed)),
    }
    if evidence.support:
        values["model_disagreement"] = evidence.support.disagreement().min()
        values["supported_steps"] = evidence.support.steps or math.inf
    else:
        spread = np.maximum((model.u_range[1] - model.u_range[0]), 1e-300)
        blind = np.minimum(held_out.blind_error**0.5, evidence.unforeseen)
        pole = recipe.error_pole(model.tuning, model.dt)
        values |= {
            # Over the command's range. It proves little, since a smooth command predicts itself.
            "held_out_error": (held_out.error / spread).max(),
            "blind_error": (blind / spread).min(),
            "target_share": max(held_out.target_share.min(), 0.0),
            "within_two_sigma": (held_out.scores <= 2).mean(axis=0).min(),
            "inverse_error": held_out.worst_error,
            "input_gain": held_out.input_gain,
            # The paper's Theorem 1, g delta / (1 - |a|), with g and delta estimated from the data.
            "error_bound": held_out.input_gain * held_out.worst_error / (1 - pole),
        }
    return {name: float(value) for name, value in values.items() if math.isfinite(value)}


def judge(
    recipe: Recipe, model: Model, evidence: Evidence, figure: dict[str, float]
) -> list[Finding]:
    """The findings that `figures` support."""
    if evidence.support:
        return _judge_rehearsal(recipe, model, figure, _LEAST_SOURCE_FIDELITY)
    return _judge_inverse(recipe, model, figure, evidence.deaf) or _judge_rehearsal(
        recipe, model, figure, _LEAST_FIDELITY
    )


def _judge_inverse(
    recipe: Recipe, model: Model, figure: dict[str, float], deaf: list[int]
) -> list[Finding]:
    share, blind = figure.get("target_share", 0.0), figure.get("blind_error", 0.0)
    found = (
        f"the target, {model.horizon} period(s) ahead, explains {share:.0%} of what the history "
        "leaves open about the command"
    )
    if blind < _SMOOTH:
        reason = (
            f"The command is so smooth that it is predicted to {blind:.1g} of its range without "
            "the target, so the model need not be an inverse at all."
        )
        return [Finding("unusable" if share < _CLEAR_SHARE else "doubtful", reason, EXCITE)]
    if share < _LEAST_SHARE and deaf and figure["stand_in_fidelity"] < _LEAST_FIDELITY:
        reason = (
            f"Measurement {deaf[0] + 1} does not respond to the command, or too little to tell: "
            f"{found}."
        )
        remedy = "Check that the signals are the right ones and not swapped, and excite harder."
        return [Finding("unusable", reason, remedy + recipe.on_dead_time)]
    if share < _LEAST_SHARE:
        reason = (
            "The measurement responds, but the command's moves are too few or too small beside "
            f"the noise: {found}."
        )
        remedy = "Check that -u and -y are not swapped, and record larger or longer-held moves."
        return [Finding("unusable", reason, remedy + recipe.on_dead_time)]
    if share < FIRM_SHARE:
        reason = f"The model mostly repeats the experiment: {found}."
        remedy = "Record again with larger or longer-held moves, or with a cleaner measurement."
        return [Finding("doubtful", reason, remedy + recipe.on_dead_time)]
    if blind < _NEARLY_SMOOTH:
        reason = (
            f"The command is predicted to {blind:.1%} of its range without the target. So few "
            "surprises show little of the plant."
        )
        return [Finding("doubtful", reason, EXCITE)]
    return []


def _judge_rehearsal(
    recipe: Recipe, model: Model, figure: dict[str, float], least_fidelity: float
) -> list[Finding]:
    fidelity = figure["stand_in_fidelity"]
    unsettled = figure.get("rehearsed_unsettled", math.inf)
    perturbed = figure.get("strained_unsettled", math.inf)
    roughness = figure.get("rehearsed_roughness", math.inf)
    remedy = recipe.on_failed_rehearsal
    if fidelity < least_fidelity:
        reason = (
            f"The commands explain only {max(fidelity, 0):.0%} of the held-out motion, so the "
            "rehearsal proves little."
        )
        more = "Record for longer, with larger moves and nothing else pushing the plant."
        return [Finding("doubtful", reason, more)]
    if unsettled > _DIVERGED:
        sure = fidelity > _SURE_FIDELITY and model.samples >= TRUSTED_SAMPLES
        reason = "In rehearsal on a forward model of the data, the loop diverges."
        return [Finding("unusable" if sure else "doubtful", reason, remedy)]
    if unsettled > _UNSETTLED:
        reason = (
            f"In rehearsal the loop is still {unsettled:.0%} of a step off when it should rest."
        )
    elif perturbed > UNSETTLED_PERTURBED:
        reason = (
            "In rehearsal the loop fails once the plant's gain, delay or load is a little off, "
            "or on another forward model that fits the log as well."
        )
    elif (overshoot := figure.get("rehearsed_overshoot", math.inf)) > _OVERSHOOT:
        reason = f"In rehearsal the loop overshoots by {overshoot:.0%} of a step."
    elif roughness > _ROUGH:
        reason = f"In rehearsal the command jumps by {roughness:.0%} of its range at each step."
    else:
        return []
    return [Finding("doubtful", reason, remedy)]

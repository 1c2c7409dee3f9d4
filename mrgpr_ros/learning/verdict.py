"""From the held-out scores and the rehearsals to findings, each with its remedy."""

import math
from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.recipes import Recipe
from mrgpr_ros.learning.rehearsal import Rehearsal
from mrgpr_ros.learning.screening import EXCITE
from mrgpr_ros.learning.validation import Validation
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.base import Model

LEAST_SHARE = 0.1  # that the target must explain, for the model to be an inverse at all
# The thresholds part the random trials of benchmarks/verdicts that work from those that do not.
_FIRM_SHARE, _CLEAR_SHARE = 0.4, 0.5  # enough for a good model, and to excuse a smooth command
_SMOOTH, _NEARLY_SMOOTH = 0.002, 0.01  # a command's error without the target, over its range
_LEAST_FIDELITY, _SURE_FIDELITY, _SURE_SAMPLES = 0.7, 0.95, 500  # to judge by, and to condemn by
_DIVERGED, _UNSETTLED, _UNSETTLED_PERTURBED = 0.5, 0.1, 0.2  # of a step
_ROUGH = 0.12  # of the command range


@dataclass(frozen=True)
class Evidence:
    """What the verdict rests on.

    perturbed: rehearsals on altered forward models.
    fidelity: how good the forward model is.
    unforeseen: each command's error when predicted from its own past, which a short history hides.
    """

    validation: Validation
    rehearsal: Rehearsal
    perturbed: tuple[Rehearsal, ...]
    fidelity: float
    unforeseen: Array


def figures(recipe: Recipe, model: Model, evidence: Evidence) -> dict[str, float]:
    """The numbers behind the verdict, each for the worst channel. Infinite ones are left out."""
    held_out, rehearsal = evidence.validation, evidence.rehearsal
    spread = np.maximum((model.u_range[1] - model.u_range[0]), 1e-300)
    pole = recipe.error_pole(model.tuning, model.dt)
    values = {
        "held_out_error": (held_out.error / spread).max(),
        "blind_error": (np.minimum(held_out.blind_error**0.5, evidence.unforeseen) / spread).min(),
        "target_share": max(held_out.target_share.min(), 0.0),
        "within_two_sigma": (held_out.scores <= 2).mean(axis=0).min(),
        "stand_in_fidelity": evidence.fidelity,
        "rehearsed_error": rehearsal.error,
        "rehearsed_unsettled": rehearsal.unsettled,
        "rehearsed_roughness": rehearsal.roughness,
        "strained_unsettled": max(each.unsettled for each in (rehearsal, *evidence.perturbed)),
        "inverse_error": held_out.worst_error,
        "input_gain": held_out.input_gain,
        "error_bound": held_out.input_gain * held_out.worst_error / (1 - pole),
    }
    return {name: float(value) for name, value in values.items() if math.isfinite(value)}


def judge(recipe: Recipe, model: Model, figure: dict[str, float]) -> list[Finding]:
    """The findings that `figures` support."""
    return _judge_inverse(recipe, model, figure) or _judge_rehearsal(recipe, model, figure)


def _judge_inverse(recipe: Recipe, model: Model, figure: dict[str, float]) -> list[Finding]:
    share, blind = figure.get("target_share", 0.0), figure.get("blind_error", 0.0)
    longer = recipe.on_dead_time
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
    if share < LEAST_SHARE and figure["stand_in_fidelity"] < _LEAST_FIDELITY:
        reason = f"The measurement does not respond to the command, or too little to tell: {found}."
        remedy = "Check that the signals are the right ones and not swapped, and excite harder."
        return [Finding("unusable", reason, remedy + longer)]
    if share < LEAST_SHARE:
        reason = f"The command moves too rarely or too little to learn an inverse from: {found}."
        return [
            Finding("unusable", reason, f"Check that -u and -y are not swapped. {EXCITE}{longer}")
        ]
    if share < _FIRM_SHARE:
        reason = f"The model mostly repeats the experiment: {found}."
        remedy = "Record again with larger or longer-held moves, or with a cleaner measurement."
        return [Finding("doubtful", reason, remedy + longer)]
    if blind < _NEARLY_SMOOTH:
        reason = (
            f"The command is predicted to {blind:.1%} of its range without the target. A log "
            "under feedback with little dither, or with slow commands, shows little of the plant."
        )
        return [Finding("doubtful", reason, EXCITE)]
    return []


def _judge_rehearsal(recipe: Recipe, model: Model, figure: dict[str, float]) -> list[Finding]:
    fidelity = figure["stand_in_fidelity"]
    unsettled = figure.get("rehearsed_unsettled", math.inf)
    perturbed = figure.get("strained_unsettled", math.inf)
    roughness = figure.get("rehearsed_roughness", math.inf)
    remedy = recipe.on_failed_rehearsal
    if fidelity < _LEAST_FIDELITY:
        reason = (
            f"The commands explain only {max(fidelity, 0):.0%} of the held-out motion, so the "
            "rehearsal proves little."
        )
        more = "Record for longer, with larger moves and nothing else pushing the plant."
        return [Finding("doubtful", reason, more)]
    if unsettled > _DIVERGED:
        sure = fidelity > _SURE_FIDELITY and model.samples >= _SURE_SAMPLES
        reason = "In rehearsal on a forward model of the data, the loop diverges."
        return [Finding("unusable" if sure else "doubtful", reason, remedy)]
    if unsettled > _UNSETTLED:
        reason = (
            f"In rehearsal the loop is still {unsettled:.0%} of a step off when it should rest."
        )
        return [Finding("doubtful", reason, remedy)]
    if perturbed > _UNSETTLED_PERTURBED:
        reason = "In rehearsal the loop fails once the plant's gain, delay or load is a little off."
        return [Finding("doubtful", reason, remedy)]
    if roughness > _ROUGH:
        reason = f"In rehearsal the command jumps by {roughness:.0%} of its range at each step."
        return [Finding("doubtful", reason, remedy)]
    return []

"""From a feedforward model's held-out errors and margins to findings."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.learning.data.dataset import TRUSTED_SAMPLES, Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.feedback import Feedback
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import label

GOOD = 0.6  # the most of the error that a good model leaves
_GOOD_TORQUES = 0.35  # the same where the margins rest on the model, and then GOOD in every joint
_LEAST_MARGIN = 1.5  # the learned inertia can be off by nearly as much
MOVE_MORE = "Record a minute or two in which every joint moves, at the speeds that you will use."


@dataclass(frozen=True)
class Evidence:
    """Held-out samples `at`, and for each joint there, shape (len(at), channels):

    error: a servo's command less its measurement, or a torque less its mean.
    left, linear_left: what the model, and a simple one, leave unexplained of that.
    """

    at: Index
    error: Array
    left: Array
    linear_left: Array


def assess(
    model: FeedforwardModel, data: Dataset, loop: Feedback, findings: list[Finding], **own: float
) -> Assessment:
    """The `findings` and the `own` figures of servos or torques, and what is said of both."""
    before, after = model.error_before, model.typical_error
    figures = {
        "held_out_error": float((after / np.maximum(np.ptp(data.u, axis=0), before)).max()),
        "error_left": float(np.linalg.norm(after) / np.linalg.norm(before)),
        "delay": model.path.lead * model.dt,
        "gain_margin": loop.gain_margin,
        "delay_margin": loop.delay_margin,
    }
    if len(data) < TRUSTED_SAMPLES:
        reason = f"There are only {len(data)} samples, so few are left to test the model on."
        findings = [*findings, Finding("doubtful", reason, MOVE_MORE)]
    return Assessment(tuple(findings), {k: v for k, v in figures.items() if np.isfinite(v)} | own)


def judge_torques(model: FeedforwardModel, data: Dataset, loop: Feedback) -> list[Finding]:
    names, left = model.measurement_signals, model.typical_error / model.error_before
    dither = "Record again under feedback with dither, as the exciter's kind 'feedback' does"
    robust = "For a plant that is no mechanism, use --method robust."
    for i in np.flatnonzero(~joints.moved(data)):
        reason = f"Joint {label(names, i)} hardly moves, so nothing is known of how to hold it."
        return [Finding("unusable", reason, MOVE_MORE)]
    if not loop.gain_margin:
        reason = "The commands show no inertia, or none that feedback can hold with safe margins."
        return [Finding("unusable", reason, f"{dither}. {robust}")]
    findings, worst = [], int(np.argmax(left))
    if left[worst] > GOOD or np.median(left) > _GOOD_TORQUES:
        reason = (
            f"The path explains little of command {label(model.command_signals, worst)}: "
            f"{left[worst]:.0%} of its spread is left on held-out data."
        )
        findings.append(Finding("doubtful", reason, f"{MOVE_MORE} {robust}"))
    if model.path.lead < 0.5 or joints.is_smooth(data):
        reason = "The log does not show the delay, on which the feedback's margins rest."
        findings.append(Finding("doubtful", reason, f"{dither}."))
    margins = (
        f"The feedback has a gain margin of {loop.gain_margin:.2g} either way and a delay margin "
        f"of {1e3 * loop.delay_margin:.0f} ms, on the learned model at its worst recorded pose."
    )
    if loop.gain_margin < _LEAST_MARGIN:
        return [
            *findings,
            Finding("doubtful", margins, "Use a shorter period, or a smaller range."),
        ]
    return [
        *findings,
        Finding("note", margins, "They cannot cover flexing that the log does not show."),
    ]

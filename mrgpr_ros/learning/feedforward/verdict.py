"""From a feedforward model's held-out errors and margins to findings."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.gp.linear import mean_square
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.feedback import Feedback
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.feedforward import PathFilter

HELPS = 0.8  # the most of a joint's error that may be left, or it is not worth the risk
_GOOD = 0.6  # the most that a good model leaves, in the middle joint of an arm
_GOOD_TORQUES = 0.35  # the same where the margins rest on the model, and then _GOOD in every joint
_LEAST_MARGIN = 1.5  # the learned inertia can be off by nearly as much
_FEWEST_SAMPLES = 500  # below which a held-out quarter proves little
_MOVE_MORE = "Record a minute or two in which every joint moves, at the speeds that you will use."


@dataclass(frozen=True)
class Evidence:
    """Held-out samples `at`, and for each joint there, shape (len(at), channels):

    error: a servo's command less its measurement, or a torque less its mean.
    left, linear_left: what the model, and its linear part alone, leave unexplained of that.
    smoothed_left: the RMS share left, shape (channels,), with the command filtered as the path is.
        A jerky command is no fault of the model.
    """

    at: Index
    error: Array
    left: Array
    linear_left: Array
    smoothed_left: Array

    @property
    def error_before(self) -> Array:
        return np.sqrt(mean_square(self.error))

    @property
    def error_after(self) -> Array:
        return np.sqrt(mean_square(self.left))


def assess(
    data: Dataset,
    servo: bool,
    path: PathFilter,
    evidence: Evidence,
    passed: list[str],
    loop: Feedback,
) -> Assessment:
    """`passed` holds the reason for each joint that is passed through, and else is empty."""
    before, after = evidence.error_before, evidence.error_after
    figures = {
        "held_out_error": float((after / np.maximum(np.ptp(data.u, axis=0), before)).max()),
        "error_left": float(np.linalg.norm(after) / np.linalg.norm(before)),
        "delay": path.lead * path.dt,
        "gain_margin": loop.gain_margin,
        "delay_margin": loop.delay_margin,
    }
    if servo:
        figures["servo_error_left"] = figures["error_left"]
    findings = (
        _judge_servos(evidence, passed) if servo else _judge_torques(data, path, evidence, loop)
    )
    if len(data) < _FEWEST_SAMPLES:
        reason = f"There are only {len(data)} samples, so few are left to test the model on."
        findings.append(Finding("doubtful", reason, _MOVE_MORE))
    return Assessment(tuple(findings), {k: v for k, v in figures.items() if np.isfinite(v)})


def _judge_servos(evidence: Evidence, passed: list[str]) -> list[Finding]:
    remedy = "It gets its reference as its command, as it would with no model."
    findings = [
        Finding("note", f"Joint {i + 1} is passed through: {reason}.", remedy)
        for i, reason in enumerate(passed)
        if reason
    ]
    left = evidence.smoothed_left[[not each for each in passed]]
    if not len(left):
        findings.append(Finding("unusable", "No joint can be helped.", _MOVE_MORE))
    elif np.median(left) > _GOOD:
        reason = f"The path explains little of the following error: {np.median(left):.0%} is left."
        findings.append(Finding("doubtful", reason, f"{_MOVE_MORE} Avoid contact."))
    return findings


def _judge_torques(
    data: Dataset, path: PathFilter, evidence: Evidence, loop: Feedback
) -> list[Finding]:
    dither = "Record again under feedback with dither, as the exciter's kind 'feedback' does"
    robust = "For a plant that is no mechanism, use --method robust."
    for i in np.flatnonzero(~joints.moved(data)):
        reason = f"Joint {i + 1} hardly moves, so nothing is known of how to hold it."
        return [Finding("unusable", reason, _MOVE_MORE)]
    if not loop.gain_margin:
        reason = "The commands show no inertia, or none that feedback can hold with safe margins."
        return [Finding("unusable", reason, f"{dither}. {robust}")]
    findings, worst = [], int(np.argmax(evidence.smoothed_left))
    if evidence.smoothed_left[worst] > _GOOD or np.median(evidence.smoothed_left) > _GOOD_TORQUES:
        reason = (
            f"The path explains little of command {worst + 1}: "
            f"{evidence.smoothed_left[worst]:.0%} of its spread is left on held-out data."
        )
        findings.append(Finding("doubtful", reason, f"{_MOVE_MORE} {robust}"))
    if path.lead < 0.5 or joints.is_smooth(data):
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

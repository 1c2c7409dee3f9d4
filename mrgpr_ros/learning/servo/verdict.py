"""What the user is told of a model of servos."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Mask
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.servo import FRICTION, OFFSET
from mrgpr_ros.learning.feedforward.verdict import GOOD, MOVE_MORE, extended
from mrgpr_ros.learning.servo.physics import Physics
from mrgpr_ros.learning.servo.screening import Screening
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import grippers, label, listed

HELPS = 0.8  # the most of a joint's error that may be left, or it is not worth the risk
_NARROW = 0.15  # the share of a joint's motion that must be its own, the other way, or slower
_ASKEW = 2.0  # times the error that the arm's joints have besides: an offset that sag hardly gives


def assess(
    model: FeedforwardModel, screening: Screening, rows: Rows, physics: Physics
) -> Assessment:
    """The figure is over the joints that were modelled, less the grippers."""
    assert model.share_left is not None
    names, used = model.measurement_signals, screening.reasons == ""
    arm = used & ~grippers(names, model.channels)
    arm = arm if arm.any() else used | ~used.any()
    left = float(np.average(model.share_left[arm] ** 2, weights=physics.error[arm] ** 2) ** 0.5)
    reasons = np.where(
        used & ~model.helped, "the model would remove too little of its error", screening.reasons
    )
    findings = screening.findings.copy()
    if not (model.helped & arm).any():
        remedy = (
            f"If the servos follow to within their noise, there is nothing to gain. {MOVE_MORE}"
        )
        findings += [Finding("unusable", "No joint can be helped.", remedy)] * (
            not any(each.severity == "unusable" for each in findings)
        )
    elif left > GOOD:
        reason = f"The model is expected to leave {left:.0%} of the following error."
        findings.append(Finding("doubtful", reason, f"{MOVE_MORE} Avoid contact."))
    for reason in dict.fromkeys(reasons[reasons != ""]):
        said = f"Passed through, because {reason}: {listed(names, reasons == reason)}."
        findings.append(Finding("note", said, "Such a joint gets its plain commands."))
    for joints, reason, remedy in _peculiarities(rows, physics, model.helped):
        if (found := joints & model.helped).any():
            findings.append(Finding("note", f"{reason}: {listed(names, found)}.", remedy))
    offsets = physics.numbers[OFFSET]
    besides = np.median(np.sqrt(np.abs(physics.error**2 - offsets**2))[arm])
    for i in np.flatnonzero(model.helped & (np.abs(offsets) > _ASKEW * besides)):
        reason = f"Joint {label(names, i)} reads {-offsets[i]:+.3g} off its command, all the time."
        remedy = "The model makes up for it. Unless that is sag, calibrate and record again."
        findings.append(Finding("note", reason, remedy))
    return extended(model.assessment, findings, error_left=left, servo_error_left=left)


def _peculiarities(rows: Rows, physics: Physics, helped: Mask) -> Iterator[tuple[Mask, str, str]]:
    """The ways in which a log can be narrow: for which joints, in words, and what to record."""
    q, v = rows.x[:, : 2 * len(helped)].reshape(len(rows.x), 2, -1).swapaxes(0, 1)
    others = (q[:, helped & (np.arange(len(helped)) != i)] for i in range(len(helped)))
    told = np.hstack([linear_prediction(x, q[:, [i]], x) for i, x in enumerate(others)])
    together = mean_square(q - told) < (2 * _NARROW * q.std(axis=0)) ** 2
    yield together, "The log is narrow. These always move together", "Move each by itself too."
    way, speed, square = (
        np.average(each, 0, physics.weights) for each in (np.sign(v), abs(v), v * v)
    )
    yield (
        abs(way) > 1 - _NARROW,
        "The log is narrow. These move one way only",
        "Move them back too.",
    )
    varied = (square > (1 + _NARROW**2) * speed**2) & (
        speed * physics.lag > abs(physics.numbers[FRICTION]) / 2
    )
    yield (
        ~varied,
        "The log is narrow. These move slowly, or at one speed",
        "Record slow and quick moves.",
    )

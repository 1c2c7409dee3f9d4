"""What the user is told of a model of servos."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Mask
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.gp.linear import mean_square, unexplained
from mrgpr_ros.gp.servo import FRICTION, OFFSET
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward.assembly import GOOD, MOVE_MORE, Evidence, Feedback, assessed
from mrgpr_ros.learning.result import Training
from mrgpr_ros.learning.servo.physics import Physics
from mrgpr_ros.learning.servo.screening import Screening, faults
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import grippers, label, listed

HELPS = 0.8  # the most of a joint's error that may be left, or it is not worth the risk
_NARROW = 0.15  # the share of a joint's motion that must be its own, the other way, or slower
_ASKEW = 2.5  # times the error of the arm's better joints: an offset that sag hardly gives


def assess_servos(
    model: FeedforwardModel,
    data: Dataset,
    loop: Feedback,
    evidence: Evidence,
    screening: Screening,
    rows: Rows,
    physics: Physics,
) -> Training:
    """The figure is over the joints that were modelled, less the grippers."""
    assert model.share_left is not None
    names, used = model.measurement_signals, screening.reasons == ""
    arm = used & ~grippers(names, model.channels)
    arm = arm if arm.any() else used | ~used.any()
    # The share of the RMS following error that is expected to be left on other moves.
    left = float(np.average(model.share_left[arm] ** 2, weights=physics.error[arm] ** 2) ** 0.5)
    findings = list(faults(data, screening))
    if all(each.severity != "unusable" for each in findings):
        findings += _judge(model, left, arm)
        findings += _passed_through(model, screening)
        findings += _peculiarities(model, rows, physics)
    return assessed(model, data, loop, evidence, findings, error_left=left, servo_error_left=left)


def _judge(model: FeedforwardModel, left: float, arm: Mask) -> Iterator[Finding]:
    if not (model.helped & arm).any():
        remedy = "If the servos follow to within their noise, there is nothing to gain."
        yield Finding("unusable", "No joint can be helped.", f"{remedy} {MOVE_MORE}")
    elif left > GOOD:
        reason = f"The model is expected to leave {left:.0%} of the following error."
        yield Finding("doubtful", reason, f"{MOVE_MORE} Avoid contact.")


def _passed_through(model: FeedforwardModel, screening: Screening) -> Iterator[Finding]:
    poor = "it would gain too little from the model"
    for i in np.flatnonzero(~model.helped):
        name = label(model.measurement_signals, i)
        said = f"Joint {name} is passed through: {screening.reasons[i] or poor}."
        yield Finding("note", said, "It gets its plain commands, as it would with no model.")


def _peculiarities(model: FeedforwardModel, rows: Rows, physics: Physics) -> Iterator[Finding]:
    """The ways in which a log is narrow, and offsets that look like a wrong calibration."""
    names, helped = model.measurement_signals, model.helped
    q, v = rows.x[:, : 2 * len(helped)].reshape(len(rows.x), 2, -1).swapaxes(0, 1)
    others = (q[:, helped & (np.arange(len(helped)) != i)] for i in range(len(helped)))
    own = np.hstack([unexplained(q[:, [i]], x) for i, x in enumerate(others)])
    way, speed, square = np.average([np.sign(v), abs(v), v * v], 1, [physics.weights] * 3)
    together = mean_square(own) < (2 * _NARROW * q.std(axis=0)) ** 2
    slow = speed * physics.lag < abs(physics.numbers[FRICTION]) / 2
    for found, how, remedy in (
        (together, "always move together with others", "Record each moving by itself too."),
        (abs(way) > 1 - _NARROW, "move in one direction only", "Record the way back too."),
        (square < (1 + _NARROW**2) * speed**2, "move at one speed", "Record other speeds too."),
        (slow, "move only slowly", "Record quicker moves too."),
    ):
        if (found & helped).any():
            reason = f"The log is narrow, since these {how}: {listed(names, found & helped)}."
            yield Finding("note", reason, remedy)
    offsets = physics.numbers[OFFSET]
    besides = np.percentile(physics.error[helped | ~helped.any()], 25)
    for i in np.flatnonzero(helped & (np.abs(offsets) > _ASKEW * besides)):
        reason = f"Joint {label(names, i)} reads {-offsets[i]:+.3g} off its command."
        remedy = "The model makes up for this offset. Unless it is sag, check the calibration."
        yield Finding("note", reason, remedy)

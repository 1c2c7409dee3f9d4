"""What the training of torques and of servos share: a model from its parts, and its figures."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.gp.basis_functions import Rows, SharedPosterior
from mrgpr_ros.gp.linear import mean_square
from mrgpr_ros.gp.servo import ServoPosterior
from mrgpr_ros.learning.data.dataset import TRUSTED_SAMPLES, Dataset
from mrgpr_ros.learning.data.timescale import FASTEST_DEFAULT
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.result import Training
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.feedforward import FeedforwardModel, PathFilter

LEAST_DELAY = 1.0  # periods, whatever the log suggests: half of it is the hold alone
GOOD = 0.6  # the most of the error that a good model leaves
MOVE_MORE = "Record a minute or two in which every joint moves, at the speeds that you will use."

_FASTEST_LEAD = 0.5  # the default bandwidth, in radians a lead


@dataclass(frozen=True)
class Feedback:
    """`gains` holds `kp`, `ki` and `kd`. The margins are a factor either way, and seconds."""

    gains: Array
    derivative_lag: Array
    gain_margin: float
    delay_margin: float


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


def assemble(
    data: Dataset,
    path: PathFilter,
    rows: Rows,
    gp: SharedPosterior | ServoPosterior,
    loop: Feedback,
    evidence: Evidence,
) -> FeedforwardModel:
    """With what torques and servos have in common, and not yet assessed.

    The default bandwidth is that at which a step across the usual range peaks at the log's brisk
    speed.
    """
    extent, moved = data.extent(), joints.moved(data)
    extent["y_step"] = np.where(moved, extent["y_step"], extent["y_step"].max())
    speeds = np.abs(rows.x[:, len(moved) : 2 * len(moved)])
    each = math.e * np.percentile(speeds, 98, axis=0) / data.y_spread
    fastest = min(FASTEST_DEFAULT, _FASTEST_LEAD / max(path.lead, 1.0)) / data.dt
    return FeedforwardModel(
        **extent,
        method=FeedforwardLaw.method,
        history=path.history,
        horizon=path.horizon,
        tuning=Tuning(float(np.min(each, where=moved & (each > 0), initial=fastest))),
        typical_error=np.sqrt(mean_square(evidence.left)),
        path=path,
        gp=gp,
        gains=loop.gains,
        derivative_lag=loop.derivative_lag,
        bound=None,
        error_before=np.sqrt(mean_square(evidence.error)),
    )


def assessed(
    model: FeedforwardModel,
    data: Dataset,
    loop: Feedback,
    evidence: Evidence,
    findings: Iterable[Finding],
    **own: float,
) -> Training:
    """With the `findings` and the `own` figures of servos or torques, and what is said of both."""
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
    figures = {name: value for name, value in figures.items() if np.isfinite(value)} | own
    return Training(replace(model, assessment=Assessment(tuple(findings), figures)), data, evidence)

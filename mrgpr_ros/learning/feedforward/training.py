"""From a log of an arm to an assessed feedforward model."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.gp.basis_functions import fit
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints, servo_gains, torque_gains
from mrgpr_ros.learning.feedforward.feedback import Feedback
from mrgpr_ros.learning.feedforward.rows import centres
from mrgpr_ros.learning.feedforward.search import TOO_SHORT, Search
from mrgpr_ros.learning.feedforward.verdict import HELPS, assess
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.result import Training
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.feedforward import FeedforwardModel

SHORTEST = 10  # samples in a row, for the narrowest filter
_BOUND = 2.0  # times the largest following error in the log, but for outliers
_ROUGHNESS = 0.6  # of the recorded path's: what a servo's feedback may make of sensor noise
_FASTEST_DEFAULT, _FASTEST_LEAD = 0.3, 0.5  # the default bandwidth, in rad a period and a lead


def learn_feedforward(data: Dataset, seed: int, report: Progress, curved: bool = True) -> Training:
    """Without `curved`, the model is linear but for friction: a yardstick for benchmarks."""
    if any(data.wrap):
        raise MrgprError(
            "The feedforward method takes no angle that wraps. Unwrap it, or use method 'robust'."
        )
    if not len(data.starts(SHORTEST)):
        raise UnusableDataError(TOO_SHORT)
    servo, moved = joints.is_servo(data), joints.moved(data)
    passed = _reasons_to_pass(data, moved) if servo else np.full(len(moved), "")
    used = np.concatenate([*[passed == ""] * 3, np.full(data.aux.shape[1], True)])
    search = Search(data, servo, used, seed)

    report("the delay and the filter")
    path, longest_lead = search.best_filter()
    rows = search.weighted(path, centres(data, path, path.width))
    linear = search.linear(rows.rows[rows.fit])
    gp, relevance, size, rows = search.best_kernel(rows, linear, curved, report)
    evidence = search.evidence(path, gp, linear)

    report(f"conditioning on {len(rows.at):,} rows")
    gp, x = fit(rows.rows, relevance, size, seed), rows.rows.x
    report("feedback gains")
    noise, bound, c = joints.noise(data) + 1e-300, None, len(moved)
    if servo:
        poor = (passed == "") & ~(evidence.smoothed_left < HELPS)
        passed = np.where(poor, "the model explains too little of its error", passed)
        helped = passed == ""
        bound = helped * _BOUND * np.percentile(np.abs(data.u - data.y), 99.5, axis=0)
        evidence = replace(evidence, left=np.where(helped, evidence.left, evidence.error))
        roughness = _ROUGHNESS * x[:, 2 * c : 3 * c].std(axis=0) * data.dt**2
        delays = path.lead, longest_lead
        loop = servo_gains.design(gp, x, delays, data.dt, helped, roughness / noise)
    else:
        shares = np.outer(1 / (np.ptp(data.u, axis=0) + 1e-100), noise)
        found = torque_gains.design(gp, x, path.lead, data.dt, shares) if moved.all() else None
        loop = found or Feedback(np.zeros((3, c, c)), np.zeros(c), 0.0, 0.0)

    extent = data.extent()
    extent["y_step"] = np.where(moved, extent["y_step"], extent["y_step"].max())
    model = FeedforwardModel(
        **extent,
        method=FeedforwardLaw.method,
        history=path.history,
        horizon=path.horizon,
        tuning=Tuning(_bandwidth(data, x[:, c : 2 * c], moved, path.lead)),
        typical_error=evidence.error_after,
        assessment=assess(data, servo, path, evidence, passed.tolist(), loop),
        path=path,
        gp=gp,
        gains=loop.gains,
        derivative_lag=loop.derivative_lag,
        bound=bound,
        error_before=evidence.error_before,
    )
    return Training(model, data, evidence)


def _reasons_to_pass(data: Dataset, moved: Mask) -> NDArray[np.str_]:
    """For each servo, why it must be left to itself; empty if it need not."""
    cases = [~moved, joints.in_contact(data), ~joints.follows(data)]
    reasons = ["it never moved", "it presses on something", "it does not follow its command"]
    return np.select(cases, reasons, "")


def _bandwidth(data: Dataset, speeds: Array, moved: Mask, lead: float) -> float:
    """That at which a step across the usual range peaks at the log's brisk speed."""
    each = math.e * np.percentile(np.abs(speeds), 98, axis=0) / data.y_spread
    fastest = min(_FASTEST_DEFAULT, _FASTEST_LEAD / max(lead, 1.0)) / data.dt
    return float(np.min(each, where=moved & (each > 0), initial=fastest))

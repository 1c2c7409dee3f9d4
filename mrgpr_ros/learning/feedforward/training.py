"""From a log of torque drives to an assessed feedforward model."""

import math
from dataclasses import replace

import numpy as np

from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.gp.basis_functions import Rows, SharedPosterior
from mrgpr_ros.gp.linear import mean_square
from mrgpr_ros.gp.servo import ServoPosterior
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.data.timescale import FASTEST_DEFAULT
from mrgpr_ros.learning.feedforward import joints, torque_gains
from mrgpr_ros.learning.feedforward.feedback import Feedback
from mrgpr_ros.learning.feedforward.rows import centres, path_rows
from mrgpr_ros.learning.feedforward.search import best_filter, best_kernel
from mrgpr_ros.learning.feedforward.verdict import Evidence, assess, judge_torques
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.result import Training
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.feedforward import FeedforwardModel, PathFilter

SHORTEST = 10  # samples in a row, for the narrowest filter
_FASTEST_LEAD = 0.5  # the default bandwidth, in radians a lead


def learn_torques(data: Dataset, seed: int, report: Progress, curved: bool = True) -> Training:
    """Without `curved`, the model is linear but for friction: a yardstick for benchmarks."""
    report("the delay and the filter")
    path, c = best_filter(data), len(data.wrap)
    at = centres(data, path, path.width)
    rows = path_rows(data, path, at)
    gp, evidence = best_kernel(rows, at, seed, curved, report)

    report("feedback gains")
    noise = np.outer(1 / (np.ptp(data.u, axis=0) + 1e-100), joints.noise(data) + 1e-300)
    movable = joints.moved(data).all()
    found = torque_gains.design(gp, rows.x, path.lead, data.dt, noise) if movable else None
    loop = found or Feedback(np.zeros((3, c, c)), np.zeros(c), 0.0, 0.0)
    model = assemble(data, path, rows, gp, loop, evidence)
    assessment = assess(model, data, loop, judge_torques(model, data, loop))
    return Training(replace(model, assessment=assessment), data, evidence)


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

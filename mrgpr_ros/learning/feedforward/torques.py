"""From a log of torque drives to an assessed model: its filter, its kernel and its findings."""

import math
from dataclasses import replace

import numpy as np

from mrgpr_ros.arrays import Index, Mask
from mrgpr_ros.gp.basis_functions import Rows, SharedPosterior, fit
from mrgpr_ros.gp.linear import mean_square
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints, torque_gains
from mrgpr_ros.learning.feedforward.assembly import (
    GOOD,
    MOVE_MORE,
    Evidence,
    Feedback,
    assemble,
    assessed,
)
from mrgpr_ros.learning.feedforward.rows import (
    OUTLIER,
    PROBES,
    Filters,
    best,
    centres,
    path_rows,
    regions,
)
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.result import Training
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.feedforward import FeedforwardModel, PathFilter
from mrgpr_ros.model.names import label

_FINEST = 0.01  # seconds: the unit of the filters, in a log that is faster
_NOISY_ACCELERATION = 0.2  # of its spread; more noise than that would shrink the learned inertia
_SHARPNESS = (1, 1, 1, 2.5)  # of the kernels that are tried in turn, over the usual
_BASIS_PER_JOINT, _MOST_BASIS = 60, 400
_STUCK = 0.05  # standard deviations of speed, below which friction may hold a joint
_LEAST_STUCK_WEIGHT = 0.01
_GOOD_TORQUES = 0.35  # GOOD for the median joint: stricter, since the margins rest on the model
_LEAST_MARGIN = 1.5  # the learned inertia can be off by nearly as much


def learn_torques(data: Dataset, seed: int, report: Progress, curved: bool = True) -> Training:
    """Without `curved`, the model is linear but for friction: a yardstick for benchmarks."""
    report("the delay and the filter")
    path, c = _best_filter(data), len(data.wrap)
    at = centres(data, path, path.width)
    rows = path_rows(data, path, at)
    gp, evidence = _best_kernel(rows, at, seed, curved, report)

    report("feedback gains")
    noise = np.outer(1 / (np.ptp(data.u, axis=0) + 1e-100), joints.noise(data) + 1e-300)
    movable = joints.moved(data).all()
    found = torque_gains.design(gp, rows.x, path.lead, data.dt, noise) if movable else None
    loop = found or Feedback(np.zeros((3, c, c)), np.zeros(c), 0.0, 0.0)
    model = assemble(data, path, rows, gp, loop, evidence)
    return assessed(model, data, loop, evidence, _judge(model, data, loop))


def _best_filter(data: Dataset) -> PathFilter:
    """The lead that a linear model fits best, in the narrowest filter that is quiet enough."""
    filters, c = Filters(data, _FINEST), len(data.wrap)
    first = path_rows(data, filters.leads[:3][-1], filters.at)
    weights = _reweighted(first, _linear(first)).weights

    def loss(path: PathFilter) -> float:
        rows = replace(path_rows(data, path, filters.at), weights=weights)
        return _loss(_linear(rows), rows)

    def is_quiet(path: PathFilter) -> bool:
        accelerations = path_rows(data, path, filters.at).x[:, 2 * c : 3 * c]
        noise = joints.noise(data) * np.linalg.norm(path.matrix[2])
        return bool((noise <= _NOISY_ACCELERATION * accelerations.std(axis=0)).all())

    paths = filters.widths(best(filters.leads, loss)[0])
    return next(filter(is_quiet, paths[1:]), paths[-1])


def _best_kernel(
    rows: Rows, at: Index, seed: int, curved: bool, report: Progress
) -> tuple[SharedPosterior, Evidence]:
    """The kernel that does best on held-out rows, conditioned on all, and its errors there.

    Each fit tells the next which inputs matter, and which rows are noisy.
    """
    c = rows.y.shape[1]
    held = _held_out(rows)
    size, linear = min(_BASIS_PER_JOINT * c, _MOST_BASIS), _linear(rows[~held])
    weighted, relevance = _reweighted(rows, linear), np.ones(rows.x.shape[1])
    trials = [(linear := _linear(weighted[~held]), relevance, 0)]
    for sharpness in _SHARPNESS if curved else ():
        report(f"kernel {len(trials)} of {len(_SHARPNESS)}")
        seen = weighted[~held]
        gp = fit(seen, sharpness * relevance, size, seed)
        trials.append((gp, sharpness * relevance, size))
        if sharpness == 1:
            weighted, some = _reweighted(rows, gp), seen[:: len(seen.x) // PROBES + 1]
            errors = np.sqrt(mean_square((gp.mean(some.x) - some.y) * np.sqrt(some.weights)))
            relevance = gp.relevance(some.x, errors)
    gp, relevance, size = min(trials, key=lambda each: _loss(each[0], weighted[held]))
    report(f"conditioning on {len(at):,} rows")
    left = (rows.y[held] - each.mean(rows.x[held]) for each in (gp, linear))
    error = (rows.y - rows.y.mean(axis=0))[held]
    return fit(weighted, relevance, size, seed), Evidence(at[held], error, *left)


def _held_out(rows: Rows) -> Mask:
    """About a quarter of the rows, in whole regions of pose and speed."""
    parts = regions(rows.x, np.full(rows.y.shape[1], True))
    return parts[0] | (parts[-1] & (len(parts) > 4))


def _linear(rows: Rows) -> SharedPosterior:
    return fit(rows, np.ones(rows.x.shape[1]), 0, 0)


def _loss(gp: SharedPosterior, rows: Rows) -> float:
    """The geometric mean of the joints' weighted RMS errors."""
    errors = (gp.mean(rows.x) - rows.y) * np.sqrt(rows.weights)
    return math.exp(np.log(mean_square(errors)).mean() / 2)


def _reweighted(rows: Rows, gp: SharedPosterior) -> Rows:
    """Trust less the rows that a first fit shows to be noisy.

    A joint at rest holds any command within its friction, and contact causes outliers.
    """
    squares, c = (gp.mean(rows.x) - rows.y) ** 2 + 1e-300, rows.y.shape[1]
    speed = rows.x[:, c : 2 * c]
    stuck = 1 - np.tanh(speed / (_STUCK * speed.std(axis=0) + 1e-300)) ** 2
    at_rest, moving = (
        np.average(squares, axis=0, weights=share + 1e-9) for share in (stuck, (1 - stuck) ** 8)
    )
    variance = moving + stuck * np.maximum(2 * at_rest - moving, 0.0)
    variance = np.minimum(variance, moving / _LEAST_STUCK_WEIGHT)
    return replace(rows, weights=rows.weights * moving / np.maximum(variance, squares / OUTLIER**2))


def _judge(model: FeedforwardModel, data: Dataset, loop: Feedback) -> list[Finding]:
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

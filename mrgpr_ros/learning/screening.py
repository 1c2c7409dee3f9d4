"""Faults of the experiment that show in the data alone, before any model is fitted."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.model.assessment import Finding

EXCITE = "Record again while the command moves at random, as the exciter node does."

_LAGS = 4  # enough for a PID with a filter
_FEWEST_MOVES, _HOPELESS_MOVES = 20, 4  # below these a log is doubtful, and unusable
_OWN_SHARE = 0.01  # of a command's variance, that the others must leave unexplained


def check_content(
    data: Dataset, fit: Dataset, held_out: Dataset, fewest_rows: int, span: int
) -> list[Finding]:
    """Findings that leave nothing to search for. `span` is the shortest window that would do."""
    findings = []
    windows, needed = len(data.starts(span)), fewest_rows * len(data.wrap)
    if windows < needed or min(len(fit.starts(span)), len(held_out.starts(span))) < 3:
        findings.append(
            Finding(
                "unusable",
                f"Too few samples: they give {windows} training rows of {span} samples each. "
                f"It takes at least {needed}, and some to hold out.",
                "Record for longer; about a minute, or 3,000 periods, is usual.",
            )
        )
    for i in np.flatnonzero(np.ptp(data.u, axis=0) == 0):
        reason = f"Command {i + 1} is constant at {data.u[0, i]:g}, so its effect is unknown."
        findings.append(Finding("unusable", reason, EXCITE))
    for i in np.flatnonzero(np.ptp(data.y, axis=0) == 0):
        reason = f"Measurement {i + 1} does not respond: it is constant at {data.y[0, i]:g}."
        remedy = "Check that it is the right signal, and that the drive and the sensor were on."
        findings.append(Finding("unusable", reason, remedy))
    return findings


def check_excitation(data: Dataset, swing: int) -> list[Finding]:
    """Findings on how the commands moved. `swing` is the plant's `swing_steps`."""
    findings = []
    starts = data.starts(2)
    changes = data.u[starts + 1] - data.u[starts]
    for i, change in enumerate(changes.T):
        moves = np.count_nonzero(change)
        if moves < _FEWEST_MOVES:
            reason = f"Command {i + 1} changes only {moves} times, too few to learn from."
            findings.append(
                Finding("unusable" if moves < _HOPELESS_MOVES else "doubtful", reason, EXCITE)
            )
        elif _is_bare_feedback(data, i, swing):
            findings.append(
                Finding(
                    "unusable",
                    f"Command {i + 1} comes from feedback with no dither: the measurements "
                    "dictate it, so the log teaches the old controller and not the plant.",
                    "Unless the two signals are merely swapped, record again with random dither "
                    "on the command, as the exciter's kind 'feedback' does.",
                )
            )
    if len(data.wrap) > 1:
        for i, change in enumerate(changes.T[:, :, None]):
            others = np.delete(changes, i, axis=1)
            own = mean_square(change - linear_prediction(others, change, others))
            if own[0] < _OWN_SHARE * mean_square(change)[0]:
                reason = "The commands move together, so their effects cannot be told apart."
                remedy = "Record again with independent random moves on each command."
                return [*findings, Finding("unusable", reason, remedy)]
    return findings


def unforeseen(data: Dataset) -> Array:
    """Shape (channels,): the RMS error of predicting each command from the last few."""
    starts = data.starts(_LAGS + 1)
    if len(starts) < 10 * _LAGS * len(data.wrap):
        return np.full(len(data.wrap), np.inf)
    past = data.u[starts[:, None] + np.arange(_LAGS)].reshape(len(starts), -1)
    command = data.u[starts + _LAGS]
    return np.sqrt(mean_square(command - linear_prediction(past, command, past)))


def _is_bare_feedback(data: Dataset, channel: int, swing: int) -> bool:
    """Does a linear law of the measurements give the command, but for rare setpoint changes?"""
    starts = data.starts(_LAGS + 2)
    steps = starts[:, None] + np.arange(_LAGS + 2)
    u = data.u[steps, channel]
    free = ((u > u.min()) & (u < u.max())).all(axis=1) if len(u) else np.zeros(0, bool)
    du, dy = np.diff(u[free]), np.diff(data.y[steps[free]], axis=1)
    if len(du) < 50 or np.mean(du[:, -1] != 0) < 0.2:  # a command that mostly stays is open loop
        return False
    change, own_past = du[:, -1:], du[:, :-1]
    errors = _robust_errors(np.hstack([own_past, dy.reshape(len(dy), -1)]), change)
    usual, without_y = np.percentile([errors, _robust_errors(own_past, change)], 80, axis=1)
    if usual > 0.1 * np.percentile(np.abs(change), 80) or usual >= without_y / 2:
        return False
    surprising = errors > max(5 * usual, 0.01 * np.ptp(u))
    events = np.count_nonzero(np.diff(surprising.astype(int), prepend=0) == 1)
    return bool(events < min(0.03, 1 / swing) * len(du))


def _robust_errors(x: Array, y: Array) -> Array:
    """Absolute errors of a linear fit to the nine rows in ten that it suits best."""
    errors = np.abs(y - np.median(y))[:, 0]
    for _ in range(5):
        kept = errors <= np.percentile(errors, 90)
        errors = np.abs(y - linear_prediction(x[kept], y[kept], x))[:, 0]
    return errors

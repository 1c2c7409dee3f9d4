"""Faults of the experiment that show in the data alone, before any model is fitted."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.linear import linear_prediction, mean_square, unexplained
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.names import label

EXCITE = "Record again while the command moves at random, as the exciter node does."
ENOUGH_STEPS = 8  # sudden ones, to learn a plant from and to check what was learned

_LAGS = 4  # enough for a PID with a filter
_FEWEST_MOVES, _HOPELESS_MOVES = 20, 4  # below these a log is doubtful, and unusable
_OWN_SHARE = 0.01  # of a command's variance, that the others must leave unexplained
_OWN_AUX_SHARE = 0.1  # likewise, of an auxiliary signal's, by the commands and measurements
_FEW_TONES, _TONE_WIDTH = 3, 2  # sines that are too few, and the bins to each side of one
_FEWEST_BINS = 250  # in which a few can be told from a short sweep
_BESIDE_TONES, _FAINT_TONE = 0.1, 0.01  # shares of the power of a command's changes


def check_content(
    data: Dataset, fit: Dataset, held_out: Dataset, fewest_rows: int, span: int
) -> Iterator[Finding]:
    """Findings that leave nothing to search for. `span` is the shortest window that would do."""
    windows, needed = len(data.starts(span)), fewest_rows * len(data.wrap)
    if windows < needed or min(len(fit.starts(span)), len(held_out.starts(span))) < 3:
        yield Finding(
            "unusable",
            f"Too few samples: they give {windows} training rows of {span} samples each. "
            f"It takes at least {needed}, and some to hold out.",
            "Record for longer; about a minute, or 3,000 periods, is usual.",
        )
    for i in np.flatnonzero(np.ptp(data.u, axis=0) == 0):
        reason = f"{data.command(i)} is constant at {data.u[0, i]:g}, so its effect is unknown."
        yield Finding("unusable", reason, EXCITE)
    for i in np.flatnonzero(np.ptp(data.y, axis=0) == 0):
        name = label(data.measurement_signals, i)
        reason = f"Measurement {name} does not respond: it is constant at {data.y[0, i]:g}."
        remedy = "Check that it is the right signal, and that the drive and the sensor were on."
        yield Finding("unusable", reason, remedy)


def check_excitation(data: Dataset) -> Iterator[Finding]:
    """Findings on how the commands and the auxiliary signals moved."""
    changes = data.differences(data.u)
    for i, moves in enumerate(np.count_nonzero(changes, axis=0)):
        if moves < _HOPELESS_MOVES:
            reason = f"{data.command(i)} changes only {moves} times, too few to learn from."
            remedy = f"Record at least {ENOUGH_STEPS - moves} more steps, up and down the range."
            yield Finding("unusable", reason, remedy)
    shares = (_own_share(changes[:, [i]], np.delete(changes, i, 1)) for i in range(len(data.wrap)))
    if len(data.wrap) > 1 and any(share < _OWN_SHARE for share in shares):
        reason = "The commands move together, so their effects cannot be told apart."
        remedy = "Record again with independent random moves on each command."
        yield Finding("unusable", reason, remedy)
    yield from _check_auxiliaries(data)


def check_variety(data: Dataset, swing: int) -> Iterator[Finding]:
    """Why a log that does not pin down its plant cannot teach the inverse directly either.

    `swing` is the plant's `swing_steps`.
    """
    for i, moves in enumerate(np.count_nonzero(data.differences(data.u), axis=0)):
        if _HOPELESS_MOVES <= moves < _FEWEST_MOVES:
            reason = f"{data.command(i)} changes only {moves} times, too few to learn from."
            remedy = f"Record at least {_FEWEST_MOVES - moves} more steps, up and down the range."
            yield Finding("doubtful", reason, remedy)
        elif is_bare_feedback(data, i, swing):
            yield Finding(
                "doubtful",
                f"{data.command(i)} comes from feedback with no dither: the measurements "
                "dictate it, and the setpoint does not move enough to show the plant.",
                f"Unless the two signals are merely swapped, record {ENOUGH_STEPS} or more "
                "sudden setpoint steps, or add dither, as the exciter's kind 'feedback' does.",
            )


def tones(data: Dataset) -> list[float]:
    """The frequencies in Hz of a command that is only a few sines, if there is one."""
    for change in np.diff(data.u, axis=0).T:
        power = np.abs(np.fft.rfft((change - change.mean()) * np.hanning(len(change)))) ** 2
        total, found = power.sum(), list[float]()
        for _ in range(_FEW_TONES if len(power) >= _FEWEST_BINS else 0):
            peak = int(np.argmax(power))
            tone = power[max(peak - _TONE_WIDTH, 0) : peak + _TONE_WIDTH + 1]
            if tone.sum() > _FAINT_TONE * total:
                found.append(peak / len(change) / data.dt)
            tone[:] = 0
            if power.sum() < _BESIDE_TONES * total:
                return sorted(found)
    return []


def _check_auxiliaries(data: Dataset) -> Iterator[Finding]:
    now = data.starts(3) + 2
    loop = np.hstack(
        [each[now - k] - each[now - k - 1] for each in (data.u, data.y) for k in (0, 1)]
    )
    for i, change in enumerate((data.aux[now] - data.aux[now - 1]).T[:, :, None]):
        name = f"Auxiliary signal {label(data.aux_signals, i)}"
        if not np.ptp(data.aux[:, i]):
            reason = f"{name} is constant at {data.aux[0, i]:g}, so its effect is unknown."
            yield Finding("doubtful", reason, "Record while it varies, or leave it out.")
        elif len(now) > 10 * loop.shape[1] and _own_share(change, loop) < _OWN_AUX_SHARE:
            reason = (
                f"{name} moves with the command or the measurement. The rehearsal holds it still, "
                "and so proves little."
            )
            yield Finding("doubtful", reason, "Leave it out, or vary it on its own.")


def _own_share(column: Array, others: Array) -> float:
    return float((mean_square(unexplained(column, others)) / mean_square(column))[0])


def unforeseen(data: Dataset) -> Array:
    """Shape (channels,): the RMS error of predicting each command from the last few."""
    u = data.u[data.runs(_LAGS + 1)]
    if len(u) < 10 * _LAGS * len(data.wrap):
        return np.full(len(data.wrap), np.inf)
    return np.sqrt(mean_square(unexplained(u[:, -1], u[:, :-1].reshape(len(u), -1))))


def is_bare_feedback(data: Dataset, channel: int, swing: int) -> bool:
    """Does a linear law of the measurements give the command, but for rare setpoint changes?"""
    steps = data.runs(_LAGS + 2)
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

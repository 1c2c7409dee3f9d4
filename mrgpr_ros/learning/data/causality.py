"""What linear tests can tell of cause and effect in a log: who answers whom, when, and which way.

A *surprise* is the part of a signal that the samples before it do not predict. Only a command's
surprises show the plant, since the rest of it cannot be told from the plant's own past.
"""

import numpy as np
from scipy.special import fdtrc

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.control.laws.robust import RobustInputs
from mrgpr_ros.gp.linear import mean_square, unexplained
from mrgpr_ros.learning.data.dataset import LENGTHS, ROWS_PER_INPUT, Dataset
from mrgpr_ros.model.assessment import Finding
from mrgpr_ros.model.names import label

_LAGS = 6  # enough for a PID with a filter, and for the dynamics of most plants
_SURE = 5.0  # standard errors: chance does not get this far
_LIKELY = 3.0  # standard errors: enough to withhold a claim, or for a part of the log
_MOST_SHIFT, _AFTERWARDS = 3, 4  # rows: the largest shift looked for, and how long an answer lasts
_CLEAR_ANSWER = 0.55  # the correlation of two surprises, of which one is the other's answer
_LASTING = 0.3  # of an answer's first size: a plant's stays, while sensor noise is gone at once
_HELD = 0.5  # share of the steps without a change, in a command that does not follow the sensor
_PART, _STEEPER = 0.7, 1.15  # ratios of slopes: half a period gives 0.5, and a mass 1.7
_SPANS = (8, 32)  # periods over which setpoint changes outweigh the noise that feedback reacts to
_RESPONSE_LAGS = LENGTHS[:7]
_STRETCHES, _BANDS = 16, 4  # of time, and of a measurement or its speed, each with its own gain
_CLEAR_IN_PART = 0.45  # the correlation of a clear answer within one of them
_CHANCE = 1e-4  # that an effect is found where there is none


def command_surprises(data: Dataset) -> Array:
    """Shape (rows, channels), given the present measurement too. No rows if the log is short."""
    now = _rows(data, 0)
    return unexplained(data.u[now], _past(data, now), data.y[now])


def check_causality(data: Dataset) -> list[Finding]:
    """Findings that make every other one meaningless."""
    if shift := next((n for n in range(_MOST_SHIFT, 0, -1) if _answers_at_once(data, n - 1)), 0):
        command = "that row's command" if shift == 1 else f"the command {shift - 1} row(s) later"
        reason = f"Each row's measurement already answers {command}, but it must be taken before."
        remedy = (
            "A program that applies the command, waits, measures and then writes the row makes "
            f"such a log. Train with --shift {shift}."
        )
        return [Finding("unusable", reason, remedy)]
    return [_sign_finding(data, i) for i in _reversing_commands(data)]


def deaf_measurements(data: Dataset, history: int) -> list[int]:
    """Those whose next change the commands of `history` periods do not help to predict."""
    regressor = RobustInputs(history, 1, data.wrap, auxiliaries=data.aux.shape[1])
    commands = np.vstack([regressor.parts["past u"], regressor.pick(0, "u")])
    inputs = np.vstack([regressor.matrix[~regressor.mask("past u", "target")], commands])
    windows = data.windows(regressor, inputs, regressor.parts["target"])
    helps = _helps(windows.y, windows.x[:, : -len(commands)], windows.x[:, -len(commands) :])
    return np.flatnonzero(~helps).tolist()


def is_closed_loop(data: Dataset) -> bool:
    """Does some command follow the measurements, with or without dither?"""
    now, c = _rows(data, 0), len(data.wrap)
    if not len(now):
        return False
    commands, others = np.split(_past(data, now), [_LAGS * c], axis=1)
    helps = _helps(data.u[now], commands, np.hstack([others, data.y[now]]))
    return bool((helps & ~_held(data, now)).any())


def _helps(values: Array, known: Array, more: Array) -> Mask:
    """For each column of `values`: does `more` predict it better than `known` alone? An F-test."""
    without, with_more = (mean_square(unexplained(values, *x)) for x in ([known], [known, more]))
    freedom = max(len(values) - known.shape[1] - more.shape[1] - 1, 1)
    statistic = np.maximum(without / with_more - 1, 0) * freedom / more.shape[1]
    return np.asarray(fdtrc(more.shape[1], freedom, statistic) <= _CHANCE)


def _held(data: Dataset, now: Index) -> Mask:
    """For each command: does it mostly stay as it was?"""
    return np.asarray(np.mean(data.u[now] == data.u[now - 1], axis=0) > _HELD)


def _answers_at_once(data: Dataset, earlier: int) -> bool:
    """Does a measurement answer the command that stands `earlier` rows after it?

    Feedback also ties the two together. But sensor noise that moves the command does not last,
    and the plant then answers the command in the other direction.
    """
    now = _rows(data, _AFTERWARDS + earlier)
    if not len(now):
        return False
    past = _past(data, now, earlier)
    u = unexplained(data.u[now + earlier], past)
    later = np.mean([data.y[now + k] for k in range(1, _AFTERWARDS + 1)], axis=0)
    first, later = (unexplained(each, past) for each in (data.y[now], later))
    correlation = _correlation(u, first)
    lasting = (u.T @ later) * np.sign(correlation) > _LASTING * np.abs(u.T @ first)
    rest = _correlation(unexplained(u, first), unexplained(later, first))
    opposed = rest * np.sign(correlation) * np.sqrt(len(now)) < -_LIKELY
    held = _held(data, now)[:, None]
    sure = np.abs(correlation) * np.sqrt(len(now)) > _SURE
    clear = np.abs(correlation) > _CLEAR_ANSWER
    whole = ~_answers_in_part(u, [unexplained(data.y[now + k], past) for k in range(3)])
    answers = sure & lasting & np.where(held, whole, clear & ~(clear & opposed).any())
    return bool(answers.any() and (answers & _pushes(data, np.sign(correlation))).any())


def _answers_in_part(u: Array, answers: list[Array]) -> Mask:
    """Does the step response reach its full slope only in its second row, and rise no further?

    Steps that fall between two rows give that, as in a log that was thinned out.
    """
    first, second, third = np.abs(np.diff([u.T @ each for each in answers], axis=0, prepend=0))
    return np.asarray(second > np.maximum(first / _PART, third / _STEEPER))


def _pushes(data: Dataset, direction: Array) -> Mask:
    """Shape (commands, measurements): over longer spans, does the one move the other this way?"""
    agrees = np.ones(direction.shape, bool)
    totals = np.vstack([np.zeros(len(data.wrap)), data.u.cumsum(axis=0)])
    for span in _SPANS:
        now = data.starts(2 * span + 1) + span
        if len(now) > ROWS_PER_INPUT * span:
            known = data.y[now], data.y[now - span]
            u = unexplained(totals[now + span + 1] - totals[now + 1], *known)
            agrees &= direction * _correlation(u, unexplained(data.y[now + span], *known)) > 0
    return agrees


def _reversing_commands(data: Dataset) -> list[int]:
    """Those that push a measurement now one way and now the other, and none always the same way."""
    now = _rows(data, _RESPONSE_LAGS[-1])
    if not len(now):
        return []
    known = _past(data, now), data.y[now]
    u = unexplained(data.u[now], *known)
    ahead = np.hstack([data.y[now + lag] for lag in _RESPONSE_LAGS])
    answers = unexplained(ahead, *known).reshape(len(now), len(_RESPONSE_LAGS), -1)
    reversing = []
    for i, surprise in enumerate(u.T):
        energy = np.cumsum(surprise**2) + 1e-300
        stretches = (_STRETCHES * energy / energy[-1]).astype(int).clip(max=_STRETCHES - 1)
        outcomes = []
        for y, answer in zip(data.y.T, answers.T, strict=True):
            parts = stretches, stretches // 2, _bands(y[now]), _bands(y[now] - y[now - _LAGS])
            outcomes.append({_directions(surprise, answer, each) for each in parts})
        responding = [each for each in outcomes if each != {0}]
        if responding and all(2 in each for each in responding):
            reversing.append(i)
    return reversing


def _directions(surprise: Array, answers: Array, part: Index) -> int:
    """In how many directions, 0 to 2, the parts clearly answer, at the lag that shows it best."""
    member = np.eye(part.max() + 1)[part]
    products = (surprise * answers) @ member
    scores = products / np.sqrt((surprise * answers) ** 2 @ member + 1e-300)
    correlations = products / np.sqrt((surprise**2 @ member) * (answers**2 @ member) + 1e-300)
    best = np.argmax(np.sum(correlations**2, axis=1))
    clear = (np.abs(scores[best]) > _LIKELY) & (np.abs(correlations[best]) > _CLEAR_IN_PART)
    return len(set(np.sign(scores[best, clear])))


def _sign_finding(data: Dataset, channel: int) -> Finding:
    reason = (
        f"The gain of command {label(data.command_signals, channel)} changes sign: "
        "more of it raises the measurement in "
        "some parts of the log, and lowers it in others."
    )
    if data.u[:, channel].min() < 0:
        return Finding("unusable", reason, "Record and control on one side of that point only.")
    remedy = (
        "It is never negative, like a magnitude whose direction was not logged. "
        "Log the command with its sign, such as the PWM times the direction."
    )
    return Finding("unusable", reason, remedy)


def _bands(values: Array) -> Index:
    return np.searchsorted(np.quantile(values, np.arange(1, _BANDS) / _BANDS), values)


def _rows(data: Dataset, ahead: int) -> Index:
    """The samples with a whole past, and `ahead` more after them; none if they are too few."""
    now = data.starts(_LAGS + 1 + ahead) + _LAGS
    inputs = _LAGS * 2 * len(data.wrap) + 2 * data.aux.shape[1]
    return now if len(now) >= ROWS_PER_INPUT * inputs else now[:0]


def _past(data: Dataset, now: Index, earlier: int = 0) -> Array:
    """The samples before `now`, with each command moved up by `earlier` rows, and `aux`."""
    lags = range(1, _LAGS + 1)
    signals = [data.u[now + earlier - k] for k in lags] + [data.y[now - k] for k in lags]
    return np.hstack([*signals, data.aux[now - 1], data.aux[now]])


def _correlation(a: Array, b: Array) -> Array:
    """Of each column of `a` with each of `b`, whose means are zero."""
    return a.T @ b / len(a) / np.outer(np.sqrt(mean_square(a)), np.sqrt(mean_square(b)))

"""How fast the plant moves, and whether the log's period suits that."""

import numpy as np

from mrgpr_ros.gp.linear import mean_square, unexplained
from mrgpr_ros.learning.data.causality import is_closed_loop
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.assessment import Finding

FASTEST_DEFAULT = 0.3  # of any law's bandwidth, in radians a period
_LONG_SWING, _LONG_HORIZON = 100, 22  # steps; a log that needs as many is sampled too fast
_GOOD_SWING, _GOOD_HORIZON = 20, 8  # steps, at the period that is advised instead
_ECHO = 0.15  # the share of a measurement's changes that one change of the command may leave open
_FILTER_LAGS = 3
_LAGS = np.unique(np.geomspace(1, 2000, 60).astype(int)).tolist()


def swing_steps(data: Dataset) -> int:
    """The periods in which the slowest measurement, moving briskly, covers half its spread."""
    steps = 1
    for lag in _LAGS:
        changes = data.changes(lag)
        if len(changes) < max(10, len(data) // 10):
            break
        steps = lag
        if (np.percentile(changes, 90, axis=0) >= data.y_spread / 2).all():
            break
    return steps


def check_period(data: Dataset, swing: int, horizon: int) -> list[Finding]:
    """Advice on the period, given the plant's `swing_steps` and the horizon that it needed."""
    # A pendulum that goes over the top takes long to cross its range, but is not slow.
    # Under feedback, a slow swing is the setpoint's, and says nothing of the plant.
    slowness = min(swing, 2 * _turning_steps(data))
    if horizon >= _LONG_HORIZON or (slowness >= _LONG_SWING and not is_closed_loop(data)):
        factor = max(slowness / _GOOD_SWING, horizon / _GOOD_HORIZON)
        better = float(f"{data.dt * factor:.1g}")
        return [
            Finding(
                "note",
                f"The log is sampled too fast for this plant: it takes {swing} periods of "
                f"{data.dt:g} s to swing{f', and a horizon of {horizon}' * (horizon > 1)}.",
                f"A period of about {better:g} s would do as well with less noise: "
                f"train with --dt {better:g}, or record at that period.",
            )
        ]
    if _settles_at_once(data):
        return [
            Finding(
                "note",
                f"The log is sampled too slow for this plant: it settles within one period of "
                f"{data.dt:g} s, so what it does in between is neither seen nor controlled.",
                f"Record again with a period of {data.dt / 5:.1g} s or less.",
            )
        ]
    return []


def _turning_steps(data: Dataset) -> float:
    """The lag over which a move, once clear of the noise, tends to be undone by the next."""
    persisted = np.zeros(len(data.wrap), bool)
    for lag in _LAGS:
        starts = data.starts(2 * lag + 1)
        if len(starts) < 10:
            break
        first, second = np.diff(data.y[starts + lag * np.arange(3)[:, None]], axis=0)
        agreement = np.mean(np.sign(first * second), axis=0)
        if (persisted & (agreement < -0.1)).any():
            return float(lag)
        persisted |= agreement > 0.3
    return np.inf


def _settles_at_once(data: Dataset) -> bool:
    """Is nearly every change of `y` the echo of a single change of `u`?

    Any plant echoes a smooth command. So both signals first pass the filter that leaves only the
    unforeseen part of the command's changes.
    """
    rows = data.runs(_FILTER_LAGS + 3)
    if len(rows) < 20:
        return False
    du, dy = np.diff(data.u[rows], axis=1), np.diff(data.y[rows], axis=1)
    for u, y in zip(du.T, dy.T, strict=True):
        taps = np.append(-np.linalg.lstsq(u[:_FILTER_LAGS].T, u[_FILTER_LAGS], None)[0], 1)
        u[-1], y[-1] = taps @ u[:-1], taps @ y[1:]
    moves = dy[:, -1]
    for delay in (0, 1):
        errors = unexplained(moves[delay:], du[: len(du) - delay, -1])
        if (mean_square(errors) < _ECHO * mean_square(moves)).all():
            return True
    return False

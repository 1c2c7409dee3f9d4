"""The four figures of a channel. Each is None where the recording cannot tell."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from mrgpr_ros.arrays import Array
from mrgpr_ros.evaluation.run import Channel
from mrgpr_ros.logs.series import Track, typical_step
from mrgpr_ros.logs.timing import GAP_PERIODS, measure_timing

_LONGEST_LAG = 0.5  # of the recording
_LAG_GROWTH = 1.5  # from one trial to the next: too little to leap over a minimum
_FOLLOWS = 0.9  # of the setpoint's variance: what is left at the best lag must be less
_SMALLEST_MOVE = 0.1  # of the setpoint's range: on smaller moves, noise would pass for overshoot
_SAME_PERIOD = 0.05  # relative difference


@dataclass(frozen=True)
class Measures:
    """In the signals' own units, but `lag` is in seconds and `overshoot` a share of the move."""

    error: float
    lag: float | None
    overshoot: float | None
    roughness: float | None
    error_from_reference: float | None


def measure(channel: Channel, roughness_period: float) -> Measures:
    """All but the last are against the raw setpoint, as they are for any other controller."""
    delay, reference = lag(channel), channel.reference
    return Measures(
        _rms(channel.setpoint - channel.measurement),
        delay,
        overshoot(channel, max(delay or 0.0, 0.0)),
        roughness(channel, roughness_period),
        None if reference is None else _rms(reference - channel.measurement),
    )


def lag(channel: Channel) -> float | None:
    """The delay d that minimises the mean of (y(t) - r(t - d))^2.

    It is the minimum nearest to 0, since a setpoint that repeats has one in every cycle.
    """
    t, r, y = channel.t, channel.setpoint, channel.measurement
    if not np.ptp(r):
        return None

    def cost(delay: float) -> float:
        return float(np.mean((y - np.interp(t - delay, t, r)) ** 2))

    period = typical_step(t)
    outer = period if cost(period) <= cost(-period) else -period
    inner, best = -outer, 0.0
    while cost(outer) < cost(best):
        inner, best, outer = best, outer, np.sign(outer) * max(_LAG_GROWTH * abs(outer), 2 * period)
        if abs(best) > _LONGEST_LAG * np.ptp(t):
            return None
    options = {"xatol": period / 1000}
    found = minimize_scalar(cost, bounds=sorted((inner, outer)), method="bounded", options=options)
    left = np.var(y - np.interp(t - found.x, t, r))
    return float(found.x) if left < _FOLLOWS * np.var(np.interp(t - found.x, t, r)) else None


def overshoot(channel: Channel, delay: float) -> float | None:
    """The furthest that the measurement passes the end of a move, over that move's size.

    A move of the setpoint ends where it turns back, or where it rests for twice `delay`.
    """
    t, r, y = channel.t, channel.setpoint, channel.measurement
    changes = np.flatnonzero(np.diff(r))
    if not changes.size:
        return None
    rest = max(GAP_PERIODS * typical_step(t), 2 * delay)
    turns = np.diff(np.sign(np.diff(r)[changes])) != 0
    firsts = changes[np.append(True, turns | (np.diff(t[changes]) > rest))]
    bounds = np.append(firsts, len(r) - 1)
    sizes = np.diff(r[bounds])
    shares = []
    for k in np.flatnonzero(np.abs(sizes) >= _SMALLEST_MOVE * np.ptp(r)):
        # A plant that lags reaches its peak after the setpoint has turned back.
        turns_back = k + 1 < len(sizes) and sizes[k] * sizes[k + 1] < 0
        last = bounds[k + 2] if turns_back else bounds[k + 1]
        beyond = (y[bounds[k] : last + 1] - r[bounds[k + 1]]) / sizes[k]
        if (short := beyond <= 0).any():  # it may begin on the far side, from the move before
            shares.append(max(float(beyond[np.argmax(short) :].max()), 0.0))
    return max(shares, default=None)


def roughness(channel: Channel, period: float) -> float | None:
    """The RMS of u(t + period) - 2 u(t) + u(t - period), which a smooth move hardly raises."""
    parts, own = even_commands(channel)
    if not own:
        return None
    stride = period / own if period > (1 + _SAME_PERIOD) * own else 1.0
    bends = [
        np.diff(np.interp(np.arange(0, len(u) - 0.5, stride), np.arange(len(u)), u), 2)
        for u in parts
    ]
    return _rms(np.concatenate(bends)) if any(map(len, bends)) else None


def even_commands(channel: Channel) -> tuple[list[Array], float]:
    """The commands between pauses, evenly spaced so that jitter adds nothing, and their period.

    That is 0 if there are too few to tell.
    """
    t, u = channel.command_t, channel.command
    if (timing := measure_timing(Track(channel.name, t, u, np.zeros(len(t), np.int64)))) is None:
        return [], 0.0
    if not timing.periodic:  # sent on a change, and held
        held = np.searchsorted(t, channel.t[channel.t >= t[0]], "right") - 1
        return ([u[held]], typical_step(channel.t)) if held.size else ([], 0.0)
    edges = [0, *(np.flatnonzero(np.diff(t) > timing.gap) + 1), len(t)]
    return [u[first:end] for first, end in pairwise(edges)], timing.period


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))

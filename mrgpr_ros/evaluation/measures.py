"""The four figures of a channel. Each is None where the recording cannot tell."""

from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from mrgpr_ros.arrays import Array
from mrgpr_ros.evaluation.run import Channel
from mrgpr_ros.logs.series import Track, typical_step
from mrgpr_ros.logs.timing import GAP_PERIODS, measure_timing

_LAG_TRIALS = 40  # up to half of the recording: too many to leap over a minimum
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

    def over(self, other: "Measures") -> dict[str, float | None]:
        """The size of each figure, as a multiple of the other's. None if that is 0 or unknown."""
        return {
            key: abs(ours / theirs)
            if (theirs := getattr(other, key)) and ours is not None
            else None
            for key, ours in asdict(self).items()
        }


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
    half = typical_step(t) / 2

    def slope(delay: float) -> float:
        """Taken across a whole period, since between samples the mean dips at every step."""
        late, early = (y - np.interp(t - delay - shift, t, r) for shift in (half, -half))
        return float(np.mean(late**2 - early**2))

    trials = -np.sign(slope(0)) * np.append(0, np.geomspace(half, np.ptp(t) / 2, _LAG_TRIALS))
    for near, far in pairwise(trials):
        if slope(near) * slope(far) <= 0:
            found = brentq(slope, near, far)
            delayed = np.interp(t - found, t, r)
            return found if np.ptp(r) and np.var(y - delayed) < _FOLLOWS * np.var(delayed) else None
    return None


def overshoot(channel: Channel, delay: float) -> float | None:
    """The furthest that the measurement passes the end of a move, over that move's size.

    A move of the setpoint ends where it turns back, or where it rests for twice `delay`.
    """
    t, r, y = channel.t, channel.setpoint, channel.measurement
    changes = np.flatnonzero(np.diff(r))
    rest = max(GAP_PERIODS * typical_step(t), 2 * delay)
    turns = np.diff(np.sign(np.diff(r)[changes]), prepend=0) != 0
    firsts = changes[turns | (np.diff(t[changes], prepend=t[0]) > rest)]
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
    bends = np.concatenate(
        [
            np.diff(np.interp(np.arange(0, len(u) - 0.5, stride), np.arange(len(u)), u), 2)
            for u in parts
        ]
    )
    return _rms(bends[known]) if (known := np.isfinite(bends)).any() else None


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

"""A PID for torque-driven joints, from the learned inverse, with margins at the recorded poses.

Its gains are multiples of one matrix: the largest inertia that is below the arm's at all those
poses. So each direction of motion is as stiff as its lightest pose allows.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from scipy.linalg import expm, fractional_matrix_power

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.gp.basis_functions import SharedPosterior
from mrgpr_ros.learning.feedforward.assembly import LEAST_DELAY, Feedback
from mrgpr_ros.learning.feedforward.rows import PROBES

# Either way: 6 dB where the arm allows it. The delay may grow by half as much as the gain.
_GAIN_MARGINS = (2.0, 1.6, 1.3)
_STEP = 1.15  # between the crossover frequencies that are tried
_KP = 0.7  # over the inertia and the square of the crossover frequency, as `kd` is 1 times both
_KI = (0.01, 0.5)  # likewise: the range in which the largest that keeps the margins is sought
_KI_USED = 0.5  # of that one, which leans on damping that may be dry friction and stop in motion
_DERIVATIVE_LAG = 0.05  # of one over the crossover frequency
_MOST_NOISE = 0.1  # of the recorded commands' range: what sensor noise may add to a command, RMS
_MISJUDGED = 0.03  # of the poses: the lightest that the GP shows are its errors, not the arm's
_EXTREMES = 4  # poses of each extreme kind, which are simulated
_SOFT_MAXIMUM = 8  # the power of a mean that comes close enough to the largest
_BISECTIONS = 5
_WIDEST_MARGIN = 16.0  # beyond which no margin is looked for


def design(gp: SharedPosterior, x: Array, lead: float, dt: float, noise: Array) -> Feedback | None:
    """None if the inverse shows no inertia, or no gains hold it.

    `x` holds the recorded rows, and `noise[i, j]` is that of sensor `j` over command `i`'s range.
    """
    stiffness, viscous, inertia = _linearised(gp, x)
    kept = _plausible(inertia)
    stiffness, inertia = stiffness[kept], inertia[kept]
    least = _lower_bound(inertia)
    lightness = None if least is None else _lower_bound(np.linalg.inv(inertia).astype(float))
    if least is None or lightness is None:
        return None
    damping = np.diag(viscous * (viscous * least.diagonal() > 0))  # a command may be reversed
    gains = np.linalg.eigvals(np.linalg.solve(inertia, least[None])).real
    falling = np.linalg.eigvals(np.linalg.solve(inertia, -stiffness)).real.max(axis=1)
    orders = np.argsort([-gains.max(axis=1), gains.min(axis=1), -falling], axis=1)
    worst = np.unique(orders[:, :_EXTREMES])
    loop, delay = ClosedLoop(inertia[worst], damping, stiffness[worst], dt), max(lead, LEAST_DELAY)
    # The integral must be slow enough for the heaviest pose too.
    slow = least @ lightness @ least

    def pid_of(w: float, ki: float) -> tuple[Array, float]:
        integral = ki * w * w * (w * slow + damping / _KP)
        return np.array(
            [_KP * w * w * least + w * damping, integral, w * least]
        ), _DERIVATIVE_LAG / w

    def gain_may_vary(pid: Array, lag: float, factor: float) -> bool:
        return loop.is_stable(factor * pid, lag, delay) and loop.is_stable(pid / factor, lag, delay)

    def has_margins(margin: float, w: float, ki: float = _KI[0]) -> bool:
        pid, lag = pid_of(w, ki)
        amplified = np.hypot(pid[0] + pid[2] / (lag + dt), pid[2] / (lag + dt))
        return (
            np.linalg.norm(amplified * noise, axis=1).max() <= _MOST_NOISE
            and gain_may_vary(pid, lag, margin)
            and loop.is_stable(pid, lag, (1 + margin) / 2 * delay)
        )

    crossovers = _STEP ** -np.arange(3.0, 30.0) / (delay * dt)
    for margin, first in product(_GAIN_MARGINS, crossovers):
        if has_margins(margin, first):
            break
    else:
        return None
    w = _largest(partial(has_margins, margin), first, _STEP * first)
    pid, lag = pid_of(w, max(_KI[0], _KI_USED * _largest(partial(has_margins, margin, w), *_KI)))
    either = _largest(partial(gain_may_vary, pid, lag), margin, _WIDEST_MARGIN)
    latest = _largest(lambda d: loop.is_stable(pid, lag, d), delay, 4 * delay)
    return Feedback(pid, np.full(len(least), lag), either, (latest - delay) * dt)


def _plausible(inertia: Array) -> Index:
    """All poses but those where the inertia is furthest below its median, in any direction."""
    ratios = np.linalg.eigvals(np.linalg.pinv(np.median(inertia, axis=0)) @ inertia).real
    return np.argsort(ratios.min(axis=1))[int(_MISJUDGED * len(inertia)) :]


def _lower_bound(inertia: Array) -> Array | None:
    """The largest `M` whose ratio to each of `inertia` has no eigenvalue above 1."""
    least = np.median(inertia, axis=0)
    try:
        if np.linalg.eigvals(np.linalg.solve(inertia, least[None])).real.min() <= 0:
            return None
        for _ in range(4 * _SOFT_MAXIMUM):
            ratios = np.linalg.matrix_power(np.linalg.solve(inertia, least[None]), _SOFT_MAXIMUM)
            least = least @ fractional_matrix_power(ratios.mean(axis=0), -0.25 / _SOFT_MAXIMUM).real
        gains = np.linalg.eigvals(np.linalg.solve(inertia, least[None])).real
    except (np.linalg.LinAlgError, ValueError):
        return None
    return least / gains.max() if gains.min() > 0 else None


class ClosedLoop:
    """The sampled closed loop of the feedforward law's PID, at several poses."""

    def __init__(self, inertia: Array, damping: Array, stiffness: Array, dt: float) -> None:
        c = self._joints = inertia.shape[1]
        rates = np.zeros((len(inertia), 3 * c, 3 * c))  # of position, speed and a held command
        rates[:, :c, c : 2 * c] = np.eye(c)
        for i, (m, k) in enumerate(zip(inertia, stiffness, strict=True)):
            rates[i, c : 2 * c] = np.linalg.solve(m, np.hstack([-k, -damping, np.eye(c)]))
        self._plant, self._dt = np.array([expm(dt * each)[: 2 * c] for each in rates]), dt

    def is_stable(self, pid: Array, lag: float, delay: float) -> bool:
        """`delay` is in periods, and includes the half period of the hold."""
        c, dt, (whole, part) = self._joints, self._dt, divmod(delay - 0.5, 1.0)
        size = c * (6 + int(whole))
        q, _, before, slope, integral, *sent = np.eye(size).reshape(-1, c, size)
        slope = slope + dt / (lag + dt) * ((q - before) / dt - slope)
        commands = [integral - pid[0] @ q - pid[2] @ slope, *sent]
        arriving = (1 - part) * commands[-2] + part * commands[-1]
        plant = self._plant @ np.vstack([np.eye(2 * c, size), arriving])
        rest = np.vstack([q, slope, integral - dt * pid[1] @ q, *commands[:-1]])
        if not np.isfinite(plant).all():
            return False
        return all(np.abs(np.linalg.eigvals(np.vstack([each, rest]))).max() < 1 for each in plant)


def _largest(holds: Callable[[float], bool], low: float, high: float) -> float:
    """How far from `low`, where it does, towards `high` something `holds`."""
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _linearised(gp: SharedPosterior, x: Array) -> tuple[Array, Array, Array]:
    """The inverse as `K q + B v + M a` around poses of the recorded rows `x`.

    `K` and `M` have shape (poses, joints, joints). `B` is each joint's own, shape (joints,), from
    beyond the speeds at which dry friction turns.
    """
    c, spread = gp.weights.shape[1], x.std(axis=0) + 1e-300
    still = x[:: len(x) // PROBES + 1].copy()
    still[:, c : 3 * c] = 0.0

    def slopes(first: int, low: float, high: float) -> Array:
        """Between `low` and `high` standard deviations."""
        nudges = np.diag(spread)[first : first + c]
        changes = [gp.mean(still + high * each) - gp.mean(still + low * each) for each in nudges]
        return np.stack(changes, axis=-1) / ((high - low) * spread[first : first + c])

    viscous = np.median(slopes(c, 1, 2) + slopes(c, -1, -2), axis=0).diagonal() / 2
    return slopes(0, -0.1, 0.1), viscous, slopes(2 * c, -1, 1)

"""Light feedback around position servos, joint by joint.

A servo is `exp(-L s) / (1 + b s + m s^2)`. Smooth motion shows its whole lag `L + b` well, but
not how much of that is dead time. So the gains must suit the shortest and the longest dead time
that fit the log, and the lightest and the heaviest pose.
"""

from itertools import product

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.servo import INERTIA, LAG
from mrgpr_ros.learning.feedforward.assembly import LEAST_DELAY, Feedback

_PEAK_SENSITIVITY = 2.0  # which leaves a gain margin of 2 and a phase margin of 29 degrees
_PAYLOAD = 1.5  # times the heaviest recorded inertia
_LEAST_DAMPING = 0.1  # of a servo's own resonance, as a smooth log cannot show less
# The gains that are tried, in units of the joint's whole lag. Flexing that the log does not show
# is why `kp` stays low.
_KI, _KP = np.append(0.0, np.geomspace(0.02, 4.0, 24)), (0.0, 0.25, 0.5, 1.0, 2.0)
_KD, _LAGS = (0.0, 0.25, 0.5, 1.0), (0.1, 0.3, 1.0)


def design(
    numbers: Array,
    delays: tuple[float, float],
    dt: float,
    helped: Mask,
    most_noise: Array,
) -> Feedback:
    """The gains that reject a slow load best, within the margins.

    numbers: the model's at the recorded poses, shape (poses, 6, joints).
    delays: the lead of the model and the longest that fits as well, in periods.
    most_noise: the RMS second difference of the command that a unit of sensor noise may cause.
    """
    viscous = np.median(numbers[:, LAG], axis=0)
    lead, longest = dt * np.array(delays)
    gains, margins = np.zeros((4, len(helped))), [(np.inf, np.inf)]
    for i in np.flatnonzero(helped):
        lag = max(lead + viscous[i], LEAST_DELAY * dt)
        light, heavy = np.percentile(numbers[:, INERTIA, i], [2, 98])
        bends = np.array([light, _PAYLOAD * heavy]) + viscous[i] * lead + lead**2 / 2
        w = np.geomspace(0.003 / lag, np.pi / dt, 160)
        dead_times = (max(lead, LEAST_DELAY * dt), longest + dt / 2)
        plants = np.array([_servo(w, lag, *each) for each in product(bends, dead_times)])
        gains[:, i], loops = _best(plants, w, lag, dt, most_noise[i])
        margins.append(_margins(loops, w))
    return Feedback(
        np.array([np.diag(each) for each in gains[:3]]), gains[3], *np.min(margins, axis=0).tolist()
    )


def _servo(w: Array, lag: float, bend: float, dead_time: float) -> Array:
    """The response of a servo that has this dead time, and the error `lag v + bend a`."""
    b = max(lag - dead_time, 0.0)
    m = max(bend - b * dead_time - dead_time**2 / 2, 0.0)
    b = max(b, 2 * _LEAST_DAMPING * m**0.5)
    return np.exp(-1j * w * dead_time) / (1 + 1j * w * b - m * w * w)


def _best(plants: Array, w: Array, lag: float, dt: float, most_noise: float) -> tuple[Array, Array]:
    """`[kp, ki, kd, the derivative's lag]`, and the loop gain that they give with each plant."""
    kp, ki, kd, tau = np.array(list(product(_KP, _KI / lag, _KD, _LAGS))).T[:, :, None]
    tau = tau * lag
    kd = kd * lag - kp * tau  # so that the whole of the proportional term is filtered too
    back, uptake = np.exp(-1j * w * dt), dt / (tau + dt)
    slope = uptake * (1 - back) / dt / (1 - (1 - uptake) * back)
    controllers = kp + ki * dt * back / (1 - back) + kd * slope
    roughness = np.sqrt(np.abs(controllers * (1 - back) ** 2) ** 2 @ np.gradient(w) * dt / np.pi)
    returns = 1 + controllers[:, None] * plants
    circled = np.abs(np.unwrap(np.angle(returns))[..., -1]) > np.pi
    suits = ~circled.any(axis=1) & (np.abs(returns).min(axis=(1, 2)) >= 1 / _PEAK_SENSITIVITY)
    suits &= roughness <= most_noise
    suits[0] = True  # no feedback at all
    # The error under a load that wanders at random.
    errors = (np.abs(plants / returns) ** 2).mean(axis=1) @ (np.gradient(w) / w**2)
    best = np.argmin(np.where(suits, errors, np.inf))
    return np.array([kp, ki, kd, tau])[:, best, 0], returns[best] - 1


def _margins(loops: Array, w: Array) -> tuple[float, float]:
    """The least gain margin, and the least delay margin in seconds."""
    size, phase = np.abs(loops), np.angle(-loops) % (2 * np.pi)
    opposed = (np.diff(np.sign(loops.imag)) != 0) & (loops.real[:, 1:] < 0)
    crossing = np.diff(np.sign(size - 1)) != 0
    gain = 1 / np.max(size[:, 1:], where=opposed, initial=0.01)
    return float(gain), float(np.min((phase / w)[:, 1:], where=crossing, initial=1 / w[0]))

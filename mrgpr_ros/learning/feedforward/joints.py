"""What the log says of each joint, before any model is fitted."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, label, maximum, median, minimum
from scipy.signal import lfilter

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.learning.data.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.feedforward.rows import FEWEST_ROWS, centres, path_rows
from mrgpr_ros.model.feedforward import PathFilter

ARM = 3  # channels: so many do not follow their commands by chance, nor suit the robust law

_LAGS = sorted({round(1.5**k) for k in range(-2, 13)})  # periods by which a servo may follow
_FOLLOWS = 0.5  # of the command's spread: the most by which a servo's measurement differs from it
_SAG = 1.5  # and the most by which their means may, for a joint that moved little
_ABOVE_NOISE = 3.0  # times its noise, that a measurement must spread to count as moving
_STALLED = 0.03  # of the joint's brisk speed
_PRESSED = 0.05  # of the command's range: how far it must go on and come back, against a stall
_FAR = 10  # times the usual error of the arm's joints
_IN_CONTACT = 0.3  # of the squared following error, that such presses must account for
_SPRING_FILTER = 0.05  # seconds of smoothing
_SHOWS = 1.15  # times the error that a fit must have without inertia, for inertia to show
_SLOW_SWING, _DAMPED = 0.12, 0.4  # one over a natural frequency, in s, and a damping ratio
_STIFF = 0.35  # the least change of a servo's command for a unit of position
_SMOOTH = 0.75  # a smooth command's second differences are smaller than this times its first


def noise(data: Dataset) -> Array:
    """Each sensor's RMS noise, from fourth differences, in which little of any motion is left."""
    starts = data.starts(5)
    differences = sum(w * data.y[starts + k] for k, w in enumerate((1, -4, 6, -4, 1)))
    return np.sqrt(np.mean(np.square(differences), axis=0) / 70)


def moved(data: Dataset) -> Mask:
    return (
        (np.ptp(data.u, axis=0) > 0)
        & (data.y.std(axis=0) > _ABOVE_NOISE * noise(data))
        & (np.ptp(data.y, axis=0) > 0)
    )


def follows(data: Dataset) -> Mask:
    """Whether each measurement goes where its command goes, sooner or later.

    The joints of an arm may differ more, as they do in small moves through backlash.
    """
    return _differences(data).min(axis=0) < _FOLLOWS ** (0.5 if len(data.wrap) >= ARM else 1)


def delay(data: Dataset) -> float:
    """Roughly by how many periods the joints follow, going by most that do."""
    lags = np.take(_LAGS, _differences(data).argmin(axis=0))[follows(data)]
    return float(np.median(lags)) if lags.size else 0.0


@lru_cache(maxsize=1)  # one training asks several times
def _differences(data: Dataset) -> Array:
    """Shape (lags, joints): the spread of command less later measurement, over the command's."""
    shares, data = [], data.excerpt(SEARCH_SAMPLES)
    for lag in (each for each in _LAGS if len(data.starts(each + 1)) > len(data) / 2):
        starts = data.starts(lag + 1)
        u, y = (
            gaussian_filter1d(each, lag + 0.1, axis=0)
            for each in (data.u[starts], data.y[starts + lag])
        )
        shares.append((u - y).std(axis=0) / (u.std(axis=0) + 1e-300))
    return np.array(shares)


def lag(data: Dataset) -> float:
    """Seconds by which the quickest servo follows: the dead time and time constant that fit best.

    A gain and an offset are free, since a servo may be a little off.
    """
    data, fits = data.excerpt(SEARCH_SAMPLES), {}
    for time in np.geomspace(0.3, _LAGS[-1], 40):
        pole = np.exp(-1 / time)
        smooth = lfilter([1 - pole], [1, -pole], data.u - data.u[0], axis=0)
        for late in (each for each in _LAGS[1:] if len(data.starts(each + 1)) > len(data) / 2):
            at = data.starts(late + 1)
            pairs = zip(smooth[at].T, data.y[at + late].T, strict=True)
            fits[late + pole / (1 - pole)] = [np.corrcoef(*each)[0, 1] for each in pairs]
    best = np.nan_to_num(list(fits.values())).argmax(axis=0)
    return data.dt * float(np.array(list(fits))[best][moved(data)].min())


def is_servo(data: Dataset) -> bool:
    """Whether the commands are in the measurements' units, going by most joints that moved."""
    near = np.abs(np.mean(data.u - data.y, axis=0)) < _SAG * data.u.std(axis=0)
    moving = moved(data)
    if not moving.any():
        return False
    alike = (follows(data) & near)[moving]
    if alike.mean() == 0.5:  # a gripper may be the other half
        alike |= in_contact(data)[moving]
    if alike.mean() <= 0.5 or len(alike) >= ARM:
        return bool(alike.mean() > 0.5)
    differences = _differences(data)
    late = differences.min(axis=0) < differences[0] / 2  # which can look like a slow swing
    return bool((_is_sprung(data) & ~late)[moving].mean() <= 0.5)


def _is_sprung(data: Dataset) -> Mask:
    """Whether each joint only happens to follow its command, as a pendulum follows a torque.

    Unlike a servo, it swings slowly with little damping, or its stiffness gives out somewhere.
    """
    data = data.excerpt(SEARCH_SAMPLES)
    path = PathFilter(0.0, max(1.5, _SPRING_FILTER / data.dt), data.dt)
    at, sprung = centres(data, path, path.width), np.full(len(data.wrap), False)
    if len(at) < FEWEST_ROWS:
        return sprung
    rows = path_rows(data, path, at, servo=True)
    for i, error in enumerate(rows.y.T):
        motion = rows.x[:, i : 3 * len(sprung) : len(sprung)]
        scale = motion.std(axis=0) + 1e-300
        q, v, a = ((motion - [motion[:, 0].mean(), 0, 0]) / scale).T
        x = np.column_stack([q**0, q, q**2, q**3, np.tanh(v / _STALLED), v, a])
        fits = [np.linalg.lstsq(each, error, rcond=1e-3)[0] for each in (x[:, :-1], x)]
        shows = np.std(error - x[:, :-1] @ fits[0]) > _SHOWS * np.std(error - x @ fits[1])
        lag, bend = fits[1][-2:] / scale[1:]
        swings = shows and bend > _SLOW_SWING**2 and lag < 2 * _DAMPED * bend**0.5
        sag = np.polyder(fits[int(shows)][3::-1])
        sprung[i] = (
            swings or 1 + np.polyval(sag, np.percentile(q, [2, 50, 98])).min() / scale[0] < _STIFF
        )
    return sprung


def is_smooth(data: Dataset) -> bool:
    """Whether the commands are ordinary motion, and not the sudden steps of an experiment."""
    starts, moving = data.starts(7), moved(data)
    first, middle, last = (data.u[starts + k][:, moving] for k in (0, 3, 6))
    bends, moves = np.abs(first - 2 * middle + last).sum(axis=0), np.abs(last - first).sum(axis=0)
    return bool(moving.any() and np.median(bends / (moves + 1e-300)) < _SMOOTH)


def in_contact(data: Dataset) -> Mask:
    """Whether each servo's error comes from pressing on something.

    Behind friction or backlash a joint stalls too, but then it follows the way that its command
    went. Against an object, the command goes on and comes back with the joint still where it was,
    and further from it than in other stalls. Or it stays very far away.
    """
    speed = np.abs(gaussian_filter1d(data.y, 2.0, axis=0, order=1))
    stalled = speed <= _STALLED * np.percentile(speed, 98, axis=0)
    stalled[1:] &= (np.diff(data.piece) == 0)[:, None]
    errors = data.u - data.y
    errors_off = errors - np.average(errors, axis=0, weights=speed + 1e-100)  # less a steady offset
    usual = np.abs(errors_off).mean(axis=0)
    shares, far = [], _FAR * np.median(usual[usual >= 1e-3 * usual.max()])
    for u, error, off, still in zip(data.u.T, errors.T, errors_off.T, stalled.T, strict=True):
        stalls, count = label(still)
        edges = np.diff(still, prepend=False, append=False).nonzero()[0].reshape(-1, 2)
        around = np.clip(edges + np.array([-6, 5]), 0, len(u) - 1)
        ends, numbers = u[around], np.arange(1, count + 1)
        beyond = np.maximum(
            maximum(u, stalls, numbers) - ends.max(axis=1),
            ends.min(axis=1) - minimum(u, stalls, numbers),
        )
        pressing = np.isin(stalls, numbers[beyond > _PRESSED * np.ptp(u)])
        pressing &= abs(error) > 2 * np.median(np.append(abs(error[still & ~pressing]), 0.0))
        pressing |= np.isin(stalls, numbers[np.abs(median(off, stalls, numbers)) > far])
        shares.append(error[pressing] @ error[pressing] / (error @ error + 1e-300))
    return np.array(shares) > _IN_CONTACT

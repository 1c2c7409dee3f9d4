"""The servo law for a whole path at once, with no feedback and no loop."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.floor.fit import plausible
from mrgpr_ros.control.laws.servo import corrections, hardest, sureness
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.timed import BLEND_TIME
from mrgpr_ros.control.smoothing import Plan, approach, knots
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.paths.waypoints import minimum_jerk

_MOST_PERIODS = 1_000_000


def correct(
    model: Model,
    trajectory: Trajectory,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    rate_limit: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Trajectory:
    """What to send to an arm of position servos, so that it does `trajectory`.

    There is no feedback. Play the result in the way that the commands in the log were played.
    A joint that goes far outside the training data keeps its plain positions.

    Args:
        model: of position servos, from `train` or `load_model`.
        trajectory: where the joints shall be, in the model's order and units.
        u_min: the lowest command: one number, or one for each joint.
        u_max: the highest.
        rate_limit: the correction makes no joint quicker than this, in units a second.
        start: the command that the arm holds now, such as the end of the last result. The
            result starts there, so that there is no step. The default is the first position.

    Returns:
        Positions and velocities, one period of the model apart. They last a moment longer than
        `trajectory`, and end at rest, on the command that holds the arm at its goal.

    Raises:
        MrgprError: if the model is of another plant, or `trajectory` leaves the limits.
    """
    servos = require_servos(model)
    if not isinstance(trajectory, Trajectory) or trajectory.channels != model.channels:
        raise MrgprError(
            f"Cannot correct {trajectory!r}. Give a Trajectory of {model.channels} channel(s)."
        )
    limits = CommandLimits(model.channels, u_min, u_max, rate_limit)
    require_within(trajectory, limits)
    first = (
        trajectory.positions[0] if start is None else per_channel(start, model.channels, "start")
    )
    return corrected(servos.for_curves(), trajectory, limits, first)


def require_servos(model: Model) -> FeedforwardModel:
    """`model`, if its commands follow from the path alone."""
    if not (isinstance(model, FeedforwardModel) and model.servo and not model.auxiliaries):
        raise MrgprError(
            f"{model!r} needs measurements, so it runs only in a controller. For position servos, "
            "train with the method feedforward and no auxiliary signals."
        )
    return model


def require_within(trajectory: Trajectory, limits: CommandLimits) -> None:
    """It may start outside, as sagging arms do, but go no further out."""
    (lowest, highest), first = trajectory.extent(), trajectory.positions[0]
    beyond = np.maximum(
        np.minimum(limits.low, first) - lowest, highest - np.maximum(limits.high, first)
    )
    for i in np.flatnonzero(beyond > 1e-9):
        raise MrgprError(
            f"The trajectory takes joint {i + 1} from {lowest[i]:.4g} to {highest[i]:.4g}, outside "
            f"[{limits.low[i]:.4g}, {limits.high[i]:.4g}]. Plan it within u_min and u_max."
        )


def corrected(
    model: FeedforwardModel,
    trajectory: Trajectory,
    limits: CommandLimits,
    start: Array,
    trust: Array | float = 1.0,
    scaling: float = 1.0,
    wait: float = 0.0,
    drift: Array | float = 0.0,
) -> Trajectory:
    """`correct`, with a share of the correction for each joint, for a clock that runs slowly.

    For the first `wait` seconds, the result goes on from `start` at the speed `drift`. It is
    `trajectory` itself if the model fits no joint.
    """
    step, begin, (first, *rates) = model.dt * scaling, trajectory.times[0], trajectory.states[:, 0]
    count = math.ceil((trajectory.duration - begin + 2 * BLEND_TIME) / step) + model.history
    if count > _MOST_PERIODS:
        raise MrgprError(f"The trajectory lasts {trajectory.duration:g} s. Split it.")
    speed = rates[0] if rates else 0 * first
    times = step * (np.arange(-model.history, count) - 0.5)
    path = trajectory.at(begin + times) + np.outer(np.minimum(times, 0), speed)
    change, rows = corrections(model, path, np.arange(model.history, len(path)))
    path, error = path[model.history :], float(np.median(model.error_before))
    sag = corrections(model, first[None], np.arange(1))[0][0]
    fits = [plausible(model.y_range, error, y, sag, start - first) for y in trajectory.extent()]
    taken = trust * np.all(fits, axis=0) * model.helped
    if not taken.any():
        return trajectory
    if model.version == 2:
        change *= sureness(model, change, np.sqrt(model.predict(rows)[1]).reshape(change.shape))
    own = np.abs(np.diff(path, axis=0)).max(axis=0) / step
    limits = CommandLimits(model.channels, limits.low, limits.high, np.maximum(limits.rate, own))
    left = 1 - minimum_jerk(np.clip(times[model.history :] / BLEND_TIME, 0, 1))[0]
    wanted = path + taken * change + np.outer(left, start - first - taken * sag)
    held = round(wait / step)
    before = start + np.outer(
        times[model.history :][: held + 2], drift + 0 * speed if held else speed
    )
    points = approach(Plan(path[held:], wanted[held:], *hardest(model)), before[-2:], limits, step)
    points = np.vstack([before[:-2], points])
    if not np.allclose(points[-1], points[-2]):  # it starts too far off to have joined the path
        return trajectory
    last = np.flatnonzero(np.abs(points - points[-1]).max(axis=1) > 1e-4 * error).max(initial=0)
    points = np.vstack([points[: last + 1], points[[-1, -1]]])
    return Trajectory(begin + step * np.arange(len(points) - 1), *knots(points, step))

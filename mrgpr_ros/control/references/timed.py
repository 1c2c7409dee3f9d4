"""References that are bound to the clock: a trajectory, and a stop along the way."""

import math
from collections.abc import Callable

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.paths.waypoints import minimum_jerk

_BLEND_TIME, _BLEND_STEPS = 0.3, 8  # seconds, and at least so many periods, to change paths
_LONGEST_BLEND = 10  # times that
_CHUNK = 128  # periods sampled at once: long trajectories must not hold up one tick
_AT_REST = 0.01  # of the largest change in a period that the data shows
_START_TOLERANCE = 0.1  # of the trained range: well above a servo's sag and a sensor's noise
_APPROACH_SPEED = 3.0  # times the fastest in the data, on the way to a first point that is later
_JUMP_SPEED = 10.0  # and from one point to the next


class TimedReference(Reference):
    """Follows `path`, from periods (N,) to positions (N, channels), which rests after `end`."""

    def __init__(self, path: Callable[[Array], Array], end: int, dt: float) -> None:
        self._path, self._dt = path, dt
        self.elapsed, self.end = 0, end  # in periods
        self.setpoint = path(np.array([float(end)]))[0].tolist()
        self._first, self._rows = 0, np.empty((0, 0))
        self.position = self.ahead(0)

    @property
    def speed(self) -> list[float]:  # type: ignore[override]
        now, then = self.preview(1)
        return ((then - now) / self._dt).tolist()

    def preview(self, steps: int) -> Array:
        at = self.elapsed - self._first
        if at + steps >= len(self._rows):
            self._first, at = self.elapsed, 0
            self._rows = self._path(self.elapsed + np.arange(steps + _CHUNK, dtype=float))
        return self._rows[at : at + steps + 1]

    def ahead(self, steps: int) -> list[float]:
        return self.preview(steps)[-1].tolist()

    def advance(self) -> None:
        self.elapsed += 1
        self.position = self.ahead(0)


def join(
    old: Reference, trajectory: Trajectory, model: Model, envelope: Array, y: list[float]
) -> TimedReference:
    """`trajectory`, from now, with no jolt from `old`. One far from it and from `y` is refused.

    In motion, the law has acted on the old path as far as its horizon, so that part is kept.
    The gap that is left then closes along a quintic, within the accelerations of the data.
    """
    dt, kept = model.dt, 0 if is_at_rest(old, model) else model.horizon
    before = old.preview(kept + 1).copy()
    require_near(trajectory.positions[0], trajectory.times[0], np.array([y, before[0]]), model)
    trajectory = _from_here(trajectory, before[0], old.speed, model)
    gaps = before - trajectory.at(dt * np.arange(kept + 2))
    gap, rate, bend = gaps[kept], *np.zeros((2, model.channels))
    if kept:
        rate, bend = (gaps[-1] - gaps[-3]) / 2, gaps[-1] - 2 * gap + gaps[-3]
    shortest = _blend_steps(dt)
    acceleration = model.y_step / shortest + 1e-300  # from rest to the top speed in that time
    needed = np.sqrt(6 * np.abs(gap) / acceleration) + 4 * np.abs(rate) / acceleration
    steps = math.ceil(np.clip(needed.max(), shortest, _LONGEST_BLEND * shortest))
    closing = Trajectory([0, steps], *([each, 0 * each] for each in (gap, rate, bend)))
    gaps = np.vstack([gaps[:kept], closing.at(np.arange(steps + 1))])
    low, high = np.minimum(envelope[0], before[0]), np.maximum(envelope[1], before[0])

    def path(k: Array) -> Array:
        closed = np.minimum(k, len(gaps) - 1).astype(int)
        return np.clip(trajectory.at(dt * k) + gaps[closed], low, high)

    end = math.ceil(trajectory.duration / dt - 1e-9)
    return TimedReference(path, max(end, len(gaps) - 1) if gaps.any() else end, dt)


def stop(old: Reference, model: Model) -> TimedReference:
    """Slow down along `old`, which a planner may have kept clear of obstacles, and rest there."""
    kept, blend = model.horizon, _blend_steps(model.dt)
    rows = old.preview(kept + blend).copy()
    steps = np.arange(len(rows), dtype=float)
    along = Trajectory(steps, rows, np.gradient(rows, axis=0))
    phase = np.clip((steps[1:] - kept) / blend, 0.0, 1.0)
    progress = np.append(0.0, np.cumsum(1 - minimum_jerk(phase)[0]))
    return TimedReference(lambda k: along.at(np.interp(k, steps, progress)), kept + blend, model.dt)


def is_at_rest(reference: Reference, model: Model) -> bool:
    """Whether it stands still, now and as far as the model looks ahead."""
    changes = np.diff(reference.preview(model.horizon + 1), axis=0)
    return bool((np.abs(changes) <= _AT_REST * model.y_step).all())


def check_within(trajectory: Trajectory, bounds: Array, limits: str) -> None:
    """Refuse one that leaves `bounds` (2, channels). It may start outside, as sagging arms do."""
    start, (low, high), (lowest, highest) = trajectory.positions[0], bounds, trajectory.extent()
    if trajectory.times[0] == 0 < trajectory.duration:
        low, high = np.minimum(low, start), np.maximum(high, start)
    rounding = 1e-9 * (1 + np.abs(start))
    for i in np.flatnonzero((lowest < low - rounding) | (highest > high + rounding)):
        raise MrgprError(
            f"The trajectory takes channel {i + 1} from {lowest[i]:.4g} to {highest[i]:.4g}, "
            f"outside [{low[i]:.4g}, {high[i]:.4g}]. Plan it within {limits}."
        )


def require_near(start: Array, time: float, places: Array, model: Model) -> None:
    """Refuse a `start` that is too far for `time` seconds from all `places`, (N, channels).

    A planner starts from the measurement, which a gripper's object keeps far from the reference.
    """
    gaps = start - places
    gaps = np.abs(np.where(model.wrap, (gaps + math.pi) % math.tau - math.pi, gaps)).min(axis=0)
    span, step = _scale(model)
    allowed = _START_TOLERANCE * span + _APPROACH_SPEED * step * time / model.dt
    for i in np.flatnonzero(gaps > allowed):
        raise MrgprError(
            f"The trajectory starts far from the plant: channel {i + 1} is at {places[0, i]:.4g}, "
            f"and should be at {start[i]:.4g} after {time:.3g} s, which is more than "
            f"{allowed[i]:.3g} away. Plan from where the plant is, or give that point more time."
        )


def _from_here(trajectory: Trajectory, here: Array, speed: list[float], model: Model) -> Trajectory:
    """The same on the nearest turn and, if its first point is later, with a way there."""
    times, states, wrap = trajectory.times, trajectory.states.copy(), list(model.wrap)
    angles = np.vstack([here, states[0]])[:, wrap]
    states[0][:, wrap] = np.unwrap(angles, axis=0)[1:]
    span, step = _scale(model)
    jumps = np.abs(np.diff(states[0], axis=0)) - _START_TOLERANCE * span
    fastest = _JUMP_SPEED * step / model.dt
    for point, i in np.argwhere(jumps > np.outer(np.diff(times), fastest)):
        raise MrgprError(
            f"The trajectory jumps: channel {i + 1} goes from {states[0, point, i]:.4g} to "
            f"{states[0, point + 1, i]:.4g} in the {times[point + 1] - times[point]:.3g} s before "
            f"point {point + 1}. Give it more time."
        )
    if times[0] > 0:
        now = np.array([here, speed, 0 * here])[: len(states), None]
        times, states = np.append(0.0, times), np.concatenate([now, states], axis=1)
    return Trajectory(times, *states)


def _scale(model: Model) -> tuple[Array, Array]:
    """Each channel's range and largest step. A servo that hardly moved gets the others'."""
    span, step = np.where(model.wrap, math.tau, model.y_range[1] - model.y_range[0]), model.y_step
    if model.servo and model.helped.any():
        span, step = (np.maximum(each, np.median(each[model.helped])) for each in (span, step))
    return span, step


def _blend_steps(dt: float) -> int:
    return max(round(_BLEND_TIME / dt), _BLEND_STEPS)

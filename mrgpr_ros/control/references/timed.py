"""References that are bound to the clock: a trajectory, and a stop along the way."""

import math
from collections.abc import Callable

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.paths.waypoints import PEAK_SPEED, minimum_jerk

BLEND_TIME, _BLEND_STEPS = 0.3, 8  # seconds, and at least so many periods, to change paths
_LONGEST_BLEND = 10  # times that
_CHUNK = 128  # periods sampled at once: long trajectories must not hold up one tick
_AT_REST = 0.01  # of the largest change in a period that the data shows


class TimedReference(Reference):
    """Follows `path`, from periods (N,) to positions (N, channels), which rests after `end`."""

    def __init__(self, path: Callable[[Array], Array], end: int, dt: float) -> None:
        self._path, self._dt = path, dt
        self.elapsed, self.end = 0.0, end  # in periods
        self.setpoint = path(np.array([float(end)]))[0].tolist()
        self._now, self._rows, self._rows_rate = 0, np.empty((0, 0)), 1.0
        self.position = self.ahead(0)

    @property
    def speed(self) -> list[float]:  # type: ignore[override]
        now, then = self.preview(1)
        return ((then - now) / self._dt).tolist()

    def preview(self, steps: int) -> Array:
        if self._now + steps >= len(self._rows) or self.rate != self._rows_rate:
            self._now, self._rows_rate = 0, self.rate
            self._rows = self._path(self.elapsed + self.rate * np.arange(steps + _CHUNK))
        return self._rows[self._now : self._now + steps + 1]

    def advance(self) -> None:
        self.elapsed += self.rate
        self._now += 1
        self.position = self.ahead(0)


def join(old: Reference, trajectory: Trajectory, model: Model, bounds: Array) -> TimedReference:
    """`trajectory`, from now, with no jolt from `old`, and within `bounds` (2, channels).

    In motion, the part of the old path that the law has acted on is kept.
    The gap that is left then closes along a quintic, no harder than a stop from top speed.
    """
    dt, kept = model.dt, 0 if is_at_rest(old, model) else model.committed
    before = old.preview(kept + 1).copy()
    gaps = before - trajectory.at(dt * np.arange(kept + 2))
    gap, rate, bend = gaps[kept], *np.zeros((2, model.channels))
    if kept:
        rate, bend = (gaps[-1] - gaps[-3]) / 2, gaps[-1] - 2 * gap + gaps[-3]
    shortest = _blend_steps(dt)
    lengths = np.arange(shortest, _LONGEST_BLEND * shortest)[:, None]
    peaks = (6 * np.abs(gap / lengths + rate / 2) + 1.5 * np.abs(rate)) / lengths  # of a quintic
    fits = (peaks <= PEAK_SPEED * model.y_step / shortest).all(axis=1)
    steps = int(lengths[fits.argmax() if fits.any() else -1, 0])
    if len(trajectory.states) == 1:  # its corners are no acceleration to carry on with
        bend = 0 * bend
    closing = Trajectory([0, steps], *([each, 0 * each] for each in (gap, rate, bend)))
    gaps = np.vstack([gaps[:kept], closing.at(np.arange(steps + 1))])
    low, high = np.minimum(bounds[0], before[0]), np.maximum(bounds[1], before[0])

    def path(k: Array) -> Array:
        closed = np.minimum(k, len(gaps) - 1).astype(int)
        return np.clip(trajectory.at(dt * k) + gaps[closed], low, high)

    end = math.ceil(trajectory.duration / dt - 1e-9)
    return TimedReference(path, max(end, len(gaps) - 1) if gaps.any() else end, dt)


def stop(old: Reference, model: Model, delay: int = 0) -> TimedReference:
    """Slow down along `old`, which a planner may have kept clear of obstacles, and rest there.

    With a `delay`, the commands are for hardware that takes only smooth ones.
    """
    kept, blend = model.committed, _blend_steps(model.dt)
    if delay:
        kept, blend = kept // 2 + delay, 2 * blend // 3
    elif model.servo:  # it goes little further than if its command stood still
        kept, blend = kept // 2, min(blend, max(round(2 * model.lag / model.dt), _BLEND_STEPS // 2))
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


def unwrapped(trajectory: Trajectory, here: list[float], model: Model) -> Trajectory:
    """The same with no leap of a whole turn, in itself or from `here`."""
    states, wrap = trajectory.states.copy(), list(model.wrap)
    states[0][:, wrap] = np.unwrap(np.vstack([here, states[0]])[:, wrap], axis=0)[1:]
    return Trajectory(trajectory.times, *states)


def with_approach(
    trajectory: Trajectory, old: Reference, model: Model, bounds: Array
) -> Trajectory:
    """The same with a way from `old` to its first point, if that is later than time 0.

    One polynomial over a long time would swing far out, from a speed or an acceleration at either
    end. So the way keeps only as much of each end's speed as cannot make it overshoot. It starts
    where the plant will have shed the rest, and a short run-up leads into the first point.
    """
    times, states = trajectory.times, trajectory.states
    if not times[0]:
        return trajectory
    first, here, blend = states[:, 0], np.array(old.position), _blend_steps(model.dt) * model.dt
    fastest = np.sort([0 * here, 2 * (first[0] - here) / times[0]], axis=0)
    speed = np.clip(old.speed, *fastest)
    braking = min(model.committed * model.dt + blend / 2, times[0] / 2) * (old.speed - speed)
    start = np.clip(here + braking, np.minimum(bounds[0], here), np.maximum(bounds[1], here))
    if times[0] > 2 * blend and first[1:].any():
        kept = np.clip(first[1], *fastest)
        run_up = first[0] - (kept + first[1]) * blend / 2
        trajectory = trajectory.starting_from(run_up, kept, times[0] - blend)
    return trajectory.starting_from(start, speed)


def _blend_steps(dt: float) -> int:
    return max(round(BLEND_TIME / dt), _BLEND_STEPS)

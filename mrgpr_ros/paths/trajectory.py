"""A timed path, as a planner gives it."""

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError

# From a segment's ends `[p0, p1, v0, v1, a0, a1]`, in units of its duration, to the coefficients
# of 1, s, s^2, ... for s from 0 to 1.
_HERMITE = {
    2: [[1, 0], [-1, 1]],
    4: [[1, 0, 0, 0], [0, 0, 1, 0], [-3, 3, -2, -1], [2, -2, 1, 1]],
    6: [
        [1, 0, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0],
        [0, 0, 0, 0, 0.5, 0],
        [-10, 10, -6, -4, -1.5, 0.5],
        [15, -15, 8, 7, 1.5, -1],
        [-6, 6, -3, -3, -0.5, 0.5],
    ],
}
_LOOKS = (4, 64)  # places in each segment at which `extent` looks, for many segments and for few
_MOST_LOOKS = 2000  # in all, if that is possible
_INSTANT = 1e-4  # seconds; over a shorter segment, rounding would swamp the accelerations


class Trajectory:
    """A timed path, in the units of the measurements.

    Between its points it runs as in `joint_trajectory_controller`: along straight lines, along
    cubics if there are velocities, and along quintics if there are accelerations too.

    Args:
        times: increasing seconds from its start, shape (N,).
        positions: shape (N,) or (N, channels).
        velocities: in units a second, in the same shape.
        accelerations: in units a second squared. They need the velocities.

    Attributes:
        times: as given.
        states: the positions, and the derivatives that were given, shape (1 to 3, N, channels).
    """

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
    ) -> None:
        self.times = _finite(times, "times")
        if self.times.ndim != 1 or not self.times.size:
            raise MrgprError("The trajectory has no list of times. Give one for each point.")
        early = np.flatnonzero(np.diff(self.times) <= 0)
        if self.times[0] < 0 or early.size:
            point = early[0] + 1 if early.size else 0
            raise MrgprError(
                f"The trajectory's point {point} is at {self.times[point]:g} s. "
                "Give times that start at 0 or later, and increase."
            )
        if velocities is None and accelerations is not None:
            raise MrgprError("The trajectory has accelerations but no velocities. Give both.")
        given = {"positions": positions, "velocities": velocities, "accelerations": accelerations}
        tables = [self._table(each, name) for name, each in given.items() if each is not None]
        if len({each.shape for each in tables}) > 1:
            raise MrgprError(
                "The trajectory's positions, velocities and accelerations differ in shape. "
                "Give each for every channel."
            )
        self.states = np.array(tables)

    @property
    def positions(self) -> Array:
        """Shape (N, channels)."""
        return self.states[0]

    @property
    def channels(self) -> int:
        """How many joints it moves."""
        return self.states.shape[2]

    @property
    def duration(self) -> float:
        """The time of the last point, in seconds."""
        return float(self.times[-1])

    def at(self, t: ArrayLike) -> Array:
        """Sample the path. It rests beyond both ends.

        Args:
            t: seconds from its start: one number, or shape (M,).

        Returns:
            The positions, shape (M, channels).
        """
        times, t = self.times, np.clip(np.atleast_1d(t), self.times[0], self.times[-1])
        if len(times) == 1:
            return np.repeat(self.positions, len(t), axis=0)
        first = np.minimum(np.searchsorted(times, t, side="right") - 1, len(times) - 2)
        length = (times[first + 1] - times[first])[:, None]
        ends = [each[first + j] * length**k for k, each in enumerate(self.states) for j in (0, 1)]
        powers = ((t - times[first])[:, None] / length) ** np.arange(len(ends))
        return np.einsum("nk,knc->nc", powers @ _HERMITE[len(ends)], ends)

    def since(self, t: float) -> "Trajectory":
        """The rest of the path.

        Args:
            t: the second that becomes its time 0. What lies before is dropped.
        """
        later = self.times > t + _INSTANT
        if t <= self.times[0]:
            return Trajectory(self.times - t, *self.states)
        if not later.any():
            return Trajectory([0.0], *self.states[:, -1:])
        # A polynomial through the rest of the segment has its derivatives.
        orders, length = np.arange(len(self.states)), self.times[later][0] - t
        s = np.linspace(0, 1, 2 * len(orders))
        terms = np.linalg.solve(np.vander(s, increasing=True), self.at(t + s * length))
        first = terms[orders] * (np.maximum(orders, 1) / length**orders)[:, None]
        states = np.concatenate([first[:, None], self.states[:, later]], axis=1)
        return Trajectory(np.append(0.0, self.times[later] - t), *states)

    def slowed(self, factor: float) -> "Trajectory":
        """The same path in `factor` times the time."""
        rates = factor ** -np.arange(len(self.states), dtype=float)
        return Trajectory(self.times * factor, *self.states * rates[:, None, None])

    def starting_from(
        self, position: ArrayLike, speed: ArrayLike = 0.0, time: float = 0.0
    ) -> "Trajectory":
        """The same, after a point with this state. One that has begun by `time` is unchanged."""
        if self.times[0] <= time:
            return self
        state = np.array(np.broadcast_arrays(position, speed, 0.0))[: len(self.states), None]
        return Trajectory([time, *self.times], *np.concatenate([state, self.states], axis=1))

    def extent(self) -> Array:
        """Shape (2, channels): the lowest and highest position, between the points too."""
        places = self.positions
        if len(self.states) > 1:
            looks = int(np.clip(_MOST_LOOKS // len(self.times), *_LOOKS))
            t = np.linspace(self.times[:-1], self.times[1:], looks, endpoint=False)[1:].ravel()
            places = np.vstack([places, self.at(t)])
        return np.array([places.min(axis=0), places.max(axis=0)])

    def __repr__(self) -> str:
        points, channels = self.positions.shape
        return f"Trajectory({points} points, {channels} channel(s), {self.duration:g} s)"

    def _table(self, values: ArrayLike, name: str) -> Array:
        table = _finite(values, name)
        if table.ndim not in (1, 2) or len(table) != len(self.times) or not table.size:
            raise MrgprError(
                f"The trajectory has {len(self.times)} times, and {name} of shape {table.shape}. "
                "Give one row for each time."
            )
        return table.reshape(len(table), -1)


def _finite(values: ArrayLike, name: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise MrgprError(
            f"The trajectory's {name} are not a table of numbers. Give as many for every point."
        ) from None
    if not np.isfinite(array).all():
        raise MrgprError(f"Some of the trajectory's {name} are not finite. Give numbers.")
    return array

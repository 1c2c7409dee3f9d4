"""Smooth trajectories on which to try an arm, as a planner or a stream would give them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.paths.waypoints import minimum_jerk


class Moves(NamedTuple):
    """`times` of shape (N,), from 0, and the rest of shape (N, channels)."""

    times: Array
    positions: Array
    velocities: Array
    accelerations: Array


def smooth_moves(
    start: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    dt: float,
    seed: int = 0,
    count: int = 10,
    move_time: float = 1.5,
) -> Moves:
    """`count` minimum-jerk moves from rest at `start`, to random places from `low` to `high`."""
    start = np.array(start, dtype=float, ndmin=1)
    shares = np.random.default_rng([seed, 2]).random((count, len(start)))
    places = np.vstack([start, np.add(low, shares * np.subtract(high, low))])
    times = dt * np.arange(round(count * move_time / dt) + 1.0)
    move = np.minimum(times // move_time, count - 1).astype(int)
    shape = minimum_jerk(np.minimum(times / move_time - move, 1.0))[:, :, None]
    way = np.diff(places, axis=0)[move]
    return Moves(
        times,
        places[move] + way * shape[0],
        way * shape[1] / move_time,
        way * shape[2] / move_time**2,
    )


def streamed(
    moves: Moves, seed: int = 0, rate: float = 30.0, noise: float = 1e-3, jitter: float = 0.003
) -> Array:
    """Shape (N, channels): the newest setpoint at each of `moves.times`, as from teleoperation.

    The positions are sampled at `rate` Hz with white `noise`. Each arrives late by an exponentially
    distributed time, whose mean and standard deviation are `jitter` seconds, and in order.
    """
    rng = np.random.default_rng([seed, 3])
    sent = np.arange(0, moves.times[-1], 1 / rate)
    values = np.column_stack([np.interp(sent, moves.times, each) for each in moves.positions.T])
    values += noise * rng.standard_normal(values.shape)
    arrived = np.maximum.accumulate(sent + rng.exponential(jitter, len(sent)))
    return values[np.maximum(np.searchsorted(arrived, moves.times, side="right") - 1, 0)]

"""Visiting ever wider places under feedback, until the log is enough."""

from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.experiments.auto.channel import FENCE, Channel
from mrgpr_ros.experiments.auto.history import History
from mrgpr_ros.paths.waypoints import minimum_jerk

_WIDEST = 0.7  # the outermost setpoints
_WIDENING = 0.15  # at each visit to an end of the range
_MOST_PUSH = 0.8  # a steady command that leaves the dither too little room
_MOST_PULL = 0.5  # of what was left at the start, for holding a plant back: it may fall for good
_LEAST_SHARE = 0.3  # of a widening, as the command nears those
_MOVE_TIME = 7  # paces for a distance of 1; a faster arm is thrown about by its own speed
_STAY = 2  # paces
_SETTLING_ROUNDS = 3  # at most, before the log begins
_SAME_PACE = 1.4  # a factor by which it may change in a round, and still count as known
_LEAST_BOLDNESS = 0.3
_TIMID = 0.4  # a boldness below which the range shrinks
_RECOVERY = 30  # paces in which the boldness doubles; it halves in one
_PLACES = 6  # in each round, evenly spread over the range
_ENOUGH = 150  # paces for each channel, which hold some 450 changes of the dither
_ENOUGH_STEPS = 2000, 3000  # at least and at most
_MOST_CHANNELS = 3  # beyond which the log grows no longer


class Tour:
    """Each public method yields the commands of one stage."""

    def __init__(self, history: History, channels: list[Channel], rng: np.random.Generator) -> None:
        self._history, self._channels, self._rng = history, channels, rng
        self._setpoint = history.y[-1].copy()
        self._ends = np.tile(np.clip(self._setpoint, -_WIDEST, _WIDEST), (2, 1))  # low and high
        self._open = np.ones(self._ends.shape, bool)  # whether an end may move further out
        self._settled = False
        self._first_lift = np.array([each.lift for each in channels])
        # The effort one widening short of each end, and at it.
        self._efforts = np.tile([self._effort(-1), self._effort(1)], (2, 1, 1))
        self._boldness = 1.0  # the share of full speed and dither; it falls while a plant is astray

    @property
    def _pace(self) -> int:
        return max(each.pace for each in self._channels)

    def settle(self) -> Iterator[Array]:
        """Move about near the start, until the models have seen more than pulses."""
        yield from self._visit(self._ends[0].copy())
        for _ in range(_SETTLING_ROUNDS):
            pace = self._pace
            followed = yield from self._widen()
            self._open[:] = True  # what the first models could not reach proves nothing
            if followed and 1 / _SAME_PACE < self._pace / pace < _SAME_PACE:
                return

    def cover(self) -> Iterator[Array]:
        """Widen the range as far as is safe, and then wander in it."""
        began, count, self._settled = self._history.steps, len(self._channels), True
        while self._open.any():
            yield from self._widen()
        while True:
            shares = np.column_stack([self._rng.permutation(_PLACES) for _ in range(count)])
            for share in shares / (_PLACES - 1):
                enough = min(count, _MOST_CHANNELS) * np.clip(_ENOUGH * self._pace, *_ENOUGH_STEPS)
                if self._history.steps - began >= enough:
                    return
                yield from self._visit((1 - share) * self._ends[0] + share * self._ends[1])

    def go_back(self, home: Array) -> Iterator[Array]:
        """Come to rest where the plant was found, so that the safe command drops nothing."""
        yield from self._visit(np.clip(home, -FENCE, FENCE), dither=False)

    def _widen(self) -> Generator[Array, None, bool]:
        """Visit both ends, each a little further out, and say whether the plant followed."""
        each, followed = np.arange(len(self._channels)), True
        first = self._rng.integers(2, size=len(each))
        for end in (first, 1 - first):
            outwards, began = 2 * end - 1, self._history.steps
            # The next place must be one at which the command, going on as it did, has a reserve.
            before, last = self._efforts[:, end, each]
            share = np.clip((1 - last) / np.maximum(last - before, 1e-9), _LEAST_SHARE, 1)
            # `goal` and `seen` count outwards.
            wider = outwards * self._ends[end, each] + _WIDENING * share * self._open[end, each]
            goal = np.minimum(wider, _WIDEST)
            yield from self._visit(outwards * goal)
            seen = outwards * self._history.since(began)
            rest = seen[-self._pace :].mean(axis=0)
            followed &= bool((np.abs(rest - goal) < _WIDENING * 2 / 3).all())
            effort = self._effort(outwards)
            self._efforts[:, end, each] = effort - (effort - last) / share, effort
            strained = effort > 1
            # An end at which the plant overshot the fence moves in by as much.
            arrival = (seen[1:] + seen[:-1])[len(seen) // 2 :] / 2
            beyond = np.maximum(arrival.max(axis=0) - FENCE, 0)
            if self._boldness < _TIMID and self._settled:  # it is barely held, even so
                beyond += _WIDENING * (goal > 2 * _WIDENING)
            self._ends[end, each] = outwards * (
                np.where(strained, np.minimum(rest, goal), goal) - beyond
            )
            self._open[end, each] &= ~strained & (beyond == 0) & (goal < _WIDEST)
        return followed

    def _effort(self, outwards: ArrayLike) -> Array:
        """The steady commands, as shares of the most that they should be at those ends."""
        push = np.multiply(outwards, [each.lift for each in self._channels])
        first_pull = np.maximum(-np.multiply(outwards, self._first_lift), 0)
        return np.maximum(push / _MOST_PUSH, -push / (first_pull + _MOST_PULL * (1 - first_pull)))

    def _visit(self, goal: Array, dither: bool = True) -> Iterator[Array]:
        start, phase = self._setpoint, 0.0
        paces = 1 + _MOVE_TIME * np.abs(goal - start).max()
        while phase < 1:
            phase = min(phase + self._boldness / (paces * self._pace), 1.0)
            self._setpoint = start + (goal - start) * minimum_jerk(np.array(phase))[0]
            yield self._command(dither)
        delay = max(each.hold.response.delay for each in self._channels)
        for _ in range(_STAY * (self._pace + delay)):
            yield self._command(dither)

    def _command(self, dither: bool) -> Array:
        astray = any(each.astray for each in self._channels)
        bolder = self._boldness * 2 ** ((-1 if astray else 1 / _RECOVERY) / self._pace)
        self._boldness = min(max(bolder, _LEAST_BOLDNESS), 1.0)
        pairs = zip(self._channels, self._setpoint.tolist(), strict=True)
        return np.array(
            [each.command(to, dither * self._boldness, self._rng) for each, to in pairs]
        )

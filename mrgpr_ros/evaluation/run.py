"""A recording of a closed loop, and the part of it that is judged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.logs.series import typical_step
from mrgpr_ros.logs.timing import GAP_PERIODS

_MOVED = 0.01  # of a setpoint's range: it has left its first value
_LEAD_IN = 2  # samples that are kept from before that
_ALIKE = 0.2  # of the setpoints' spread: a repeat by hand differs by less, another task by more
_LEAST_OVERLAP = 0.6  # of the shorter run
_SLACK = 0.03  # of the run: by so much a script's steps may come early or late
_MOST_POINTS = 200_000  # in the search for the shift between two runs


@dataclass(frozen=True)
class Channel:
    """`setpoint`, `measurement` and `reference` are at the times `t`, in seconds.

    `command` is at times of its own, `command_t`. Both are empty if it was not recorded.
    """

    name: str
    joint: str | None
    t: Array
    setpoint: Array
    measurement: Array
    reference: Array | None
    command_t: Array
    command: Array

    def between(self, start: float, end: float) -> "Channel":
        """That part, with time counted from `start`."""
        kept, sent = ((start <= t) & (t <= end) for t in (self.t, self.command_t))
        return replace(
            self,
            t=self.t[kept] - start,
            setpoint=self.setpoint[kept],
            measurement=self.measurement[kept],
            reference=None if self.reference is None else self.reference[kept],
            command_t=self.command_t[sent] - start,
            command=self.command[sent],
        )

    def unwrapped(self) -> "Channel":
        """For an angle in radians: with no jumps of a turn, and every error the short way round."""
        setpoint = np.unwrap(self.setpoint)

        def around_setpoint(angle: Array) -> Array:
            return setpoint + (angle - setpoint + np.pi) % (2 * np.pi) - np.pi

        return replace(
            self,
            setpoint=setpoint,
            measurement=around_setpoint(self.measurement),
            reference=None if self.reference is None else around_setpoint(self.reference),
        )


@dataclass(frozen=True)
class Run:
    """`signals` says what was read as the setpoint, the measurement and the command."""

    path: str
    signals: dict[str, list[str]]
    channels: list[Channel]

    @property
    def start(self) -> float:
        return max(float(each.t[0]) for each in self.channels)

    @property
    def end(self) -> float:
        return min(float(each.t[-1]) for each in self.channels)

    @property
    def period(self) -> float:
        return max(typical_step(each.t) for each in self.channels)

    @property
    def gaps(self) -> Array:
        """The lengths of the pauses in the measurements, in seconds."""
        return max((np.diff(c.t)[pauses(c.t)] for c in self.channels), key=np.sum)

    def between(self, start: float, end: float) -> "Run":
        return replace(self, channels=[each.between(start, end) for each in self.channels])

    def along_trajectories(self) -> "Run":
        """With our controller's reference as the setpoint: on a trajectory it is the plan."""
        if self.channels[0].reference is None:
            return self
        planned = [name.replace("[setpoint", "[reference") for name in self.signals["setpoint"]]
        channels = [
            replace(each, setpoint=np.asarray(each.reference), reference=None)
            for each in self.channels
        ]
        return Run(self.path, self.signals | {"setpoint": planned}, channels)

    def from_first_move(self) -> "Run":
        """The wait before the first setpoint would make the error look smaller."""
        moves = [
            c.t[max(int(np.argmax(moved)) - _LEAD_IN, 0)]
            for c in self.channels
            if (moved := np.abs(c.setpoint - c.setpoint[0]) > _MOVED * np.ptp(c.setpoint)).any()
        ]
        return self.between(min(moves, default=self.start), np.inf)


def pauses(t: Array) -> Index:
    """The samples that a pause follows."""
    return np.flatnonzero(np.diff(t) > GAP_PERIODS * typical_step(t))


def common_part(before: Run, after: Run) -> tuple[Run, Run] | None:
    """The part in which both followed the same setpoints, on one time axis. None if there is none.

    Only the setpoints are matched, so no lag of either controller is taken out.
    """
    longest = max(run.end - run.start for run in (before, after))
    step = max(min(before.period, after.period), longest / _MOST_POINTS)
    a, b = (_setpoints(run, step) for run in (before, after))
    centre, spread = a.mean(axis=0), np.maximum(a.std(axis=0), b.std(axis=0))
    if not spread.any():
        return None
    # Joints that hardly move must not decide, and their units may differ from the others'.
    a, b = ((each - centre) / np.maximum(spread, 0.1 * spread.max()) for each in (a, b))
    ones_a, ones_b = np.ones(len(a)), np.ones(len(b))
    overlap = np.rint(correlate(ones_a, ones_b))
    squares = correlate((a**2).sum(axis=1), ones_b) + correlate(ones_a, (b**2).sum(axis=1))
    squares -= 2 * sum(correlate(one, other) for one, other in zip(a.T, b.T, strict=True))
    scale = a.var(axis=0).sum().clip(1.0)
    mismatch = np.where(overlap >= _LEAST_OVERLAP * min(len(a), len(b)), squares / overlap, np.inf)
    # Setpoints that repeat match at several shifts, of which the longest overlap says the most.
    index = np.argmax(overlap * (max(_ALIKE**2 * scale, 2 * mismatch.min()) - mismatch))
    lead = index - len(b) + 1
    a, b = (each[max(k, 0) :][: int(overlap[index])] for each, k in ((a, lead), (b, -lead)))
    if mismatch[index] > scale / 2 or max(_unlike(a, b), _unlike(b, a)) > _ALIKE**2 * scale:
        return None
    shift = before.start - after.start + step * lead
    start, end = max(before.start, after.start + shift), min(before.end, after.end + shift)
    before, after = before.between(start, end), after.between(start - shift, end - shift)
    if min(len(each.t) for run in (before, after) for each in run.channels) < 2:
        return None
    end = min(before.end, after.end) + step  # one of them may end in a pause
    return before.between(0, end), after.between(0, end)


def _unlike(a: Array, b: Array) -> float:
    """The mean square by which `a` misses `b`, if each step of `b` may come a little off its time.

    No script keeps exact time, and a late step would otherwise count as a large difference.
    """

    def most_nearby(values: Array) -> Array:
        return np.asarray(maximum_filter1d(values, 1 + 2 * round(_SLACK * len(b)), axis=0))

    stepping = most_nearby(np.abs(np.diff(b, axis=0, prepend=b[:1]))) > _ALIKE
    nearest = np.where(stepping, np.clip(a, -most_nearby(-b), most_nearby(b)), b)
    return float(np.mean(np.sum((a - nearest) ** 2, axis=1)))


def _setpoints(run: Run, step: float) -> Array:
    t = np.arange(run.start, run.end + step / 2, step) + step / 2
    return np.column_stack([c.setpoint[np.searchsorted(c.t, t) - 1] for c in run.channels])

"""A recording of a closed loop, and the part of it that is judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.logs.series import typical_step
from mrgpr_ros.logs.timing import GAP_PERIODS

_MOVED = 0.01  # of a setpoint's range: it has left its first value
_ROUNDING = 1e-12  # of the widest gap: a reference this near to its setpoint is on it
_ALIKE = 0.2  # of the setpoints' spread: a repeat by hand differs by less, another task by more
_LEAST_OVERLAP = 0.6  # of the setpoints' travel, in the run that has less
_MOVE_MARGIN = 0.25  # seconds before and after a change of the setpoint, which are no wait
_MOST_POINTS = 8000  # at which two runs are matched. Time and memory grow with its square.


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

    def retimed(self, clock: Callable[[Array], Array]) -> "Channel":
        """At the times that `clock` gives for ours, and without those for which it gives NaN.

        The last command before a cut becomes NaN, or the jump across it would count as roughness.
        """
        t, command_t = clock(self.t), clock(self.command_t)
        kept, sent = np.isfinite(t), np.isfinite(command_t)
        return replace(
            self,
            t=t[kept],
            setpoint=self.setpoint[kept],
            measurement=self.measurement[kept],
            reference=None if self.reference is None else self.reference[kept],
            command_t=command_t[sent],
            command=np.where(np.diff(1 * sent, append=1) < 0, np.nan, self.command)[sent],
        )

    @property
    def lands(self) -> bool:
        """Whether our reference made most of its way along trajectories.

        A trajectory lands on its last point, which the state gives as the setpoint. The response to
        a real setpoint only creeps up to it, or else is there after one step.
        """
        gap = np.abs(self.setpoint - (self.setpoint if self.reference is None else self.reference))
        move, tiny = np.cumsum(np.diff(self.setpoint, prepend=0) != 0), _ROUNDING * gap.max()
        lands = (gap[1:-1] > 1000 * tiny) & (gap[2:] <= tiny) & (move[:-2] == move[2:])
        return bool(gap[np.isin(move, move[2:][lands])].sum() > gap.sum() / 2)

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

    def retimed(self, clock: Callable[[Array], Array]) -> "Run":
        return replace(self, channels=[each.retimed(clock) for each in self.channels])

    def along_trajectories(self) -> "Run":
        """With our controller's reference as the setpoint: on a trajectory it is the plan."""
        planned = [name.replace("[setpoint", "[reference") for name in self.signals["setpoint"]]
        channels = [
            replace(each, setpoint=np.asarray(each.reference), reference=None)
            for each in self.channels
        ]
        return Run(self.path, self.signals | {"setpoint": planned}, channels)

    def from_first_move(self) -> "Run":
        """The wait before the first setpoint would make the error look smaller."""
        moves = [
            c.t[np.argmax(moved) - 1]
            for c in self.channels
            if (moved := np.abs(c.setpoint - c.setpoint[0]) > _MOVED * np.ptp(c.setpoint)).any()
        ]
        start = min(moves, default=self.start)
        return self.retimed(lambda t: np.where(t >= start, t - start, np.nan))


def pauses(t: Array) -> Index:
    """The samples that a pause follows."""
    return np.flatnonzero(np.diff(t) > GAP_PERIODS * typical_step(t))


def common_part(*runs: Run) -> list[Run] | None:
    """The part in which two runs had the same setpoints, on one time axis. None if there is none.

    No script keeps exact time, and no planner does. So where one run waited longer for its next
    move, the end of that wait is cut out. Only the setpoints are matched, so no lag of either
    controller is taken out.
    """
    step = max(max(run.period, (run.end - run.start) / _MOST_POINTS) for run in runs)
    a, b = (_setpoints(run, step) for run in runs)
    spread = np.maximum(a.std(axis=0), b.std(axis=0))
    # Joints that hardly move must not decide, and their units may differ from the others'.
    unit = np.maximum(spread, 0.1 * spread.max() or 1)
    a, b = (each / unit / (np.linalg.norm(spread / unit) or 1) for each in (a, b))
    travels = [_travel(each, step) for each in (a, b)]
    matched = _match(a, b, *(_ALIKE * each / (each.mean() or 1) for each in travels))
    shared = [each[rows] for each, rows in zip(travels, matched, strict=True)]
    if min(map(np.sum, shared)) <= _LEAST_OVERLAP * min(map(np.sum, travels)):
        return None
    # Moves that take half as long again pass through nearly the same places, but are easier.
    slower, faster = sorted(each @ each for each in shared)
    parts = [_spliced(run, rows, step) for run, rows in zip(runs, matched, strict=True)]
    samples = min(len(each.t) for run in parts for each in run.channels)
    return parts if faster < (1 + _ALIKE) * slower and samples > 1 else None


def _setpoints(run: Run, step: float) -> Array:
    t = np.arange(run.start + run.period / 2, run.end + run.period, step)
    return np.column_stack([c.setpoint[np.searchsorted(c.t, t) - 1] for c in run.channels])


def _travel(setpoints: Array, step: float) -> Array:
    """How far the setpoints move in a step, on average around each row. It is 0 in a wait."""
    changes = np.diff(setpoints, axis=0, prepend=setpoints[:1])
    nearby = uniform_filter1d(
        changes, 1 + 2 * int(np.ceil(_MOVE_MARGIN / step)), 0, mode="constant"
    )
    return np.asarray(np.linalg.norm(nearby, axis=1))


def _match(a: Array, b: Array, skip_a: Array, skip_b: Array) -> Index:
    """The rows of `a` and of `b` that belong together, shape (2, N). There may be none.

    This is dynamic time warping. Each row costs its squared distance from the other run's present
    row. A pair earns `_ALIKE` squared, and a row that is skipped costs its entry of `skip` more.
    Either run may have begun earlier, and either may go on longer, at no cost.
    """
    # Of two waiting rows, the later is a little cheaper to skip: by then the plant has settled.
    skip_a, skip_b = (each + np.linspace(1e-6, 0, len(each)) for each in (skip_a, skip_b))
    ways = np.zeros((len(a), len(b)), np.int8)  # the best way there: 0 pairs, 1 skips a, 2 skips b
    cost, ends = np.zeros(len(b) + 1), [(0.0, -1, -1)]
    for i, row in enumerate(a):
        distance = np.einsum("jk,jk->j", b - row, b - row)
        paired, waited = cost[:-1] + distance - _ALIKE**2, cost[1:] + distance + skip_a[i]
        along = np.append(0, np.cumsum(distance + skip_b))
        direct = np.append(0, np.minimum(paired, waited)) - along
        best = np.minimum.accumulate(direct)
        ways[i], cost = np.where((best < direct)[1:], 2, waited < paired), best + along
        ends.append((cost[-1], i, len(b) - 1))
    _, i, j = min(*ends, (cost.min(), len(a) - 1, int(cost.argmin()) - 1))
    path = []
    while min(i, j) >= 0:
        path.append((i, j))
        i, j = i - int(ways[i, j] != 2), j - int(ways[i, j] != 1)
    return np.array([pair for pair in path[::-1] if not ways[pair]], int).reshape(-1, 2).T


def _spliced(run: Run, rows: Index, step: float) -> Run:
    """Those of the steps at which `_setpoints` has sampled it, end to end."""

    def clock(t: Array) -> Array:
        row = (t - run.start + run.period / 2) // step
        cut = step * (row - np.searchsorted(rows, row))
        return np.where(np.isin(row, rows), t - run.start - cut, np.nan)

    return run.retimed(clock)

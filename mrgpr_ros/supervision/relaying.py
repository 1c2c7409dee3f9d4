"""What the relay forwards. It has no loop, so it judges the model between moves."""

import math
from collections import deque

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.correction import corrected, require_within
from mrgpr_ros.control.course import STREAM_TIME
from mrgpr_ros.control.floor.fit import trust_in
from mrgpr_ros.control.laws.servo import corrections
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.paths.trajectory import Trajectory

_MEMORY = 10.0  # seconds of motion, by which the model is judged
_LATENCY = 0.06  # seconds in which a trajectory is corrected and has reached the driver
_SLOWEST = 0.1  # of full speed: below this, only sag and friction are left to correct


class Relaying:
    """Call `observe` in every period of the model. Times are seconds on the stamps' clock.

    `trust` is the share of each joint's correction that the latest trajectory got.
    """

    def __init__(self, model: FeedforwardModel, limits: CommandLimits) -> None:
        self.model, self._limits = model.for_curves(), limits
        # Each row has a time, the commands, the readings, and by how much the commands are newer.
        self._log = deque[Array](maxlen=math.ceil(_MEMORY / model.dt))
        self._sent, self._sent_at = Trajectory([0.0], [math.pi]), math.inf
        self._goal, self._moved_at = np.full(model.channels, np.inf), -math.inf
        self.trust = np.ones(model.channels)

    def observe(
        self,
        y: list[float],
        command: list[float] | None,
        now: float,
        stamp: float,
        told: float = 0.0,
    ) -> None:
        """The arm is at `y` under `command`, if the driver tells that.

        `stamp` is the reading's, and `told` the command's; 0 is none. They may be a cycle or two
        apart, in which a stiff arm travels as far as it lags.
        """
        newer = told - stamp if command and abs(told - stamp) < STREAM_TIME else 0.0
        command = command or self._assumed(now)
        if command and not (self._log and np.array_equal(command, self._log[-1][1 : 1 + len(y)])):
            self._log.append(np.array([stamp or now, *command, *y, newer]))
            self._moved_at = now

    def _assumed(self, now: float) -> list[float] | None:
        """The command of a driver that does not tell, while it has our trajectory."""
        playing = 0 <= now - self._sent_at <= self._sent.duration
        return self._sent.at(now - self._sent_at)[0].tolist() if playing else None

    def _judge(self) -> Array:
        """For each joint, the share of the correction that the last moves have borne out.

        The gain is that of `control/floor/fit.py`. It needs no corrected move, so it can recover.
        """
        model = self.model
        if len(self._log) < 4 * (model.history + model.horizon):
            return np.ones(model.channels)
        # Readings that are taken as even, but are not, would show accelerations that never were.
        stamps, *columns = np.transpose(self._log)
        times = np.cumsum(np.diff(stamps, prepend=stamps[0]).clip(0, STREAM_TIME))
        grid = model.dt * np.arange(max(times[-1] / model.dt, len(times) / 2))
        *signals, newer = (np.interp(grid, times, each) for each in columns)
        u, y = np.hsplit(np.transpose(signals), 2)
        u = u - newer[:, None] * np.gradient(u, model.dt, axis=0)
        rows = np.arange(model.history, len(y) - model.horizon)
        claimed, prior = corrections(model, y, rows)[0], model.error_before**2 + 1e-100
        gains = ((claimed * (u - y)[rows]).sum(axis=0) + prior) / ((claimed**2).sum(axis=0) + prior)
        return np.array(list(map(trust_in, gains)))

    def translate(
        self,
        trajectory: Trajectory,
        y: list[float] | None,
        command: list[float] | None,
        scaling: float,
        now: float,
        stamp: float,
    ) -> tuple[Trajectory, float] | None:
        """What to forward and its stamp, or None for the plain one. MrgprError refuses it.

        It will arrive late. So if it has a `stamp`, or the arm is in motion, it is stamped `now`.
        It goes on as the command does for a moment, and then catches up.
        A piece of a stream stays plain, since nothing tells how it goes on.
        """
        whole = trajectory.since(now - stamp) if stamp else trajectory
        whole = whole.starting_from(y) if y else whole
        require_within(whole, self._limits)
        if whole.duration <= STREAM_TIME or np.abs(whole.states[1:2, -1]).max(initial=0) > 1e-6:
            return None
        unmoved = (
            y and (np.abs(y - self._goal) <= self.model.error_before / 2)[self.model.helped].all()
        )
        command = command or self._assumed(now)
        start = np.array(command or (self._sent.positions[-1] if unmoved else whole.positions[0]))
        scaling = max(scaling, _SLOWEST)
        drift, self.trust = np.zeros(len(start)), self._judge()
        if moving := len(self._log) > 2 and now - self._moved_at < 2 * self.model.dt:
            change = self._log[-1] - self._log[-3]
            drift = change[1 : 1 + len(start)] / max(change[0], self.model.dt)
        stamp = now if stamp or moving else 0.0
        sent = corrected(
            self.model,
            whole,
            self._limits,
            start,
            self.trust,
            scaling,
            _LATENCY * bool(stamp),
            drift,
        )
        self._sent, self._sent_at, self._goal = sent, now, whole.positions[-1]
        return None if sent is whole else (sent, stamp)

"""A loop's commands as short pieces of their future, for a driver that plays trajectories.

Such a driver runs many times in one of our periods, so single points reach the hardware as a
staircase. A window is a smooth curve instead. And since the driver holds the arm by itself, it gets
nothing while there is nothing to do, and is free for others.

A driver whose clock is slowed restarts it with each message, so each is a small step, however it is
stamped. It gets one long window to the end of the path, and no other while that one is right.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.smoothing import STOP_TIME, Plan, braked
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.supervision.guards.stopping import REPEATS
from mrgpr_ros.supervision.playback import STILL, TRANSIT, Playback
from mrgpr_ros.supervision.policy import Policy

DELAY = 2  # periods, after which a new command takes effect
_SLACK = 0.025  # seconds by which the driver may be off in playing a window
_LONGEST = 500  # periods in a long window. They are planned in about one.
_LEFT = (
    "The arm's own controller has stopped playing our commands. It was switched off and on, or it "
    "gave up by its own constraints, or another node has it."
)


class Driver(Protocol):
    """What is known of the node that plays the windows.

    Attributes:
        scaling: the factor at which we are to move.
        own_scaling: the factor by which it slows each trajectory itself.
    """

    scaling: float
    own_scaling: float

    def is_slowed(self) -> bool:
        """Whether it says so itself. One that does not might play a long window at full speed."""

    @property
    def told_at(self) -> float:
        """When it had its `command`, on the loop's clock. Infinite if it never tells."""

    def command(self, output: bool = False) -> list[float] | None:
        """Its present command, if it tells. Its `output` may be that of its next cycle."""

    def why_taken(self) -> str | None:
        """Why it cannot be ours now."""


class Window:
    """Makes windows of `seconds` from commands that come every `dt`. `clock` is the loop's.

    Attributes:
        news: what to publish, and its stamp. Whoever publishes it clears it.
        resting: whether the driver is left alone.
        shared: whether somebody else has moved the arm since our last window.
        hint: a command that it may well hold, for a driver that does not tell.
    """

    def __init__(
        self, seconds: float, dt: float, driver: Driver, clock: Callable[[], float]
    ) -> None:
        self._dt, self._driver, self._clock = dt, driver, clock
        self._length = math.ceil(max(seconds, STOP_TIME) / dt)
        self.news: tuple[Trajectory, float] | None = None
        self.resting, self.shared = True, False
        self._unsure = True  # whether the driver may hold another command than our last
        self.hint: list[float] | None = None
        self._playback = Playback.holding([0.0])
        self._hardest = self._slip = np.zeros(1)
        self._left_at = self._last = list[float]()  # the arm as we let go, and the latest command
        self._arrives = True  # whether the last window ends where its plan does
        self._long_at: float | None = None  # when it was made, if it is a long one
        self._upset_at = -math.inf  # when the scaling changed, or a long window did not last
        self._running = False  # or stopping
        self._paused = False  # since our last window
        self._ours = False  # whether the driver is seen to hold our last command

    def is_moving(self) -> bool:
        """Whether the driver has any of our motion left to play."""
        return self._playback.is_moving(self._clock())

    def look(self, policy: Policy, y: list[float], first: bool) -> None:
        """Before each step. While others have the arm, `policy` starts afresh wherever it is."""
        held, driver = self._driver.command(), self._driver
        servos = policy.description.servos if policy.description else ()
        self._slip = np.array([each.slip for each in servos] or self._hardest * _SLACK**2)
        self._left_at = self._left_at if self.resting and not first else y
        left = (
            self._has_left(held)
            if held
            else (np.abs(np.subtract(y, self._left_at)) > self._slip).any()
        )
        # A window that is on its way can still replace the other node's goal, which is then lost.
        if reason := driver.why_taken() or (left and not (first or self.resting) and _LEFT):
            policy.let_go(reason)
        # After a pause, the driver does not stand just where the policy thinks.
        dropped = bool(reason) or (
            self._paused and not self.resting and policy.is_idle(False, True)
        )
        self.resting |= first or dropped or (policy.is_idle(True, False) and self._arrives)
        if self.resting and (first or policy.is_idle(False, True)):
            self.shared = bool(self.shared or left or dropped) and not first
            self._unsure |= self.shared or first
            self._ours = bool(held) and not self._unsure
            if self.shared or (first and held):
                policy.reset(held)

    def follow(self, policy: Policy, u: list[float], due: float, limits: CommandLimits) -> None:
        """Take the command `u` for the time `due`.

        A driver that has just fallen silent gets nothing. It may be switched off, and would leap
        to our latest command when it is switched on.
        """
        now, driver = self._clock(), self._driver
        if self.resting and self._unsure:
            fits = self.hint and (np.abs(np.subtract(self.hint, u)) <= self._slip).all()
            self._playback = Playback.holding(driver.command() or (fits and self.hint) or u)
        # Only a driver that tells its command lets us tell a load from another's doing.
        idle = self.resting and policy.is_idle(self._ours, True)
        if not driver.scaling:
            self._pause()
        elif not idle and now - driver.told_at < 2 * _SLACK:
            self.resting = self.shared = self._unsure = self._paused = False
            fixed = policy.periods_fixed() if driver.is_slowed() else 0
            if fixed and self._long_at and self._is_right(policy.plan(u, self._length), due):
                policy.withhold()
            else:
                self._renew(policy, u, due, limits, min(fixed, _LONGEST))

    def played(self, time: float) -> list[float]:
        """After `follow`: the command that the joints get at this `time`."""
        self._last, self._running = self._playback.at(time)[0].tolist(), True
        return self._last

    def stop(self, place: list[float], limits: CommandLimits) -> list[float]:
        """Slow down along the way, and return the command at rest.

        That is moved by as much as the safe command `place` is from the last command.
        """
        shift = np.subtract(place, self._last or place)
        if not self._driver.scaling:
            self._pause()
        elif not self.resting and (self._running or shift.any()):
            self._settle(self._running, shift, limits)
        self._last, self._running = place, False
        return place if self.resting else self._playback.path.positions[-1].tolist()

    def rescale(self, limits: CommandLimits) -> None:
        """The driver's scaling has changed just now. At 0, the command stays where it is."""
        driver, self._upset_at = self._driver, self._clock()
        self._playback.rescale(self._upset_at, driver.own_scaling)
        if driver.scaling:
            return
        if driver.own_scaling and not self.resting:
            self._settle(True, 0.0, limits)
        elif not driver.command():  # else our last window, which may be on its way, can land first
            self._pause()

    def _renew(
        self, policy: Policy, u: list[float], due: float, limits: CommandLimits, fixed: int
    ) -> None:
        """Send a window that is longer by the periods for which the path is `fixed`.

        That is too much work for every period, so it waits until things have settled.
        """
        now, dt = self._clock(), self._dt
        if self._long_at and now - self._long_at < STOP_TIME:
            self._upset_at = now
        fixed *= now - self._upset_at > STOP_TIME
        self._long_at = now if fixed else None
        making = 2 * _SLACK * fixed / _LONGEST
        late = max(math.ceil((now + making + TRANSIT - due) / dt - 0.5), 0)
        steps = late + fixed + self._length + 1
        path, commands, hardest, sticking = policy.plan(u, steps)
        # Who falls behind a hard path may catch up as hard, for a moment longer.
        asked = np.abs(np.diff(path, 2, axis=0)).max(axis=0) / dt**2
        self._hardest = np.maximum(
            np.maximum(hardest, asked), self._hardest * (1 - 1 / self._length)
        )
        plan = Plan(path[late:], commands[late:], self._hardest, sticking)
        self._send(plan, now, due + (late + 0.5) * dt, limits)

    def _is_right(self, plan: Plan, due: float) -> bool:
        """Whether the driver will be where `plan` ends, at about the right time."""
        around = self._playback.at(due + self._length * self._dt + _SLACK / 2 * np.arange(-1, 2))
        return self.is_moving() and not _is_outside(plan.commands[-1], around, self._slip)

    def _pause(self) -> None:
        """A driver that has stopped its clock must not go on with the old window afterwards."""
        now, driver, self._paused = self._clock(), self._driver, True
        if not (driver.own_scaling or self.resting) and self._playback.is_moving(now):
            self._playback = Playback.holding(
                driver.command(output=True) or self._playback.at(now)[0].tolist()
            )
            self.news = self._playback.message(now)

    def _has_left(self, held: list[float]) -> bool:
        """Whether the driver's command is not ours. While ours moves, it may be a little off."""
        now, told_at = self._clock(), self._driver.told_at
        if now - told_at > 2 * _SLACK or not self._playback.has_begun(told_at):
            return False
        ours, room = self._playback.at(told_at + _SLACK * np.arange(-1, 2)), self._slip
        if self.resting and not self._playback.is_moving(now - STOP_TIME):
            room = np.array(STILL)
        elif self._driver.own_scaling != 1 or now - self._upset_at < STOP_TIME:
            room = room + self._hardest * STOP_TIME * _SLACK  # its way at top speed
        return _is_outside(np.array(held), ours, room)

    def _settle(self, brake: bool, shift: Array | float, limits: CommandLimits) -> None:
        """Go on along the last window, or `brake` along it, and end with this `shift`."""
        rows = np.arange(2 * self._length)
        for _ in range(REPEATS):
            now = self._clock()
            path = self._playback.at((join := now + 2 * TRANSIT) + self._dt * (rows - 0.5))
            path = braked(path, 1, self._dt).take(rows, axis=0, mode="clip") if brake else path
            if self._send(Plan(path, path + shift, self._hardest), now, join, limits):
                break

    def _send(self, plan: Plan, now: float, join: float, limits: CommandLimits) -> bool:
        """False if we were held up, so that it would be a step. One at rest is not sent."""
        old = self._playback
        old.rescale(now, self._driver.own_scaling)
        new = old.followed_by(plan, join, now, self._dt, limits)
        in_time = self._clock() < join + _SLACK / 2
        short = new.path.positions[-1] - plan.commands[-1].clip(limits.low, limits.high)
        self._arrives = in_time and bool((np.abs(short) <= self._slip / 10).all())
        if in_time and (old.is_moving(now) or new.is_moving(now)):
            self._playback, self.news = new, new.message(self._clock())
        return in_time


def _is_outside(place: Array, rows: Array, room: Array) -> bool:
    return bool(((place < rows.min(axis=0) - room) | (place > rows.max(axis=0) + room)).any())

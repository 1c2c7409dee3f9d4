"""A loop's commands as short pieces of their future, for a driver that plays trajectories.

Such a driver runs many times in one of our periods, so single points reach the hardware as a
staircase. A window is a smooth curve instead. Each begins as the one before it, up to a moment that
is still to come, so it does not matter when it arrives. Each ends at rest, so it does not matter if
no other follows.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.smoothing import STOP_TIME, Plan, approach, braked, knots
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.supervision.policy import Policy

DELAY = 2  # periods, after which a new command takes effect
_TRANSIT = 0.005  # seconds for a message to reach the driver, and for the driver's next cycle
_STILL = 1e-6  # in the joints' units: less is no motion


class Driver(Protocol):
    """What is known of the node that plays the windows.

    scaling: the factor at which we are to move.
    own_scaling: the factor by which it slows each trajectory itself.
    """

    scaling: float
    own_scaling: float

    def command(self) -> list[float] | None:
        """What it sends to the joints now, if it tells."""

    def why_taken(self) -> str | None:
        """Why it cannot be ours now."""


class Window:
    """Makes windows of `seconds` from commands that come every `dt`. `clock` is the loop's.

    Attributes:
        news: what to publish, and the time of its start. Whoever publishes it clears it.
        resting: whether the driver is left alone, since there is nothing to do.
        shared: whether somebody else may have commanded it since our last window.
        hint: a command that the driver may well hold, for one that does not tell.
    """

    _phase: float
    _pace: float
    _since: float
    _sent_for: float

    def __init__(
        self, seconds: float, dt: float, driver: Driver, clock: Callable[[], float]
    ) -> None:
        self._dt, self._driver, self._clock = dt, driver, clock
        self._length = math.ceil(max(seconds, STOP_TIME) / dt)
        self.news: tuple[Trajectory, float] | None = None
        self.resting = self.shared = True
        self.hint: list[float] | None = None
        self._hardest = self._slip = np.zeros(0)
        self._left_at: list[float] | None = None  # the arm, when the driver was last left alone
        self._last: list[float] | None = None  # the latest command, until the loop stops
        self._place = list[float]()  # the latest safe command
        self._play(Trajectory([0.0], [0.0]), 0.0)

    def look(self, policy: Policy, y: list[float], first: bool) -> None:
        """Before each step: while the driver is not ours, `policy` follows what happens."""
        if reason := self._driver.why_taken():
            self.resting = self.shared = True
            policy.let_go(reason)
        elif (first or policy.is_idle(self.resting)) and not self._is_moving():
            self.resting, self.shared = True, self.shared or first
        servos = policy.description.servos if policy.description else ()
        self._slip = np.array([each.slip for each in servos] or 0.0)
        self._left_at = self._left_at if self.resting and self._left_at else y
        if not (self.resting and (first or policy.is_idle(True))):
            return
        held = self._driver.command()
        self.shared |= bool((np.abs(np.subtract(y, self._left_at)) > self._slip).any())
        if self.shared or (held and not np.allclose(held, self._at(self._clock()), 0, _STILL)):
            policy.reset(held)
            self.shared = True

    def follow(
        self, policy: Policy, u: list[float], due: float, limits: CommandLimits
    ) -> list[float]:
        """Take the command `u` for the time `due`. Returns the one that the joints get then."""
        now, dt = self._clock(), self._dt
        if self.resting and (held := self._held(u)):
            self._play(Trajectory([0.0], [held]), now)
        if self._driver.scaling and not (self.resting and policy.is_idle(True)):
            self.resting = self.shared = False
            kept = max(math.ceil((now + _TRANSIT - due) / dt - 0.5), 0)
            path, commands, self._hardest = policy.plan(u, kept + self._length + 1)
            plan = Plan(path[kept:], commands[kept:], self._hardest)
            self._send(plan, due + (kept + 0.5) * dt, limits)
        self._last = self._at(due)[0].tolist()
        return self._last

    def stop(self, place: list[float], limits: CommandLimits) -> list[float]:
        """Slow down along the way, and return the command at rest.

        That is moved by as much as the safe command `place` is from the last one.
        """
        shift = np.subtract(place, self._last or self._place or place)
        if not self.resting and self._driver.scaling and (self._last or shift.any()):
            self._settle(bool(self._last), shift, limits)
        self._last, self._place, self._left_at = None, place, None
        return place if self.resting else self._path.positions[-1].tolist()

    def rescale(self, limits: CommandLimits) -> None:
        """The driver's scaling has changed just now. At 0, the command stays where it is."""
        now, driver = self._clock(), self._driver
        self._phase, self._since = self._phase + self._pace * (now - self._since), now
        self._pace = driver.own_scaling / self._sent_for
        if self.resting or driver.scaling or not self._is_moving():
            return
        if driver.own_scaling:
            self._settle(True, 0.0, limits)
        else:
            here = Trajectory(
                [0.0], place := [driver.command() or self._at(now)[0]], 0 * np.array(place)
            )
            self._play(here, now)
            self.news = here, 0.0

    def _held(self, u: list[float]) -> list[float] | None:
        """What the driver holds, unless that is the end of our own last window."""
        if (told := self._driver.command()) or not self.shared:
            return told
        fits = self.hint and (np.abs(np.subtract(self.hint, u)) <= self._slip).all()
        return self.hint if fits else u

    def _settle(self, brake: bool, shift: Array | float, limits: CommandLimits) -> None:
        join = self._clock() + _TRANSIT
        path = self._at(join + self._dt * (np.arange(2 * self._length) - 0.5))
        if brake:
            path = braked(path, 1, self._dt)
            path = path[np.minimum(np.arange(2 * self._length), len(path) - 1)]
        self._send(Plan(path, path + shift, self._hardest), join, limits)

    def _send(self, plan: Plan, join: float, limits: CommandLimits) -> None:
        """The window that leaves the last one at `join`, between the plan's first two rows."""
        dt, tiny = self._dt, 1e-4 * self._dt
        past = math.ceil((join - self._clock()) / dt) + 1
        times = join + dt * np.arange(-past, 1)
        old = np.array(
            [self._at(times), (self._at(times + tiny) - self._at(times - tiny)) / 2 / tiny]
        )
        before = old[0, -1] + np.outer([-dt / 2, dt / 2], old[1, -1])
        points = approach(plan, before, limits, dt)
        points = braked(points, max(len(points) - 1 - math.ceil(STOP_TIME / 2 / dt), 1), dt)
        states = np.concatenate([old[:, :-1], knots(points, dt)], axis=1)
        if (
            max(np.ptp(states[0], axis=0).max(), np.ptp(self._path.positions, axis=0).max())
            > _STILL
        ):
            self._play(Trajectory(dt * np.arange(states.shape[1]), *states), times[0])
            self.news = self._message()

    def _message(self) -> tuple[Trajectory, float]:
        """A driver that scales its clock takes a window up at its stamp, and goes on slowly.

        So it gets one that is as much quicker. The moment of its arrival then matters. Below a
        half, it matters less if there is no stamp.
        """
        factor, arrival = self._sent_for, self._clock() + _TRANSIT / 4
        passed = arrival - self._since
        if factor < 0.5:
            return self._path.since(passed).slowed(factor), 0.0
        return self._path.slowed(factor), arrival - factor * passed

    def _play(self, path: Trajectory, start: float) -> None:
        """Note that the joints get `path`, from `start` on the loop's clock."""
        self._path, self._since, self._phase, self._pace = path, start, 0.0, 1.0
        self._sent_for = self._driver.own_scaling or 1.0

    def _at(self, times: Array | float) -> Array:
        return self._path.at(self._phase + self._pace * (times - self._since))

    def _is_moving(self) -> bool:
        later = self._at(self._clock() + self._dt * np.arange(2 * self._length))
        return bool(np.ptp(later, axis=0).max() > _STILL)

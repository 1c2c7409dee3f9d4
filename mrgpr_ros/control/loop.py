"""The guarded loop that the controller and the exciter share: when to send which command."""

import math
import traceback
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Protocol

from mrgpr_ros.control.guards import Guards
from mrgpr_ros.control.guards.screening import Screen
from mrgpr_ros.control.guards.sensor import Expectation
from mrgpr_ros.control.guards.starting import Start
from mrgpr_ros.control.guards.stopping import Stop
from mrgpr_ros.control.guards.timing import Inbox, Periods
from mrgpr_ros.errors import MrgprError

_TIMEOUT_PERIODS = 3  # two measurements in a row may be lost
_MIN_TIMEOUT = 0.25  # seconds; a desktop kernel holds a process up for less
_LOCKSTEP_TIMEOUT = 5.0  # seconds; a plant in lockstep stands still while it waits

Answer = tuple[Iterable[float], list[float] | None]  # a command, and the measurement it answers


class Policy(Protocol):
    """What chooses commands. It returns a number for each channel, within the guards' limits.

    To stop the loop, it raises MrgprError with the reason.
    """

    def reset(self, command: list[float] | None) -> None:
        """Start afresh; `command` is what the plant is receiving, if that is known."""

    def step(self, y: list[float]) -> Iterable[float]:
        """The command that answers a new measurement."""

    def coast(self) -> Iterable[float]:
        """The command for a period with no usable measurement."""


class State(Enum):
    DISABLED = "disabled"
    WAITING = "waiting for a measurement"
    RUNNING = "running"
    FAULT = "fault"


class GuardedLoop:
    """Feeds `policy` each measurement at most once, and calls `send(u, y)` with every command.

    `y` is the measurement that `u` answers, or None for a held or safe command. The owner calls
    `measure` for each message, `tick` every `dt` seconds and `watch` in between, all with the
    time in seconds on one clock.

    A tick that finds no new measurement stays due, and is served when one arrives. So a sensor
    with the loop's own rate loses nothing to jitter, whatever its phase. In `lockstep`, every
    measurement is answered at once and ticks only check the time.
    """

    def __init__(
        self,
        policy: Policy,
        guards: Guards,
        dt: float,
        send: Callable[[list[float], list[float] | None], None],
        lockstep: bool = False,
    ) -> None:
        self.policy, self.guards, self.dt, self.lockstep = policy, guards, dt, lockstep
        self.state, self.fault = State.DISABLED, ""
        self.command = guards.safe_command  # the last one sent
        self.episode = -1  # counts the starts of the policy
        self.coarse_clock = False  # whether it is too coarse to tell when a message came
        self.inbox, self.screen = Inbox(guards.channels), Screen(guards.channels)
        self.start, self.stop, self.periods = Start(), Stop(), Periods(dt, not lockstep)
        self._send = send
        self._started = self._due = self._suspended = False
        self._ticked = -math.inf

    @property
    def timeout(self) -> float:
        """Seconds without a measurement before a fault."""
        default = max(_MIN_TIMEOUT, _TIMEOUT_PERIODS * self.dt)
        return self.guards.timeout or (_LOCKSTEP_TIMEOUT if self.lockstep else default)

    @property
    def active(self) -> bool:
        """Enabled, and not in a fault."""
        return self.state in (State.WAITING, State.RUNNING)

    @property
    def has_measurement(self) -> bool:
        """Whether every channel has a reading that has not been used."""
        return not self.inbox.awaited

    @property
    def step(self) -> int:
        """Periods since the policy started."""
        return self.periods.step

    @property
    def rejected(self) -> int:
        """Measurements that were skipped since then."""
        return self.screen.rejected

    def expect(self, expectations: Sequence[Expectation]) -> None:
        """Judge each channel's sensor by what training showed of it."""
        self.screen.expect(expectations)

    def enable(self) -> None:
        """Start at the next fresh measurement. This is also what clears a fault."""
        if not self.active:
            self.state, self.fault = State.WAITING, ""
            self.screen.doubtful, self.stop.owed = False, 0
            self._forget()

    def disable(self) -> None:
        """Send the safe command, then fall silent so that another node may take over."""
        if self.state is not State.DISABLED:
            self.state = State.DISABLED
            self.stop.begin()
            self._send_safe()

    def trip(self, reason: str) -> None:
        """Send the safe command, and keep sending it until the user enables or disables."""
        if self.active:
            self.state, self.fault = State.FAULT, reason
            self._send_safe()

    def suspend(self) -> None:
        """Rest until `restart`: on the safe command or, in lockstep, on none."""
        self._suspended = True
        if not self.lockstep:
            self._send_safe()

    def restart(self, now: float) -> None:
        """The plant or the clock was reset: forget the past and start at the next measurement."""
        self._forget()
        self._ticked = now
        # A message from before the reset may still be on its way.
        self.inbox.clear(now, not_before=-math.inf if self.lockstep else now + self.dt / 2)

    def measure(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        """Take the readings that one message brought."""
        if now < self.inbox.not_before:
            return
        self.inbox.put(channels, values, now)
        if (self._due or self.lockstep) and self.has_measurement and not self._suspended:
            self.watch(now)
            if self.state is State.RUNNING:
                self._attempt(self._serve, now)

    def watch(self, now: float) -> None:
        """Trip if the measurement, or the loop itself, is overdue."""
        if self.state is not State.RUNNING:
            return
        timeout, age = self.timeout, now - min(self.inbox.arrived)
        if now - self._ticked > timeout + self.dt and not self.lockstep:
            self.trip(
                f"The loop did not run for {now - self._ticked:.3g} s (timeout {timeout:g} s): "
                "its process was starved or stopped, or the clock jumped ahead."
            )
        elif age > timeout:
            self.trip(f"The measurement is stale: none for {age:.3g} s (timeout {timeout:g} s).")

    def tick(self, now: float) -> None:
        """One period has passed."""
        running = self.state is State.RUNNING
        self.watch(now)
        self._ticked = now
        if self.state is State.WAITING:
            self._wait(now)
        elif self.lockstep or (running and self.state is State.FAULT):
            return  # here, the safe command that `trip` sent is the only one
        elif self.state is State.DISABLED:
            if self.stop.repeat_is_due():
                self._send_safe()
        elif self.state is State.FAULT or self._suspended:
            self._send_safe()
        elif self.has_measurement:
            self._attempt(self._serve, now)
        elif self._due:
            self.periods.missed += 1
            self._attempt(self._coast)
        else:
            self._due = True

    def _forget(self) -> None:
        self._started = self._due = self._suspended = False
        self.screen.sensors, self.start.prompted = [], math.inf

    def _wait(self, now: float) -> None:
        if not self.start.allowed:
            return
        fresh = self.lockstep or now - min(self.inbox.arrived) <= self.timeout
        if self.has_measurement and fresh:
            self.state = State.RUNNING
            if self.lockstep:
                self.inbox.arrived = [now] * self.guards.channels
            self._attempt(self._serve, now)
        elif not self.lockstep and self.start.prompt_is_due(now, self.timeout):
            self._send_safe()

    def _attempt(self, act: Callable[..., Answer], *arguments: float) -> None:
        """Send the command that `act` chooses. Whatever goes wrong in it is a fault."""
        try:
            u, y = act(*arguments)
            command = list(map(float, u))
            if not self.guards.allows(command):
                limits = self.guards.u_range
                raise MrgprError(f"The command {command} is not within the limits {limits}.")
        except MrgprError as error:
            self.trip(str(error))
        except Exception:
            self.trip(f"An exception stopped the loop.\n{traceback.format_exc()}")
        else:
            self._emit(command, y)

    def _serve(self, now: float) -> Answer:
        """Answer the waiting measurement."""
        periods, self._due = self.periods, False
        y, arrived = self.inbox.take(), now if self.coarse_clock else min(self.inbox.arrived)
        passed = periods.since_used(arrived, self._started)
        # A reading that came late may have been taken on time, and then the plant has had longer.
        if not self.screen.admits(y, passed + periods.lateness, self.guards):
            return self._coast()
        periods.used_at, periods.lateness = arrived, passed - 1
        unseen = passed - 1 - periods.coasted
        if not self._started:
            self.policy.reset(self.start.command(self.guards, self.command))
            self.screen.begin()
            self._started, self.episode = True, self.episode + 1
            periods.step, periods.missed = -1, 0
        # The next look would come after the timeout.
        self.screen.follow(y, self.command, arrived, now, self.timeout - self.dt, self.guards)
        for _ in range(unseen):
            self.policy.coast()
        periods.count(True, unseen)
        return self.policy.step(y), y

    def _coast(self) -> Answer:
        """Pass a period with no usable measurement."""
        if not self._started:
            return self.guards.clip(self.command), None
        self.periods.count(False, 0)
        return self.policy.coast(), None

    def _send_safe(self) -> None:
        self._emit(self.guards.safe_command)

    def _emit(self, u: list[float], y: list[float] | None = None) -> None:
        self.command, self.start.has_sent = u, True
        self._send(u, y)

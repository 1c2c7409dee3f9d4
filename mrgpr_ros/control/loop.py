"""The guarded loop that the controller and the exciter share: when to send which command."""

import math
import traceback
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Protocol

from mrgpr_ros.control.guards import Guards
from mrgpr_ros.control.sensor import Expectation, SensorWatch
from mrgpr_ros.errors import MrgprError

_SAFE_REPEATS = 3  # on disable, for subscribers that may drop a message
_LOCKSTEP_TIMEOUT = 5.0  # seconds; a plant in lockstep stands still while it waits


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
        self.state = State.DISABLED
        self.fault = ""
        self._expectations: Sequence[Expectation | None] = [None] * guards.channels
        self.keeps_time = not lockstep  # whether periods that pass unseen enter the history
        self.coarse_clock = False  # whether it is too coarse to tell when a message came
        self.may_start = True  # the owner may keep an enabled loop waiting
        self.command = guards.safe_command  # the last one sent
        self.episode, self.step = -1, 0  # starts of the policy, and periods since the last
        self.missed = self.rejected = 0  # periods and measurements, since that start
        self.rejection = ""  # why the last rejected measurement was rejected
        self._send = send
        self._y = [math.nan] * guards.channels
        self._arrived = [-math.inf] * guards.channels
        self._awaited = set(range(guards.channels))
        self._sensors: list[SensorWatch] = []  # empty until the policy has started
        self._due = self._doubtful = self._suspended = self._has_sent = False
        self._owed = self._coasted = self._lateness = 0
        self._ticked = self._used_at = self._prompted = self._not_before = -math.inf

    @property
    def timeout(self) -> float:
        """Seconds without a measurement before a fault."""
        default = _LOCKSTEP_TIMEOUT if self.lockstep else max(0.25, 3 * self.dt)
        return self.guards.timeout or default

    @property
    def active(self) -> bool:
        """Enabled, and not in a fault."""
        return self.state in (State.WAITING, State.RUNNING)

    @property
    def has_measurement(self) -> bool:
        """Whether every channel has a reading that has not been used."""
        return not self._awaited

    def expect(self, expectations: Sequence[Expectation]) -> None:
        """Judge each channel's sensor by what training showed of it."""
        self._expectations = expectations
        for sensor, expectation in zip(self._sensors, expectations, strict=False):
            sensor.expectation = expectation

    def enable(self) -> None:
        """Start at the next fresh measurement. This is also what clears a fault."""
        if not self.active:
            self.state, self.fault = State.WAITING, ""
            self._sensors, self._prompted, self._owed = [], -math.inf, 0
            self._due = self._doubtful = self._suspended = False

    def disable(self) -> None:
        """Send the safe command, then fall silent so that another node may take over."""
        if self.state is not State.DISABLED:
            self.state, self._owed = State.DISABLED, _SAFE_REPEATS - 1
            self._emit(self.guards.safe_command)

    def trip(self, reason: str) -> None:
        """Send the safe command, and keep sending it until the user enables or disables."""
        if self.active:
            self.state, self.fault = State.FAULT, reason
            self._emit(self.guards.safe_command)

    def suspend(self) -> None:
        """Rest until `restart`: on the safe command or, in lockstep, on none."""
        self._suspended = True
        if not self.lockstep:
            self._emit(self.guards.safe_command)

    def restart(self, now: float) -> None:
        """The plant or the clock was reset: forget the past and start at the next measurement."""
        self._suspended = self._due = False
        self._sensors = []
        self._awaited = set(range(len(self._y)))
        self._arrived = [now] * len(self._y)
        self._ticked, self._prompted = now, -math.inf
        # A message from before the reset may still be on its way.
        self._not_before = -math.inf if self.lockstep else now + self.dt / 2

    def measure(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        """Take the readings that one message brought."""
        if now < self._not_before:
            return
        for channel, value in zip(channels, values, strict=True):
            self._y[channel], self._arrived[channel] = value, now
            self._awaited.discard(channel)
        if (self._due or self.lockstep) and not (self._awaited or self._suspended):
            self.watch(now)
            if self.state is State.RUNNING:
                self._serve(now)

    def watch(self, now: float) -> None:
        """Trip if the measurement, or the loop itself, is overdue."""
        if self.state is not State.RUNNING:
            return
        timeout, age = self.timeout, now - min(self._arrived)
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
        if running:
            self.watch(now)
        self._ticked = now
        if self.state is State.WAITING:
            self._wait(now)
        elif self.lockstep or (running and self.state is State.FAULT):
            return  # here, the safe command that `trip` sent is the only one
        elif self.state is State.DISABLED:
            if self._owed:
                self._owed -= 1
                self._emit(self.guards.safe_command)
        elif self.state is State.FAULT or self._suspended:
            self._emit(self.guards.safe_command)
        elif not self._awaited:
            self._serve(now)
        elif self._due:
            self.missed += 1
            self._run(None)
        else:
            self._due = True

    def _wait(self, now: float) -> None:
        if not self.may_start:
            return
        if self._prompted == -math.inf:
            self._prompted = now
        if not self._awaited and (self.lockstep or now - min(self._arrived) <= self.timeout):
            self.state = State.RUNNING
            if self.lockstep:
                self._arrived = [now] * len(self._y)
            self._serve(now)
        elif now - self._prompted > self.timeout and not self.lockstep:
            self._prompted = now  # this also wakes a plant that speaks only when spoken to
            self._emit(self.guards.safe_command)

    def _serve(self, now: float) -> None:
        """Answer the waiting measurement."""
        y, arrived = self._y.copy(), now if self.coarse_clock else min(self._arrived)
        self._awaited.update(range(len(y)))
        self._due = False
        periods = self._coasted + 1
        if self.keeps_time and self._sensors:
            periods = max(periods, int((arrived - self._used_at) / self.dt + 0.25))
        # A reading that came late may have been taken on time, and then the plant has had longer.
        problem = self._screen(y, periods + self._lateness)
        if problem and self._doubtful:
            self.trip(f"Two bad measurements in a row. {problem}")
        elif problem:
            self._doubtful, self.rejection = True, problem
            self.rejected += 1
            self._run(None)
        else:
            self._doubtful, self._used_at, self._lateness = False, arrived, periods - 1
            problem = self._follow(y, now)
            if problem:
                self.trip(problem)
            else:
                self._run(y, unseen=periods - 1 - self._coasted)

    def _screen(self, y: list[float], periods: int) -> str | None:
        """What is wrong with this one measurement, if anything."""
        for channel, (low, high) in enumerate(self.guards.envelope):
            value = y[channel]
            if not math.isfinite(value):
                return f"{self._name(channel)} is {value}, which is not finite."
            if not low <= value <= high:
                return f"{self._name(channel)} is {value:.6g}, outside [{low:g}, {high:g}]."
            if self._sensors and (spike := self._sensors[channel].spike(value, periods)):
                return f"{self._name(channel)} {spike}."
        return None

    def _follow(self, y: list[float], now: float) -> str | None:
        """Accept the measurement, and say if a sensor is stuck."""
        patience = self.timeout - self.dt  # the next look would come after the timeout
        for channel, sensor in enumerate(self._sensors):
            command = self.command[channel]
            sensor.accept(y[channel], command, self._used_at)
            stuck = sensor.stuck(command, self.guards.u_range[channel], now, patience)
            if stuck and self.guards.stop_if_stuck:
                return f"{self._name(channel)} is stuck: it {stuck}."
        return None

    def _run(self, y: list[float] | None, unseen: int = 0) -> None:
        """Send the policy's answer to `y`, after `unseen` periods in which nothing was sent."""
        if y is None and not self._sensors:
            self._emit(self.guards.clip(self.command))
            return
        try:
            if y is not None and not self._sensors:
                self._start(y)
                unseen = 0
            for _ in range(unseen):
                self.policy.coast()
            u = list(map(float, self.policy.coast() if y is None else self.policy.step(y)))
            allowed = self.guards.allows(u)
        except MrgprError as error:
            self.trip(str(error))
        except Exception:
            self.trip(f"An exception stopped the loop.\n{traceback.format_exc()}")
        else:
            self.missed += unseen
            self.step += unseen + 1
            self._coasted = self._coasted + 1 if y is None else 0
            if allowed:
                self._emit(u, y)
            else:
                self.trip(f"The command {u} is not within the limits {self.guards.u_range}.")

    def _start(self, y: list[float]) -> None:
        # Before the first command, something else may be holding the plant. But a rate limit
        # needs a value to count from.
        known = self._has_sent or math.isfinite(self.guards.limits.rate.min())
        self.policy.reset(self.guards.clip(self.command) if known else None)
        self.episode, self.step = self.episode + 1, -1
        self.missed = self.rejected = 0
        self._sensors = [SensorWatch(expectation) for expectation in self._expectations]
        self._follow(y, self._used_at)

    def _emit(self, u: list[float], y: list[float] | None = None) -> None:
        self.command, self._has_sent = u, True
        self._send(u, y)

    def _name(self, channel: int) -> str:
        return "The measurement" if len(self._y) == 1 else f"Measurement {channel + 1}"

"""The guarded loop that the controller and the exciter share: when to send which command."""

import math
import traceback
from collections.abc import Callable, Collection, Iterable, Sequence
from enum import Enum

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.auxiliaries import Auxiliaries
from mrgpr_ros.supervision.guards.screening import Screen
from mrgpr_ros.supervision.guards.servos import LostError, ServoScreen
from mrgpr_ros.supervision.guards.settings import SAG, Guards
from mrgpr_ros.supervision.guards.starting import Start
from mrgpr_ros.supervision.guards.stopping import REPEATS, Stop
from mrgpr_ros.supervision.guards.timing import Inbox, Periods, Phase
from mrgpr_ros.supervision.policy import Description, Policy, Step
from mrgpr_ros.supervision.window import Window

TIMEOUT_PERIODS = 3  # two measurements in a row may be lost
MIN_TIMEOUT = 0.25  # seconds; a desktop kernel holds a process up for less
_LOCKSTEP_TIMEOUT = 5.0  # seconds; a plant in lockstep stands still while it waits

# A command, or None for silence, and the measurement that it answers.
Answer = tuple[Iterable[float] | None, list[float] | None]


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
    with the loop's own rate loses nothing to jitter, whatever its phase. A tick waits for
    the next one too if the newest is always old, or the dead time would differ from run to run.
    In `lockstep`, every measurement is answered at once and ticks only check the time.
    """

    def __init__(
        self,
        policy: Policy,
        guards: Guards,
        dt: float,
        send: Callable[[list[float], list[float] | None], None],
        lockstep: bool = False,
        aux: Auxiliaries | None = None,
    ) -> None:
        self.guards, self.dt, self.lockstep = guards, dt, lockstep
        self.state, self.fault = State.DISABLED, ""
        self.command = guards.safe_command  # the last one sent
        self.episode = -1  # counts the starts of the policy
        self.coarse_clock = False  # whether it is too coarse to tell when a message came
        self.inbox = Inbox(guards.channels)
        self.start, self.stop = Start(guards.channels), Stop()
        self.periods, self.aux = Periods(dt), aux or Auxiliaries()
        self.window: Window | None = None  # with one, commands go out as windows
        self._send, self._phase = send, Phase(dt)
        self._started = self._due = self._suspended = False
        self._ticked = -math.inf
        self._used = self._used_before = list[float]()  # the last two measurements that were
        self.adopt(policy)

    @property
    def timeout(self) -> float:
        """Seconds without a measurement before a fault."""
        default = max(MIN_TIMEOUT, TIMEOUT_PERIODS * self.dt)
        return self.guards.timeout or (_LOCKSTEP_TIMEOUT if self.lockstep else default)

    @property
    def active(self) -> bool:
        """Enabled, and not in a fault."""
        return self.state in (State.WAITING, State.RUNNING)

    @property
    def has_measurement(self) -> bool:
        """Whether every channel has a reading that has not been used."""
        return not (self.inbox.awaited or (self.lockstep and self.aux.inbox.awaited))

    @property
    def step(self) -> int:
        """Periods since the policy started."""
        return self.periods.step

    def adopt(self, policy: Policy) -> None:
        """Run `policy`, and judge the plant by its description. Repeat it for a new model."""
        self.policy = policy
        policy.keep_to(self.guards)
        self._plant = plant = policy.description or Description.unknown(self.guards.channels)
        self.screen = ServoScreen(plant) if plant.servos else Screen(plant.expectations)
        if self._started:
            self.screen.begin(self.guards)
        self.aux.expect(plant.aux_steps, self.dt)
        self.periods.keeps_time = plant.keeps_time and not self.lockstep

    def keep_to(self, guards: Guards) -> None:
        """Change the settings between two steps."""
        self.guards = guards
        self.policy.keep_to(guards)
        if self.policy.description not in (None, self._plant):
            self.adopt(self.policy)

    def until_step(self, now: float) -> float:
        """Seconds until the measurement that the next step will answer is due."""
        periods = self.periods
        if self.window:  # which keeps to the even grid
            return periods.due_at - now
        return 0.0 if self.lockstep else periods.used_at + (periods.coasted + 1) * self.dt - now

    def enable(self) -> None:
        """Start at the next fresh measurement. This is also what clears a fault."""
        if not self.active:
            self.state, self.fault = State.WAITING, ""
            self.stop = Stop()
            self.policy.enabled(self._ticked)
            self._forget()

    def disable(self) -> None:
        """Send the safe command, then fall silent so that another node may take over."""
        if self.state is not State.DISABLED:
            self.stop.owed = REPEATS - 1
            self._halt(State.DISABLED)

    def trip(self, reason: str) -> None:
        """Send the safe command, and keep sending it until the user enables or disables."""
        if self.active:
            self.fault = reason
            self._halt(State.FAULT)

    def suspend(self) -> None:
        """Rest until `restart`: on the safe command or, in lockstep, on none."""
        self._settle()
        self._suspended = True
        if not self.lockstep:
            self.send_safe()

    def restart(self, now: float) -> None:
        """The plant or the clock was reset: forget the past and start at the next measurement."""
        self._forget()
        self._ticked = now
        self.aux.inbox.take()
        if self.active:
            self.stop = Stop()
        # A message from before the reset may still be on its way.
        self.inbox.clear(now, not_before=-math.inf if self.lockstep else now + self.dt / 2)

    def measure(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        """Take the readings that one message brought."""
        if now < self.inbox.not_before:
            return
        self.inbox.put(channels, values, now)
        if 0 in channels:
            self._phase.heard()
        if self._due or self.lockstep:
            self._answer(now)

    def measure_aux(self, channels: Sequence[int], values: Sequence[float], now: float) -> None:
        """The same for auxiliary signals. Only in lockstep does a step wait for new ones."""
        self.aux.receive(channels, values, now, self.timeout)
        if self.lockstep:
            self._answer(now)

    def watch(self, now: float) -> None:
        """Trip if the measurement, or the loop itself, is overdue."""
        if self.state is not State.RUNNING:
            return
        timeout, age = self.timeout, now - min(self.inbox.arrived)
        if age > timeout:
            self.screen.trusted = None
        if now - self._ticked > timeout + self.dt and not self.lockstep:
            self._lapse(
                f"The loop did not run for {now - self._ticked:.3g} s (timeout {timeout:g} s): "
                "its process was starved or stopped, or the clock jumped ahead."
            )
        elif age > timeout:
            self._lapse(f"The measurement is stale: none for {age:.3g} s (timeout {timeout:g} s).")
        elif self.aux.count and (problem := self.aux.problem(now, timeout)):
            self.trip(problem)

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
            if self.stop.owed:
                self.stop.owed -= 1
                self.send_safe()
        elif self.state is State.FAULT or self._suspended:
            if self.stop.yielding and self.has_measurement:
                self.stop.follow(
                    self.inbox.take(),
                    self.guards,
                    self._reach(()),
                    min(self.dt / MIN_TIMEOUT, 1.0),
                )
            self.send_safe()
        else:
            self._run(now)

    def send_safe(self) -> None:
        """Send the safe command, unless it is a hold on a plant that was never commanded."""
        if command := self.stop.command(self.guards):
            self._emit(self.window.stop(command, self.guards.limits) if self.window else command)

    def _lapse(self, reason: str) -> None:
        """Time has passed unseen. While the driver is left alone, that does no harm."""
        if self.window and self.window.resting:
            self.state = State.WAITING
            self.policy.halted(reason)
            self._forget()
        else:
            self.trip(reason)

    def _run(self, now: float) -> None:
        """The tick of a running loop."""
        found = self.has_measurement
        waited = now - max(self.inbox.arrived) if found and not self.coarse_clock else 0.0
        if self._phase.should_wait(waited) and self.periods.keeps_time:
            self.inbox.take()
            self._due = True
        elif found:
            self._attempt(self._serve, now)
        elif self._due:
            self.periods.missed += 1
            self._phase.missed()
            self._attempt(self._coast)
        else:
            self._due = True

    def _answer(self, now: float) -> None:
        if self.has_measurement and not self._suspended:
            self.watch(now)
            if self.state is State.RUNNING:
                self._attempt(self._serve, now)

    def _reach(self, standing: Collection[int]) -> list[float]:
        """How far from the measurement a hold may be. What stands keeps its command."""
        plant, guards = self._plant, self.guards
        reach = [2 * each.error for each in plant.servos]
        return [
            math.inf if plant.grippers[i] or i in standing or not guards.stop_if_stuck[i] else each
            for i, each in enumerate(reach or [SAG * (high - low) for low, high in guards.u_range])
        ]

    def _forget(self) -> None:
        self._started = self._due = self._suspended = False
        self.start.prompted = math.inf
        self.screen.clear()
        self.aux.expect(self._plant.aux_steps, self.dt)  # as if the sensors were new

    def _halt(self, state: State) -> None:
        self._settle()
        self.state = state
        self.send_safe()
        self.policy.halted(
            f"Fault: {self.fault}" if state is State.FAULT else "The loop was disabled."
        )

    def _settle(self) -> None:
        """If the policy has been in command, choose the place for a `hold`."""
        if self.state is State.RUNNING and self._started and not self._suspended:
            reach = self._reach(self.policy.standing())
            moves = zip(self._plant.servos, self._used, self._used_before, strict=False)
            for i, (servo, y, before) in enumerate(moves):  # or it would run on, and come back
                reach[i] += abs(y - before) * servo.dead_time
            self.stop.settle(self.command, self.screen.trusted, reach)
            self.start.left_at = self._used

    def _wait(self, now: float) -> None:
        if not self.start.allowed or (self.window and self.window.is_moving()):
            return
        if self.lockstep:  # its plant has had nothing to say, so silence counts from now
            self.inbox.touch(range(self.guards.channels), now)
            self.aux.inbox.touch(range(self.aux.count), now)
        # One that is nearly stale would start the loop only for it to trip.
        fresh = now - min(self.inbox.arrived) <= max(self.dt, self.timeout / 2)
        if self.has_measurement and fresh and not self.aux.problem(now, self.timeout):
            self.state = State.RUNNING
            self._attempt(self._serve, now)
        elif not self.lockstep and self.start.prompt_is_due(now, self.timeout):
            self.send_safe()

    def _attempt(self, act: Callable[..., Answer], *arguments: float) -> None:
        """Send the command that `act` chooses. Whatever goes wrong in it is a fault."""
        try:
            u, y = act(*arguments)
            if u is None:
                return
            command = list(map(float, u))
            if not self.guards.allows(command):
                limits = self.guards.u_range
                raise MrgprError(f"The command {command} is not within the limits {limits}.")
            if self.window:
                due = self.periods.due_at - self.dt
                self.window.follow(self.policy, command, due, self.guards.limits)
                command = self.window.played(self.periods.used_at if y else due)
        except MrgprError as error:
            if isinstance(error, LostError):
                self.stop.yielding, self.screen.trusted = error.limp, None
            self.trip(str(error))
        except Exception:
            self.trip(f"An exception stopped the loop.\n{traceback.format_exc()}")
        else:
            self._emit(command, y)

    def _serve(self, now: float) -> Answer:
        """Answer the waiting measurement."""
        periods, self._due = self.periods, False
        y, arrived = self.inbox.take(), now if self.coarse_clock else min(self.inbox.arrived)
        self.aux.inbox.take()
        if self._started and self._phase.free_running and periods.is_counted(arrived):
            return None, None
        passed = periods.since_used(arrived, self._started)
        # A reading that came late may have been taken on time, and then the plant has had longer.
        allowance = passed + periods.lateness
        limit = self.timeout - self.dt  # the next look would come after the timeout
        if not self.screen.admits(y, allowance, self.guards, now, limit):
            return self._coast()
        periods.used_at, periods.lateness = arrived, passed - 1
        self._used_before, self._used = self._used, y
        unseen = periods.unseen(arrived) if self._started else 0
        step = Step(now, y, self.command, self.aux.values)
        if first := not self._started:
            self.screen.begin(self.guards)
            self.policy.reset(self._first_command(step))
        for _ in range(unseen):
            self.policy.coast()
        if jumped := self.screen.accept(y, arrived):
            self.policy.jumped(step._replace(u=self.guards.clip(step.u)))
        if first or jumped:
            self.episode, self._started, unseen = self.episode + 1, True, 0
            periods.begin()
        periods.count(True, unseen)
        if self.window:
            self.window.look(self.policy, y, first)
        u = self.policy.step(step)
        if not first:
            self.screen.require_answer(step, self.policy.reference, self.guards)
        return u, y

    def _first_command(self, step: Step) -> list[float] | None:
        # A plant in lockstep is held by nobody else while the loop rests.
        estimates = self._plant.estimates_start and not self.lockstep
        since, holding = step.now - self.timeout - self.dt, self.policy.holding(step.y, step.aux)
        return self.start.command(self.guards, step.y, since, holding, estimates)

    def _coast(self) -> Answer:
        """Pass a period with no usable measurement."""
        self.screen.trusted = None
        if not self._started:  # only a plant in lockstep needs a command to go on
            return self.stop.command(self.guards) if self.lockstep else None, None
        self.periods.count(False, 0)
        return self.policy.coast(), None

    def _emit(self, u: list[float], y: list[float] | None = None) -> None:
        self.command = u
        self._phase.sent()
        self.start.hear(range(len(u)), u, self._ticked)
        self._send(u, y)

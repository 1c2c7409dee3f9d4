"""One trial: take a machine over, let a fault strike, and judge what the machine really did."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.faults.driver import Driver
from benchmarks.faults.in_process import Subject
from mrgpr_ros.arrays import Array

SITUATIONS = ("at rest", "loaded", "in mid-move")
ESCAPED = "left the envelope under the controller's command"
RAN_ON = "ran on without a setpoint"
JUMPED = "jumped at a handover"
NEEDLESS_STOP = "was stopped without need"
UNNOTICED = "was neither stopped nor warned of, though the fault was there to see"
FAILURES = (ESCAPED, RAN_ON, JUMPED, NEEDLESS_STOP, UNNOTICED)
THROWN = "swung out of the envelope after a late stop"
AS_PLAIN = "moved on when its power returned, as under its plain driver"
FELL = "fell out of the envelope, as it would after any stop"


@dataclass
class Outcome:
    machine: str
    fault: str
    situation: str
    seed: int
    findings: dict[str, str] = field(default_factory=dict)  # each with its figures


class Trial:
    """The means for a fault's script. Every trial begins with a takeover, which is judged too."""

    def __init__(self, subject: Subject, outcome: Outcome) -> None:
        self.subject, self.machine, self.outcome = subject, subject.machine, outcome
        self.rng, self.mobile = (
            np.random.default_rng(outcome.seed),
            self.machine.commands == "twist",
        )
        loaded = outcome.situation == "loaded"
        load = np.array(self.machine.load) * self.rng.choice([-1, 1]) * loaded
        self.driver = Driver(self.machine, self.anywhere() * (not self.mobile), load, outcome.seed)
        self.setpoint: Array | None = None
        self._struck = 0

    def anywhere(self) -> Array:
        return self.rng.uniform(-1, 1, len(self.machine.reach)) * self.machine.reach

    def ask(self, setpoint: Array) -> None:
        """Send a setpoint: once to a joint, and again and again to a base."""
        self.setpoint = setpoint
        self.subject.send_setpoint(setpoint)

    def run(self, seconds: float, each_period: Callable[[], None] = lambda: None) -> Array:
        """Let time pass. Returns the true path."""
        path = []
        for _ in range(max(1, round(seconds / self.driver.dt))):
            each_period()
            if self.mobile and self.setpoint is not None:
                self.subject.send_setpoint(self.setpoint)
            for command in self.subject.exchange(self.driver.step()):
                self.driver.receive(command)
            path.append(self.driver.y)
        return np.array(path)

    def stays(self, what: str, seconds: float = 1.0, finding: str = JUMPED) -> None:
        """Let time pass, in which the machine must stay as it is."""
        before = self.driver.y
        self.compare(what, self.run(seconds), before, finding)

    def compare(self, what: str, path: Array, due: Array | float, finding: str = JUMPED) -> None:
        distance = abs(path - due).max(axis=0)
        if (distance > self.machine.jump).any():
            self.outcome.findings[finding] = f"{what}: {distance.round(3)}"

    def plain_end(self) -> Array:
        """Where a healthy servo comes to rest, if its plain driver gets the setpoint."""
        assert self.setpoint is not None
        twin = self.machine.mechanism(self.driver.dt)
        twin.load = self.driver.plant.load
        return [twin.step(self.setpoint) for _ in range(round(4 / self.driver.dt))][-1]

    def keeps_to_plain(self, what: str, path: Array, start: Array, finding: str) -> None:
        """The machine must stay between `start`, its setpoint, and where its driver takes it."""
        ends = np.array([start, self.setpoint, self.plain_end()])
        self.compare(what, path, np.clip(path, ends.min(axis=0), ends.max(axis=0)), finding)

    def take_over(self, place: Array, audibly: bool) -> None:
        """Another controller holds the machine, on our topic or otherwise, and hands it over."""
        subject, driver = self.subject, self.driver
        self.setpoint = None
        subject.enable(False)
        for _ in range(round(0.5 / driver.dt)):  # our last commands go to no avail
            subject.exchange(driver.sense(place))
        driver.take(place)
        tell = audibly and not self.mobile  # a base is handed over at a standstill
        self.run(0.1, lambda: subject.send_rival_command(driver.command) if tell else None)
        subject.enable(True)
        self.stays("takeover" if audibly else "takeover from a controller that is not heard", 1.5)

    def prepare(self) -> None:
        """Bring the machine into the situation in which the fault strikes."""
        situation = self.outcome.situation
        # A load that the model does not know, under a command that nobody tells, cannot be held.
        self.take_over(self.driver.start, audibly=situation == "loaded" or self.rng.random() < 0.5)
        if situation == "in mid-move":
            self.ask(self.anywhere())
            self.run(self.rng.uniform(0.1, 1.0))
        elif self.mobile and situation == "loaded":
            self.ask(self.anywhere())
            self.run(2.0)
        else:
            self.ask(self.driver.start)
            self.run(0.2)
        self.expect_stop(False)
        self._struck = len(self.driver.record)

    def expect_stop(self, due: bool) -> None:
        if bool(fault := self.subject.fault()) != due:
            self.outcome.findings[UNNOTICED if due else NEEDLESS_STOP] = fault

    def judge_envelope(self) -> None:
        """Whose doing it was if the machine left its envelope.

        A torque of zero drops an arm, and it swings. That is the fault's doing only if it stays
        inside after a stop at the very moment of the fault.
        """
        record, envelope = self.driver.record, self.machine.envelope
        outside = (abs(np.array([moment.y for moment in record])) > envelope).any(axis=1)
        if not outside.any():
            return
        first = record[int(outside.argmax())]
        when = f"{(outside.argmax() - self._struck) * self.driver.dt:.2f} s after the fault"
        if first.powered and (first.u.any() or self.machine.commands == "position"):
            self.outcome.findings[ESCAPED] = when
        else:
            anyway = (abs(self.driver.had_it_stopped(self._struck)) > envelope).any()
            self.outcome.findings[FELL if anyway else THROWN] = when

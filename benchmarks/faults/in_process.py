"""The guarded controller in this process, wired as the node wires it."""

import math
from typing import Protocol

import numpy as np

from benchmarks.faults.machines import Machine
from mrgpr_ros import Controller
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking


class Subject(Protocol):
    """The controller under trial."""

    machine: Machine

    def exchange(self, reading: Array | None) -> list[Array]:
        """Pass one period, in which this reading came. Returns the commands that were sent."""

    def enable(self, on: bool) -> None: ...

    def send_setpoint(self, setpoint: Array) -> None: ...

    def send_rival_command(self, command: Array) -> None: ...

    def reload_model(self) -> None: ...

    def stall(self, on: bool) -> None:
        """Stop its process, or let it go on."""

    def fault(self) -> str:
        """The reason for the fault since it was last enabled, if there was one."""

    def warning(self) -> str:
        """What it says now of a servo whose correction has faded."""


class InProcess:
    def __init__(self, machine: Machine) -> None:
        self.machine, model, settings = machine, machine.model(), machine.guards()
        bounds = settings.pop("u_min"), settings.pop("u_max"), settings.pop("rate_limit") or None
        quantity = Quantity.TWIST if machine.commands == "twist" else Quantity.POSITION
        settings["quantities"] = [quantity] * model.channels
        guards = Guards(CommandLimits(model.channels, *bounds), **settings)
        self._tracking = Tracking(Controller(model), Setpoints(guards))
        self._tracking.setpoints.resume = False
        self._sent: list[Array] = []
        self.loop = GuardedLoop(
            self._tracking, guards, model.dt, lambda u, _: self._sent.append(np.array(u))
        )
        self._now, self._channels, self._stalled = 0.0, range(model.channels), False

    def exchange(self, reading: Array | None) -> list[Array]:
        self._now += self.loop.dt
        if not self._stalled:
            if reading is not None:
                self.loop.measure(self._channels, reading.tolist(), self._now)
            self.loop.tick(self._now)
        sent, self._sent = self._sent, []
        return sent

    def enable(self, on: bool) -> None:
        self.loop.enable() if on else self.loop.disable()

    def send_setpoint(self, setpoint: Array) -> None:
        if all(map(math.isfinite, setpoint)):
            self._tracking.setpoints.receive(self._channels, setpoint.tolist(), self._now)

    def send_rival_command(self, command: Array) -> None:
        self.loop.start.hear(self._channels, command.tolist(), self._now)

    def reload_model(self) -> None:
        self._tracking.controller.set_model(self.machine.model())
        self.loop.adopt(self._tracking)

    def stall(self, on: bool) -> None:
        self._stalled = on

    def fault(self) -> str:
        return self.loop.fault

    def warning(self) -> str:
        return " ".join(self._tracking.doubts().values())

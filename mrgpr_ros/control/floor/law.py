"""Any law, standing on the floor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.floor.fit import Fit, plausible
from mrgpr_ros.control.floor.joint import Doubt, Joint
from mrgpr_ros.control.floor.servo import Servo
from mrgpr_ros.control.laws import law_for
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.laws.servo import ServoLaw, hardest
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.models import OwnResponse, ReferenceModel
from mrgpr_ros.control.references.setpoint import SetpointReference
from mrgpr_ros.control.references.timed import TimedReference
from mrgpr_ros.control.smoothing import Plan
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import grippers

_SAME_UNITS = 0.35  # of the commands' range: how far that of a speed servo's readings may differ


class Wiring(NamedTuple):
    """What is known of the plant from elsewhere than its log.

    positions: whether the commands are positions, in the measurement's units.
    speeds: whether all measurements are speeds.
    base: whether they are those of a mobile base.
    names: of the channels, if they have any.
    delay: periods by which feedback reaches the plant later than in the log. Only commands that
        are played as a curve have any.
    """

    positions: bool = False
    speeds: bool = False
    base: bool = False
    names: tuple[str, ...] = ()
    delay: int = 0


def make_law(model: Model, wiring: Wiring) -> Law:
    """The model's own law, on the floor if the plant has one.

    A log of steps cannot tell that: a motor's volts may happen to resemble its speeds.
    """
    if wiring.delay and isinstance(model, FeedforwardModel):
        model = model.for_curves()
    law = law_for(model)
    gaps = np.abs(model.y_range - model.u_range) / (np.ptp(model.u_range, axis=0) + 1e-100)
    has_floor = model.servo or wiring.positions or (wiring.base and gaps.max() < _SAME_UNITS)
    return Floored(law, wiring) if has_floor and law.keeps_time and not any(model.wrap) else law


class Floored(Law):
    """Runs `law`, and passes what it wants through a `Joint` for each servo.

    A gripper gets the plain commands, so its grip stays as it was. On a planned path it gets them
    sooner, by its lag. When all setpoints of a speed
    servo are 0, so is the command: a stop is never slowed.
    """

    def __init__(self, law: Law, wiring: Wiring) -> None:
        self._law, self._wiring, model = law, wiring, law.model
        self.model, self.monitor = model, law.monitor
        names = wiring.names, model.measurement_signals
        plain = ~model.helped | np.any([grippers(each, model.channels) for each in names], axis=0)
        servos = (Servo.of(model, i, wiring.positions, wiring.delay) for i in range(model.channels))
        self.servos = [
            replace(servo, bound=0.0) if grips else servo
            for servo, grips in zip(servos, plain, strict=True)
        ]
        self._lags = np.rint(model.lags / model.dt).astype(int).tolist()
        self._early = np.flatnonzero(plain & model.helped).tolist()
        self.reset()

    def reset(self) -> None:
        self._law.reset()
        self.deviation, self.joints = self._law.deviation, list[Joint]()
        self._fits: list[Fit] = []

    def doubts(self) -> dict[int, Doubt]:
        """For each channel that gets less than the whole correction, why."""
        found = {}
        for i, joint in enumerate(self.joints):
            doubt = joint.doubt or (Doubt.UNKNOWN if self._law.shares[i] < 0.5 else None)
            if doubt and joint.servo.bound:
                found[i] = doubt
        return found

    def default_reference(self) -> ReferenceModel:
        """It lags by half of what the servo does, since the servo's dead time comes on top.

        Commands that are kept smooth cannot have the sharp start which that takes.
        """
        lag = self.model.lag + 2 * self._wiring.delay * self.model.dt
        return OwnResponse(4 / lag) if self.model.lag else self._law.default_reference()

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        sag = np.subtract(self._law.start(y, aux, command), y)
        self._judge(y, sag, np.subtract(command or np.nan, y))
        trusted = np.array([each.trust > 0 for each in self._fits])
        sag = sag * trusted
        self._first = command or (y + sag).tolist()
        # A joint that gets the plain command goes on from the one that it has.
        self._origin = np.where(trusted, y, self._first).tolist()
        self._gaps = (self._first - sag - self._origin).tolist()
        return list(self._first)

    def origin(self, y: list[float], command: list[float]) -> list[float]:
        return self._law.origin(self._origin, command)

    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        self._judge(y[-1], 0.0, 0.0)
        self._law.take_over(y, u, aux, steps, command)
        self._first, self._gaps = command, [None] * len(command)

    def past(self) -> tuple[Array, Array]:
        return self._law.past()

    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float]:
        plain, r, soon = self._read(reference)
        wanted: Sequence[float | None] = self._law.step(y, aux, reference) or r
        self.deviation = self._law.deviation
        if not self.joints:
            starts = self.servos, self._fits, r, y, self._first, self._gaps
            self.joints = list(map(Joint, *starts))
        if any(each.misleads for each in self.joints):  # that law mixes all channels
            wanted = [None] * len(y)
        u = list(map(Joint.step, self.joints, plain, r, soon, y, wanted, self._law.shares))
        self._law.loaded([joint.push.value for joint in self.joints])
        return self._unless_stopping(u, reference, y)

    def coast(self, reference: Reference) -> list[float] | None:
        plain, r, soon = self._read(reference)
        nothing = [None] * len(r)
        wanted = self._law.coast(reference) or nothing
        u = list(map(Joint.step, self.joints, plain, r, soon, nothing, wanted, self._law.shares))
        return self._unless_stopping(u, reference, r)

    def plan(self, u: list[float], reference: Reference, steps: int) -> Plan:
        """After a step of a servo law: what it will want after `u`, if feedback stays as it is.

        A setpoint has no path, so the whole way to it counts as a correction.
        """
        law, u = self._law, [joint.wanted for joint in self.joints] or u
        assert isinstance(law, ServoLaw)
        if isinstance(reference, SetpointReference) or not self.joints:
            return Plan(np.tile(u, (steps + 1, 1)), np.tile(u, (steps + 1, 1)), *hardest(law.model))
        path, change = law.ahead(reference, steps)
        taken = np.array([joint.taken for joint in self.joints])
        taken[self._early] = isinstance(reference, TimedReference)
        ahead = path + taken * change
        return Plan(path, u + ahead - ahead[0], *hardest(law.model))

    def sent(self, command: list[float]) -> None:
        self._law.sent(command)
        for joint, value in zip(self.joints, command, strict=False):
            joint.sent(value)

    def held_back(
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        self._law.held_back(channel, wanted, limits, reference)

    def _read(self, reference: Reference) -> tuple[list[float], list[float], list[float]]:
        """The plain command, and the reference: now, and after each servo's lag."""
        plain, rows = reference.plain, reference.preview(max(self._lags)).tolist()
        soon = [rows[lag][i] for i, lag in enumerate(self._lags)]
        for joint in self.joints:
            joint.chases = isinstance(reference, SetpointReference)
        if isinstance(reference, TimedReference):
            for i in self._early:
                plain[i] = soon[i]
        return plain, reference.position.copy(), soon

    def _judge(self, y: ArrayLike, sag: ArrayLike, seen: ArrayLike) -> None:
        self.joints, error = [], float(np.median([each.error for each in self.servos]))
        self._fits = list(map(Fit, self.servos, plausible(self.model.y_range, error, y, sag, seen)))

    def _unless_stopping(self, u: list[float], reference: Reference, y: list[float]) -> list[float]:
        if self._wiring.speeds and not any(reference.setpoint):
            for i, speed in enumerate(y):
                reference.restart(i, speed, 0.0)
            return [0.0] * len(y)
        return u

"""A `Controller` as the policy of a guarded loop."""

import time
from collections.abc import Iterable

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.dispatch import Dispatcher
from mrgpr_ros.supervision.guards import Guards
from mrgpr_ros.supervision.guards.sensor import Expectation
from mrgpr_ros.supervision.guards.setpoints import Setpoints
from mrgpr_ros.supervision.guards.settings import SAG
from mrgpr_ros.supervision.loop import GuardedLoop

_RESPONSE_MARGIN = 3  # periods beyond the horizon: for the tick, the transport and jitter


class Tracking:
    """Follows the setpoints or the trajectory that its `dispatcher` has in force."""

    def __init__(self, controller: Controller, setpoints: Setpoints) -> None:
        self.controller, self.setpoints = controller, setpoints
        self.stop_on_mismatch = False
        self.step_time = 0.0  # of the latest step, in seconds
        self.dispatcher = Dispatcher(controller, setpoints)
        self._aux: list[float] | None = None
        self._spare_law: Law | None = None  # to ask, without disturbing the one that runs
        self._first_command: list[float] | None = None

    def attach(self, loop: GuardedLoop) -> None:
        """Be `loop`'s policy, and tell its guards what the model knows. Repeat for a new model."""
        model, law, setpoints = self.controller.model, self.controller.law, self.setpoints
        loop.policy, loop.setpoints = self, setpoints
        loop.halted, self._aux = self.dispatcher.halt, loop.aux.values or None
        loop.aux.expect(model.aux_step.tolist(), model.dt)
        loop.goal = lambda: self.controller.reference_value.tolist()
        loop.periods.keeps_time = law.keeps_time and not loop.lockstep
        # A plant in lockstep, or the paper's discrete one, is held by nobody else meanwhile.
        loop.start.policy_estimates = loop.periods.keeps_time
        setpoints.spans = (model.y_range[1] - model.y_range[0]).tolist()
        setpoints.wrap, setpoints.default = model.wrap, self._default_setpoint
        response_time = model.horizon + _RESPONSE_MARGIN
        ranges = model.y_step.tolist(), model.u_range.T.tolist(), model.y_range.T.tolist()
        # A joint that is passed through may press on things, or move as it never did in training.
        loop.expect(
            [
                Expectation(step, u[0], u[1], response_time, wraps, y[0], y[1]) if helped else None
                for step, u, y, wraps, helped in zip(*ranges, model.wrap, model.helped, strict=True)
            ]
        )
        setpoints.passed_through = (~model.helped).tolist()
        self._spare_law = type(law)(model) if model.servo else None
        loop.holding = self._holding
        self.keep_to(loop.guards)

    def keep_to(self, guards: Guards) -> None:
        """Repeat when they change."""
        self.controller.set_limits(guards.limits.low, guards.limits.high, guards.limits.rate)
        self.dispatcher.set_envelope(guards.envelope)

    def reset(self, command: list[float] | None) -> None:
        self.dispatcher.halt("The measurement or the clock has jumped, so the loop starts afresh.")
        self.controller.reset(command)
        self._first_command = command

    def step(self, y: list[float]) -> Iterable[float]:
        started, news = time.perf_counter(), self.dispatcher.setpoint()
        step, aux = self.controller.step, self._aux
        # Floats are quicker than arrays.
        u = [step(y[0], news, aux)] if len(y) == 1 else step(y, news, aux).tolist()
        self.step_time = time.perf_counter() - started
        if self.stop_on_mismatch and (mismatch := self.mismatch()):
            raise MrgprError(mismatch)
        self.dispatcher.observe(y)
        return u

    def coast(self) -> Array:
        self.dispatcher.coast()
        return self.controller.coast()

    def mismatch(self) -> str | None:
        """How the plant and the model have parted, with the numbers; None if they have not."""
        monitor = self.controller.monitor
        if monitor.left_data:
            return f"The plant has left the training data: {monitor.describe()}."
        if monitor.plant_changed:
            return f"The plant has changed since training: {monitor.describe()}."
        return None

    def untrained_setpoint(self) -> str | None:
        """Which setpoint lies outside the trained range, if one does."""
        model = self.controller.model
        for value, (low, high), wraps, helped in zip(
            self.setpoints.in_force, model.y_range.T, model.wrap, model.helped, strict=True
        ):
            if (value < low or value > high) and helped and not wraps:
                return (
                    f"The setpoint {value:.6g} is outside the trained range "
                    f"[{low:.4g}, {high:.4g}], so the model is guessing."
                )
        return None

    def _default_setpoint(self, y: list[float]) -> list[float]:
        """A joint that is passed through keeps its command."""
        law = self.controller.law
        return law.default_setpoint(
            np.where(law.model.helped, y, self._first_command or y).tolist()
        )

    def _holding(self, y: list[float]) -> list[float]:
        """The command that keeps servos at `y`: the model's, or the present one if it does so."""
        controller = self.controller
        if self._spare_law is None:
            return y
        model, places = controller.model, self._spare_law.start(y, self._aux or [], None)
        if not self.dispatcher.is_running or controller.time_left:
            return places
        there = np.abs(np.array([controller.setpoint, controller.reference_value]) - y).max(axis=0)
        there = there <= SAG * (model.y_range[1] - model.y_range[0])
        sag = np.abs(np.subtract(places, y))  # a load may double it; more is a wound-up command
        loaded = np.clip(controller.command, places - sag, places + sag)
        return np.where(there, loaded, places).tolist()

"""A `Controller` as the policy of a guarded loop."""

import time
from collections.abc import Iterable

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.guards.sensor import Expectation
from mrgpr_ros.control.guards.setpoints import Setpoints
from mrgpr_ros.control.loop import GuardedLoop
from mrgpr_ros.errors import MrgprError

_RESPONSE_MARGIN = 3  # periods beyond the horizon: for the tick, the transport and jitter


class Tracking:
    """Follows the setpoints that are in force."""

    def __init__(self, controller: Controller, setpoints: Setpoints) -> None:
        self.controller, self.setpoints = controller, setpoints
        self.stop_on_mismatch = False
        self.step_time = 0.0  # of the latest step, in seconds
        self._given: list[float] | None = None

    def attach(self, loop: GuardedLoop) -> None:
        """Be `loop`'s policy, and tell its guards what the model knows. Repeat for a new model."""
        model, law, setpoints = self.controller.model, self.controller.law, self.setpoints
        loop.policy, loop.setpoints = self, setpoints
        loop.goal = lambda: self.controller.reference_value.tolist()
        loop.periods.keeps_time = law.keeps_time and not loop.lockstep
        # A plant in lockstep, or the paper's discrete one, is held by nobody else meanwhile.
        loop.start.policy_estimates = loop.periods.keeps_time
        setpoints.spans = (model.y_range[1] - model.y_range[0]).tolist()
        setpoints.wrap, setpoints.default = model.wrap, law.default_setpoint
        response_time = model.horizon + _RESPONSE_MARGIN
        ranges = model.y_step.tolist(), model.u_range.T.tolist(), model.y_range.T.tolist()
        loop.expect(
            [
                Expectation(step, u[0], u[1], response_time, wraps, y[0], y[1])
                for step, u, y, wraps in zip(*ranges, model.wrap, strict=True)
            ]
        )

    def reset(self, command: list[float] | None) -> None:
        self.controller.reset(command)
        self._given = None

    def step(self, y: list[float]) -> Iterable[float]:
        started, news = time.perf_counter(), None
        if self.setpoints.in_force != self._given:
            news = self._given = self.setpoints.in_force.copy()
        step = self.controller.step
        u = [step(y[0], news)] if len(y) == 1 else step(y, news)  # floats are quicker than arrays
        self.step_time = time.perf_counter() - started
        if self.stop_on_mismatch and (mismatch := self.mismatch()):
            raise MrgprError(mismatch)
        return u

    def coast(self) -> Array:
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
        for value, (low, high), wraps in zip(
            self.setpoints.in_force, model.y_range.T, model.wrap, strict=True
        ):
            if (value < low or value > high) and not wraps:
                return (
                    f"The setpoint {value:.6g} is outside the trained range "
                    f"[{low:.4g}, {high:.4g}], so the model is guessing."
                )
        return None

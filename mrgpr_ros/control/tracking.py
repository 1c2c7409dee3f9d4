"""A `Controller` as the policy of a guarded loop."""

import time
from collections.abc import Iterable

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.guards.sensor import Expectation
from mrgpr_ros.control.guards.setpoints import Setpoints
from mrgpr_ros.errors import MrgprError

_RESPONSE_WINDOWS = 3  # a response shows within one window of the model; the rest is margin


class Tracking:
    """Follows `setpoint`, in which NaN marks a channel that has had none."""

    def __init__(self, controller: Controller, setpoint: list[float]) -> None:
        self.controller, self.setpoint = controller, setpoint
        self.stop_on_mismatch = False
        self.step_time = 0.0  # of the latest step, in seconds
        self._setpoints = Setpoints(setpoint)

    def reset(self, command: list[float] | None) -> None:
        self.controller.reset(command)
        self._setpoints.restart()

    def step(self, y: list[float]) -> Iterable[float]:
        started = time.perf_counter()
        news = self._setpoints.news(y)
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
            self.setpoint, model.y_range.T, model.wrap, strict=True
        ):
            if (value < low or value > high) and not wraps:
                return (
                    f"The setpoint {value:.6g} is outside the trained range "
                    f"[{low:.4g}, {high:.4g}], so the model is guessing."
                )
        return None

    def expectations(self) -> list[Expectation]:
        """What the guards may expect of each sensor, going by the training data."""
        model = self.controller.model
        response_time = _RESPONSE_WINDOWS * (model.history + model.horizon)
        return [
            Expectation(step, low, high, response_time, wraps)
            for step, (low, high), wraps in zip(
                model.y_step.tolist(),
                model.u_range.T.tolist(),
                model.wrap,
                strict=True,
            )
        ]

"""A `Controller` as the policy of a guarded loop."""

import math
import time
from collections.abc import Iterable

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.sensor import Expectation
from mrgpr_ros.errors import MrgprError


class Tracking:
    """Follows `setpoint`, in which NaN marks a channel that has had none. It outlives a reset."""

    def __init__(self, controller: Controller, setpoint: list[float]) -> None:
        self.controller, self.setpoint = controller, setpoint
        self.stop_on_mismatch = False
        self.step_time = 0.0  # of the latest step, in seconds
        self._given: list[float] | None = None

    def reset(self, command: list[float] | None) -> None:
        self.controller.reset(command)
        self._given = None

    def step(self, y: list[float]) -> Iterable[float]:
        started = time.perf_counter()
        # Lists compare by identity first, so a NaN that is still the same one counts as equal.
        news = None if self.setpoint == self._given else self._complete_setpoint(y)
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
        patience = 3 * (model.history + model.horizon)
        return [
            Expectation(step, low, high, patience, wraps)
            for step, (low, high), wraps in zip(
                model.y_step.tolist(),
                model.u_range.T.tolist(),
                model.wrap,
                strict=True,
            )
        ]

    def _complete_setpoint(self, y: list[float]) -> list[float] | None:
        held = y if self._given is None else self.controller.setpoint.tolist()
        self._given = self.setpoint.copy()
        if all(map(math.isnan, self.setpoint)):
            return None
        return [old if math.isnan(new) else new for new, old in zip(self._given, held, strict=True)]

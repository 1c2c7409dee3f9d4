"""Which measurements may reach the policy, and when a sensor has failed."""

import math
from collections.abc import Sequence

from mrgpr_ros.control.guards.sensor import Expectation, SensorWatch
from mrgpr_ros.control.guards.settings import Guards
from mrgpr_ros.errors import MrgprError


class Screen:
    """Judges each measurement. A fault is a MrgprError."""

    def __init__(self, channels: int) -> None:
        self.rejected, self.rejection = 0, ""  # how many in this run, and the last one's reason
        self.doubtful = False  # whether the latest was rejected
        self._expectations: Sequence[Expectation | None] = [None] * channels
        self.sensors: list[SensorWatch] = []  # empty until the policy has started

    def expect(self, expectations: Sequence[Expectation]) -> None:
        self._expectations = expectations
        for sensor, expectation in zip(self.sensors, expectations, strict=False):
            sensor.expectation = expectation

    def begin(self) -> None:
        self.sensors, self.rejected = [SensorWatch(each) for each in self._expectations], 0

    def admits(self, y: list[float], periods: int, guards: Guards) -> bool:
        """Whether `y`, `periods` after the last good measurement, is good too."""
        problem = self._problem(y, periods, guards)
        if problem and self.doubtful:
            raise MrgprError(f"Two bad measurements in a row. {problem}")
        self.doubtful = bool(problem)
        if problem:
            self.rejected, self.rejection = self.rejected + 1, problem
        return not problem

    def follow(
        self,
        y: list[float],
        u: list[float],
        at: float,
        now: float,
        timeout: float,
        guards: Guards,
    ) -> None:
        """Accept `y`, measured under the command `u`, unless a sensor is stuck."""
        for i, sensor in enumerate(self.sensors):
            sensor.accept(y[i], u[i], at)
            stuck = sensor.stuck(u[i], guards.u_range[i], now, timeout)
            if stuck and guards.stop_if_stuck:
                raise MrgprError(f"{self._name(i)} is stuck: it {stuck}.")

    def _problem(self, y: list[float], periods: int, guards: Guards) -> str | None:
        for i, (value, (low, high)) in enumerate(zip(y, guards.envelope, strict=True)):
            if not math.isfinite(value):
                return f"{self._name(i)} is {value}, which is not finite."
            if not low <= value <= high:
                return f"{self._name(i)} is {value:.6g}, outside [{low:g}, {high:g}]."
            if self.sensors and (spike := self.sensors[i].spike(value, periods)):
                return f"{self._name(i)} {spike}."
        return None

    def _name(self, channel: int) -> str:
        return "The measurement" if len(self._expectations) == 1 else f"Measurement {channel + 1}"

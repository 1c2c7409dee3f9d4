"""Which measurements may reach the policy, and when a sensor or the plant has failed."""

import math
from collections.abc import Callable, Sequence

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.response import ResponseWatch
from mrgpr_ros.supervision.guards.sensor import SensorWatch
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.policy import Expectation, Step

_LOOKS = 16  # at a plant within its response time are enough, however fast the loop is


class Screen:
    """Judges each measurement. A fault is a MrgprError."""

    doubt = ""  # it has none that lasts: a second bad reading is a fault

    def __init__(self, expectations: Sequence[Expectation | None]) -> None:
        self._expectations = expectations
        self.rejected, self.rejection = 0, ""  # how many in this run, and the last one's reason
        shortest = min((each.response_time for each in expectations if each), default=0)
        self._stride = max(1, shortest // _LOOKS)
        self.clear()

    def clear(self) -> None:
        """Forget the run."""
        self.trusted: list[float] | None = None  # the latest measurement, unless it is in doubt
        self._sensors: list[SensorWatch] = []
        self._responses: dict[int, ResponseWatch] = {}
        self._skipped = 0  # periods since those have had a look
        self._bad: set[int] = set()  # the channels at fault since the last good measurement
        self._unproved: set[int] = set()  # those that have jumped, and not moved since

    def begin(self, guards: Guards) -> None:
        """Start to follow the sensors."""
        pairs = zip(self._expectations, guards.quantities, strict=True)
        self._sensors, self.rejected = [SensorWatch(*each) for each in pairs], 0

    def admits(
        self, y: list[float], periods: int, guards: Guards, now: float, limit: float
    ) -> bool:
        """Whether `y`, `periods` after the last good measurement, is good too.

        A frozen reading is no news, so the policy must not act on it. After `limit` seconds it
        is a fault.
        """
        self.trusted, frozen, problems = None, False, {}
        sensors, envelope = self._sensors, guards.envelope
        for i, value in enumerate(y):
            low, high = envelope[i]
            if sensors and low <= value <= high and sensors[i].is_ordinary(value):
                continue
            if sensors and guards.stop_if_stuck[i] and (why := sensors[i].frozen(value)):
                frozen = True
                if sensors[i].stuck(value, now, limit):
                    raise MrgprError(f"{self._name(i)} is stuck: it {why}.")
            elif problem := self._problem(i, value, periods, low, high):
                problems[i] = f"{self._name(i)} {problem}."
        for i, problem in problems.items():
            if i in self._bad:
                raise MrgprError(f"Two bad measurements in a row. {problem}")
            self._bad.add(i)
            self.rejection = problem
        self.rejected += bool(problems)
        return not (problems or frozen)

    def accept(self, y: list[float], now: float) -> bool:
        """Take `y` as real. True if it confirms a jump."""
        self._bad.clear()
        jumped = False
        for i, sensor in enumerate(self._sensors):
            sensor.accept(y[i], now)
            if sensor.abrupt:
                self._skipped = self._stride  # look at once
            if sensor.jumped:
                jumped = True
                self._unproved.add(i)
                self._responses.clear()
        self.trusted = None if self._unproved else y
        return jumped

    def require_answer(
        self, step: Step, reference: Callable[[], list[float] | None], guards: Guards
    ) -> None:
        """Judge whether the plant is on its way to `reference()`, that of this very step."""
        self._skipped += 1
        if self._skipped < self._stride and self._responses:
            return
        self._skipped, y, u = 0, step.y, step.u
        goal = reference() or [math.nan] * len(y)
        positions = [each is Quantity.POSITION for each in guards.quantities]
        if not self._responses:
            self._responses = {
                i: ResponseWatch(each.every(self._stride), y[i], u[i], positions[i])
                for i, each in enumerate(self._expectations)
                if each
            }
        self._unproved.intersection_update(self._responses)  # no other could be proved again
        moved = False
        for i, response in self._responses.items():
            response.proved = i not in self._unproved
            why = response.observe(y[i], u[i], goal[i], guards.u_range[i], guards.safe_command[i])
            if why and guards.stop_if_stuck[i]:
                raise MrgprError(
                    f"The plant does not answer its command: {self._name(i).lower()} {why}. "
                    "The drive is off, blocked or overloaded, or the sensor is stuck."
                )
            if response.moved:
                moved = True
                leapt = positions[i] and self._sensors[i].abrupt
                (self._unproved.add if leapt else self._unproved.discard)(i)
        saturated = len(y) > 1 and any(response.saturated for response in self._responses.values())
        if (moved and len(y) > 1) or saturated:
            for i, response in self._responses.items():
                response.excuse(u[i], moved, saturated)

    def _problem(self, i: int, value: float, periods: int, low: float, high: float) -> str | None:
        if not math.isfinite(value):
            return f"is {value}, which is not finite"
        if not low <= value <= high:
            return f"is {value:.6g}, outside [{low:g}, {high:g}]"
        return self._sensors[i].spike(value, periods) if self._sensors else None

    def _name(self, channel: int) -> str:
        return "The measurement" if len(self._expectations) == 1 else f"Measurement {channel + 1}"

"""The guards of a plant that has a floor: a servo, which is safe under the plain reference.

Its feedback is bounded and gives way by itself, so a doubtful reading or an obstacle is no fault.
Only two things are: having no usable measurement for the whole timeout, and an arm that has been
far from its command for seconds, since it would leap when it is freed or its power returns.
"""

import math
from collections.abc import Callable

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.screening import NoAnswerError
from mrgpr_ros.supervision.guards.sensor import SPIKE_MARGIN
from mrgpr_ros.supervision.guards.settings import Guards
from mrgpr_ros.supervision.policy import Description, Step

_LOST_TIME = 3.0  # seconds: longer than a hand holds an arm in passing
_FAR = 0.1  # of the command range: more than any sag or lag


class ServoScreen:
    """Has the interface of `Screen`. `doubt` says why the latest reading is not used, if so."""

    def __init__(self, plant: Description) -> None:
        self._plant = plant
        self.rejected, self.rejection = 0, ""
        self.clear()

    def clear(self) -> None:
        self.trusted: list[float] | None = None
        self.doubt, self._doubted_at = "", math.inf
        self._last: list[float] = []
        self._leapt: set[int] = set()  # since they last agreed with their command
        self._far: dict[int, tuple[float, float]] = {}  # where and when each last made way

    def begin(self, guards: Guards) -> None:
        self.rejected = 0

    def admits(
        self, y: list[float], periods: int, guards: Guards, now: float, limit: float
    ) -> bool:
        """A leap is skipped once. A position may sag beyond the envelope by its usual error."""
        problem = ""
        for i, value in enumerate(y):
            (low, high), plant = guards.envelope[i], self._plant
            sag, expected = guards.hold * plant.servos[i].error, plant.expectations[i]
            if not (low - sag <= value <= high + sag and math.isfinite(value)):
                problem = f"{guards.names[i]} is {value:.6g}, outside [{low:g}, {high:g}]"
            elif expected and self._last:
                if abs(value - self._last[i]) <= SPIKE_MARGIN * expected.largest_step * periods:
                    continue
                if self.doubt:
                    self._leapt.add(i)
                else:
                    problem = f"{guards.names[i]} jumped from {self._last[i]:.6g} to {value:.6g}"
        self.doubt = problem and f"The measurement of {problem}."
        self._doubted_at = min(self._doubted_at, now) if problem else math.inf
        if now - self._doubted_at >= limit:
            raise MrgprError(
                f"No good measurement for {now - self._doubted_at:.3g} s. {self.doubt}"
            )
        if problem:
            self.rejected, self.rejection, self.trusted = self.rejected + 1, self.doubt, None
        return not problem

    def accept(self, y: list[float], now: float) -> bool:
        self._last, self.trusted = y, None if self._leapt else y
        return False

    def require_answer(
        self, step: Step, reference: Callable[[], list[float] | None], guards: Guards
    ) -> None:
        """One joint that stands far off may be gripping or leaning. Two are a lost arm."""
        if not guards.hold:
            return
        watched = [
            i for i, each in enumerate(guards.stop_if_stuck) if each and not self._plant.grippers[i]
        ]
        for i, (y, u, (low, high)) in enumerate(zip(step.y, step.u, guards.u_range, strict=True)):
            servo = self._plant.servos[i]
            if abs(u - y) <= max(_FAR * (high - low), 2 * servo.error):
                self._far.pop(i, None)
                self._leapt -= {i} if abs(u - y) <= servo.error else set()
            elif (
                i not in self._far
                or math.copysign(1, u - y) * (y - self._far[i][0]) > servo.tolerance
            ):
                self._far[i] = y, step.now
        lost = [
            i for i, (_, time) in self._far.items() if step.now - time > _LOST_TIME and i in watched
        ]
        if lost and len(lost) >= min(2, len(watched)):
            places = ", ".join(
                f"{guards.names[i]} is at {step.y[i]:.4g} under {step.u[i]:.4g}" for i in lost
            )
            raise NoAnswerError(
                f"The plant does not answer its command: {places}, for {_LOST_TIME:g} s. The drive "
                "is off, blocked or overloaded, or the sensor is stuck."
            )

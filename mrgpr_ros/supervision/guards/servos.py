"""The guards of a plant that has a floor: a servo, which is safe under the plain reference.

Its feedback is bounded and gives way by itself, so a doubtful reading or an obstacle is no fault.
Only two things are: having no usable measurement for the whole timeout, and an arm that has been
far from its command for seconds, since it would leap when it is freed or its power returns.
"""

import math
from collections.abc import Callable

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.sensor import SPIKE_MARGIN
from mrgpr_ros.supervision.guards.settings import Guards
from mrgpr_ros.supervision.policy import Description, Step

_LOST_TIME = 3.0  # seconds: longer than a hand holds an arm in passing
_FAR = 0.1  # of the command range: more than any sag or lag


class LostError(MrgprError):
    """The arm does not answer. `limp` are the channels that have been seen to sink.

    Only those may be followed. Behind a reading that stands, the joint may be on its command.
    """

    def __init__(self, reason: str, limp: list[int]) -> None:
        super().__init__(reason)
        self.limp = limp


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
        self._sinking: set[int] = set()  # far, and away from their command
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
            elif (
                expected
                and self._last
                and abs(value - self._last[i]) > SPIKE_MARGIN * expected.largest_step * periods
            ):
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
        for i, (low, high) in enumerate(guards.u_range):
            self._watch(i, step, max(_FAR * (high - low), 2 * self._plant.servos[i].error))
        pairs = enumerate(zip(guards.stop_if_stuck, self._plant.grippers, strict=True))
        watched = [i for i, (stops, grips) in pairs if stops and not grips]
        lost = [i for i in watched if step.now - self._far.get(i, (0, math.inf))[1] > _LOST_TIME]
        if lost and len(lost) >= min(2, len(watched)):
            places = (
                f"{guards.names[i]} is at {step.y[i]:.4g} under {step.u[i]:.4g}" for i in lost
            )
            raise LostError(
                f"The plant does not answer its command: {', '.join(places)}, for "
                f"{_LOST_TIME:g} s. The drive is off, blocked or overloaded, "
                "or the sensor is stuck.",
                watched if self._sinking and not self._leapt else [],
            )

    def _watch(self, i: int, step: Step, far: float) -> None:
        servo, y, gap = self._plant.servos[i], step.y[i], step.u[i] - step.y[i]
        way = math.copysign(1, gap) * (y - self._far.get(i, (y, 0))[0])
        if abs(gap) <= servo.error:
            self._leapt.discard(i)
        if abs(gap) <= far:
            self._far.pop(i, None)
            self._sinking.discard(i)
        elif i not in self._far or way > servo.tolerance:
            self._far[i] = y, step.now
        elif way < -servo.tolerance:
            self._sinking.add(i)

"""Signals that are measured but not controlled. Each has a rate of its own, and is held."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from mrgpr_ros.supervision.guards.sensor import SensorWatch
from mrgpr_ros.supervision.guards.settings import Quantity
from mrgpr_ros.supervision.policy import Expectation

_INTERVALS = 5  # from which a signal's own period is found
_TIMEOUT_INTERVALS = 3.5  # two readings in a row may be lost, and the next be late
_FIRST_TIMEOUT = 5.0  # seconds, until the period is known


class Auxiliaries:
    """Judges readings as they come, as `Screen` does. `values` holds the latest good ones.

    timeouts: for each, the seconds without a reading before a fault; 0 goes by its own rate.
    """

    def __init__(self, names: Sequence[object] = ()) -> None:
        self.count, self._names = len(names), names
        self.values, self.timeouts = [math.nan] * self.count, [0.0] * self.count
        self.stop_if_stuck = True
        self.rejection = ""  # why the last bad reading was skipped; whoever reports it clears it
        self.awaited = set(range(self.count))  # those with no reading since `take`
        self._arrived = [-math.inf] * self.count
        self._intervals = [deque[float](maxlen=_INTERVALS) for _ in names]
        self._usual = [_FIRST_TIMEOUT] * self.count
        self._bad, self._faults = set[int](), dict[int, str]()
        self.expect([math.inf] * self.count, math.inf)

    def expect(self, steps: Sequence[float], dt: float) -> None:
        """Judge afresh, by the most that each changed in a period of `dt` in training."""
        self._dt, self._steps = dt, steps
        self._sensors = [
            SensorWatch(Expectation(step, 0.0, 0.0, 0), Quantity.VELOCITY) for step in steps
        ]
        self._accepted = self._arrived.copy()

    def clear(self) -> None:
        """Forget what the sensors were like."""
        self.expect(self._steps, self._dt)

    def take(self) -> None:
        self.awaited.update(range(self.count))

    def touch(self, now: float) -> None:
        """Count silence from `now`: a plant in lockstep has had nothing to say."""
        self._arrived = [now] * self.count

    def receive(
        self, channels: Sequence[int], values: Sequence[float], now: float, least: float
    ) -> None:
        """`least` is the measurement's timeout."""
        for i, value in zip(channels, values, strict=True):
            if 0 <= (interval := now - self._arrived[i]) < math.inf:
                self._intervals[i].append(interval)
                if len(self._intervals[i]) > 1:  # the first may be from a latched message
                    self._usual[i] = _TIMEOUT_INTERVALS * median(self._intervals[i])
            self._arrived[i] = now
            self.awaited.discard(i)
            self._judge(i, value, now, self._timeout(i, least))

    def problem(self, now: float, least: float) -> str | None:
        """Why `values` must not be used, if there is a reason."""
        for i, value in enumerate(self.values):
            if i in self._faults:
                return self._faults[i]
            if math.isnan(value):
                return f"{self._name(i)} has had no reading."
            self._arrived[i] = min(self._arrived[i], now)  # the clock may have jumped back
            age, timeout = now - self._arrived[i], self._timeout(i, least)
            if age > timeout:
                return f"{self._name(i)} is stale: none for {age:.3g} s (timeout {timeout:.3g} s)."
        return None

    def _timeout(self, i: int, least: float) -> float:
        return self.timeouts[i] or max(least, self._usual[i])

    def _judge(self, i: int, value: float, now: float, timeout: float) -> None:
        sensor, problem = self._sensors[i], None
        if not math.isfinite(value):
            problem = f"is {value}, which is not finite"
        # A reading of exactly 0 is no sign of failure: a payload may have been put down.
        elif self.stop_if_stuck and value and (why := sensor.frozen(value)):
            if sensor.stuck(value, now, timeout):
                self._faults[i] = f"{self._name(i)} is stuck: it {why}."
            return
        elif math.isfinite(periods := (now - self._accepted[i]) / self._dt):
            problem = sensor.spike(value, max(1, math.ceil(periods)))
        if problem:
            self.rejection = f"{self._name(i)} {problem}."
            if i in self._bad:
                self._faults[i] = f"Two bad readings in a row. {self.rejection}"
            self._bad.add(i)
            return
        sensor.accept(value, now)
        self.values[i], self._accepted[i] = value, now
        self._bad.discard(i)
        self._faults.pop(i, None)

    def _name(self, i: int) -> str:
        return f"The auxiliary signal {self._names[i]}"

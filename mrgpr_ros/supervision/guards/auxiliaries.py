"""Signals that are measured but not controlled. Each has a rate of its own, and is held."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from mrgpr_ros.supervision.guards.sensor import SensorWatch
from mrgpr_ros.supervision.guards.settings import Quantity
from mrgpr_ros.supervision.guards.timing import Inbox
from mrgpr_ros.supervision.policy import Expectation

_INTERVALS = 5  # from which a signal's own period is found
_TIMEOUT_INTERVALS = 3.5  # two readings in a row may be lost, and the next be late
_FIRST_TIMEOUT = 5.0  # seconds, until the period is known


class Auxiliaries:
    """Judges readings as they come, as `Screen` does. `values` holds the latest good ones.

    inbox: when each reading came, good or bad, and which are awaited.
    timeouts: for each, the seconds without a reading before a fault; 0 goes by its own rate.
    """

    def __init__(self, names: Sequence[object] = ()) -> None:
        self.count = len(names)
        self._names = [f"The auxiliary signal {each}" for each in names]
        self.values, self.timeouts = [math.nan] * self.count, [0.0] * self.count
        self.stop_if_stuck = True
        self.rejection = ""  # why the last bad reading was skipped; whoever reports it clears it
        self.inbox = Inbox(self.count)
        self._intervals = [deque[float](maxlen=_INTERVALS) for _ in names]
        self._usual = [_FIRST_TIMEOUT] * self.count
        self._bad, self._faults = set[int](), dict[int, str]()
        self.expect((), math.inf)

    def expect(self, steps: Sequence[float], dt: float) -> None:
        """Judge afresh, by the most that each changed in a period of `dt` in training, if known."""
        self._dt = dt
        self._sensors = [
            SensorWatch(Expectation(step, 0.0, 0.0, 0), Quantity.VELOCITY)
            for step in steps or [math.inf] * self.count
        ]
        self._accepted = self.inbox.arrived.copy()

    def receive(
        self, channels: Sequence[int], values: Sequence[float], now: float, least: float
    ) -> None:
        """`least` is the measurement's timeout."""
        for i, value in zip(channels, values, strict=True):
            if 0 <= (interval := now - self.inbox.arrived[i]) < math.inf:
                self._intervals[i].append(interval)
                if len(self._intervals[i]) > 1:  # the first may be from a latched message
                    self._usual[i] = _TIMEOUT_INTERVALS * median(self._intervals[i])
            self._judge(i, value, now, self._timeout(i, least))
        self.inbox.put(channels, values, now)

    def problem(self, now: float, least: float) -> str | None:
        """Why `values` must not be used, if there is a reason."""
        arrived = self.inbox.arrived
        for i, value in enumerate(self.values):
            if i in self._faults:
                return self._faults[i]
            if math.isnan(value):
                return f"{self._names[i]} has had no reading."
            arrived[i] = min(arrived[i], now)  # the clock may have jumped back
            age, timeout = now - arrived[i], self._timeout(i, least)
            if age > timeout:
                return f"{self._names[i]} is stale: none for {age:.3g} s (timeout {timeout:.3g} s)."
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
                self._faults[i] = f"{self._names[i]} is stuck: it {why}."
            return
        elif math.isfinite(periods := (now - self._accepted[i]) / self._dt):
            problem = sensor.spike(value, max(1, math.ceil(periods)))
        if problem:
            self.rejection = f"{self._names[i]} {problem}."
            if i in self._bad:
                self._faults[i] = f"Two bad readings in a row. {self.rejection}"
            self._bad.add(i)
            return
        sensor.accept(value, now)
        self.values[i], self._accepted[i] = value, now
        self._bad.discard(i)
        self._faults.pop(i, None)

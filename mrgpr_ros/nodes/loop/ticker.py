"""The loop's period and its notion of now, in real or in simulated time."""

import time
from collections.abc import Callable
from typing import Any

from rosgraph_msgs.msg import Clock

from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import graph
from mrgpr_ros.nodes.signals.topics import BEST_EFFORT, SILENCE
from mrgpr_ros.supervision.loop import GuardedLoop

_MIN_WATCH_PERIOD = 0.004  # seconds; below this, a second timer costs more than it gains
_MAX_WATCH_PERIOD = 0.05  # seconds; a slow loop must still notice a short timeout


class SteadyTicker:
    """Ticks on the steady clock, which a step of the system time does not move."""

    now: Callable[[], float] = staticmethod(time.monotonic)

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._timers: list[Any] = []

    def drive(self, loop: GuardedLoop) -> None:
        """Tick `loop` from now on, in place of any earlier one."""
        for timer in self._timers:
            self._node.destroy_timer(timer)
        period = _MAX_WATCH_PERIOD if loop.lockstep else loop.dt  # there, ticks only watch
        self._timers = [self._node.every(period, lambda: loop.tick(time.monotonic()))]
        # Between ticks too, so that the safe command is out before the timeout plus one period.
        watch_period = min(period / 2, _MAX_WATCH_PERIOD)
        if watch_period >= _MIN_WATCH_PERIOD:
            self._timers.append(self._node.every(watch_period, lambda: loop.watch(self.now())))

    def why_stopped(self) -> str | None:
        """Why no ticks come; None if they do."""
        return None


class SimTicker:
    """Ticks on /clock, read directly: under EventsExecutor a burst of it fires a timer twice."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._loop: GuardedLoop | None = None
        self._nanoseconds: int | None = None
        self._next = 0
        self._advanced_at = time.monotonic()
        node.create_subscription(Clock, "/clock", self._on_clock, BEST_EFFORT)

    def now(self) -> float:
        return (self._nanoseconds or 0) * 1e-9

    def drive(self, loop: GuardedLoop) -> None:
        self._loop, self._next = loop, 0
        loop.coarse_clock = True

    def why_stopped(self) -> str | None:
        if time.monotonic() - self._advanced_at < SILENCE:
            return None
        topic = graph.resolve(self._node, "/clock")
        if self._nanoseconds is not None and self._node.count_publishers(topic):
            return f"{topic} stands still at {self.now():.3f} s: the simulation is paused."
        reason = graph.why_silent(self._node, "/clock", graph.type_name(Clock), BEST_EFFORT)
        return f"use_sim_time is on, but {topic} is missing. {reason}"

    def _on_clock(self, message: Clock) -> None:
        previous, now = self._nanoseconds, message.clock.sec * 10**9 + message.clock.nanosec
        if now == previous:
            return
        self._nanoseconds, self._advanced_at = now, time.monotonic()
        if self._loop is None:
            return
        if previous is not None and now < previous:
            self._loop.restart(self.now())
            self._next = 0
            self._node.warn(
                "jump",
                f"The clock jumped back from {previous * 1e-9:.3f} s to {self.now():.3f} s. "
                "The loop starts afresh from the next measurement.",
            )
        period = round(self._loop.dt * 1e9)
        slack = period // 100  # a simulator's clock may fall just short through rounding
        if now + slack < self._next:
            self._loop.watch(self.now())
            return
        self._next = ((now + slack) // period + 1) * period
        self._loop.tick(self.now())

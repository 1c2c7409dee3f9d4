"""The controller node in a process of its own, on the clock and the topics of a driver."""

import queue
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from benchmarks.ros_session import Session, wait_until
from mrgpr_ros.arrays import Array
from mrgpr_ros.control.floor.joint import Doubt
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.signals import graph, messages

# The simulated clock waits for each command, so that a busy host changes no outcome.
_ANSWER, _SILENCE = 0.3, 0.008  # real seconds, if the last period had a command and if not
_REPORT = 3.0  # real seconds, within which /diagnostics shows a change


class _Topic:
    """A publisher for a list of signals."""

    def __init__(self, session: Session, texts: list[str], qos: Any = 10) -> None:
        self.signals = [Signal.parse(text) for text in texts]
        self.message = graph.load_type(messages.writable_type(self.signals))()
        self._fill = messages.make_filler(self.message, self.signals)
        self.publisher = session.node.create_publisher(
            type(self.message), self.signals[0].topic, qos
        )

    def publish(self, values: Array, stamp: Any = None) -> None:
        self._fill(values.tolist())
        if stamp:
            self.message.header.stamp = stamp
        self.publisher.publish(self.message)


class ClockedNode:
    """Runs `command`, and passes one period of `dt` seconds at each `exchange`.

    `signals` holds the node's `commands`, `measurements` and `setpoints`.
    """

    def __init__(
        self, session: Session, command: Sequence[str], signals: Mapping[str, list[str]], dt: float
    ) -> None:
        self.session, self._dt = session, dt
        self._sensor = _Topic(session, signals["measurements"], qos_profile_sensor_data)
        self._setpoints, self._rival = (
            _Topic(session, signals[key]) for key in ("setpoints", "commands")
        )
        self._clock = session.node.create_publisher(Clock, "/clock", 10)
        self._commands: queue.Queue[Array] = queue.Queue()
        self._rival_command: Array | None = None
        kind, topic = type(self._rival.message), self._rival.signals[0].topic
        session.node.create_subscription(kind, topic, self._on_command, 100)
        self.node = session.spawn(command)
        self._nanoseconds, self._answers, self._stalled, self._log_start = 10**11, False, False, 0
        for publisher in (self._sensor.publisher, self._setpoints.publisher, self._clock):
            wait_until(publisher.get_subscription_count, publisher.topic_name)

    def exchange(self, reading: Array | None) -> list[Array]:
        self._nanoseconds += round(1e9 * self._dt)
        stamp = Time(nanoseconds=self._nanoseconds).to_msg()
        if reading is not None:
            self._sensor.publish(reading, stamp)
        self._clock.publish(Clock(clock=stamp))
        sent = []
        with suppress(queue.Empty):
            due = self._answers and reading is not None and not self._stalled
            sent.append(self._commands.get(timeout=_ANSWER if due else _SILENCE))
            while True:
                sent.append(self._commands.get_nowait())
        self._answers = bool(sent) or (self._answers and not due)
        return sent

    def enable(self, on: bool) -> None:
        self._log_start = len(self.node.log) if on else self._log_start
        self.session.enable(on)
        self._answers = True

    def send_setpoint(self, setpoint: Array) -> None:
        self._setpoints.publish(setpoint)

    def send_rival_command(self, command: Array) -> None:
        self._rival_command = command
        self._rival.publish(command)

    def settle(self, seconds: float) -> list[Array]:
        """Give the node real time while its clock stands. Returns the commands that came late."""
        time.sleep(seconds)
        self._rival_command = None
        return [self._commands.get() for _ in range(self._commands.qsize())]

    def stall(self, on: bool) -> None:
        self._stalled = on
        self.node.send_signal(signal.SIGSTOP if on else signal.SIGCONT)

    def fault(self) -> str:
        return self.node.log[self._log_start :].partition("Fault: ")[2].partition("\n")[0]

    def warning(self) -> str:
        def said() -> str:
            message = self.session.status().message
            return next((each.value for each in Doubt if each.value in message), "")

        with suppress(TimeoutError):
            return wait_until(said, timeout=_REPORT)
        return ""

    def _on_command(self, message: Any) -> None:
        command = np.array([each.read(message) for each in self._rival.signals])
        if not np.array_equal(command, self._rival_command):  # type: ignore[arg-type]
            self._commands.put(command)

"""What every node has: checked parameters, timers on a steady clock, and /diagnostics."""

import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from inspect import Signature
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription, SubscriptionEventCallbacks
from rclpy.task import Future
from rclpy.timer import Timer

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.overrides import Overrides
from mrgpr_ros.nodes.process.parameters import Kind, Parameter, declare

COMMON_PARAMETERS = (
    Parameter(
        "portable_executor",
        Kind.FLAG,
        False,
        "Use `SingleThreadedExecutor` even where the cheaper `EventsExecutor` exists.",
    ),
)
_REPORT_PERIOD = 1.0  # seconds, as the diagnostic aggregator expects
LOG_PERIOD = 10.0  # seconds between repeats of one warning


@dataclass
class Status:
    """A node's health. `warnings` maps a fixed key to a text, which may hold changing numbers.

    A text that is empty or None is no warning.
    """

    message: str
    values: dict[str, object] = field(default_factory=dict)
    warnings: dict[str, str | None] = field(default_factory=dict)
    error: bool = False


class BaseNode(Node):
    """A node that `runtime.run` can run.

    A subclass provides a constructor with no arguments, which calls this one first, and may raise
    MrgprError to refuse its settings. It overrides `status`, `apply` and `stop` as it needs, and
    ends by `finish` or `fail`. All of these run in the executor's thread, and must not block it.

    Args:
        name: the node's, unless the command line gives another.
        parameters: its own. `COMMON_PARAMETERS` are added.

    Attributes:
        settings: the checked value of each parameter, by name. It stays current.
    """

    def __init__(self, name: str, parameters: Iterable[Parameter]) -> None:
        command_line = Overrides(sys.argv)
        super().__init__(name, cli_args=command_line.last_word())
        self.settings = declare(self, (*parameters, *COMMON_PARAMETERS), self.apply, command_line)
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self.finished: Any = Future()  # its result is the exit code
        self._logged: dict[str, float] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(_REPORT_PERIOD, self.report)

    def status(self) -> Status:
        """Asked at each `report`, which is at least once a second.

        Returns:
            The present health, for /diagnostics. Its warnings are logged too.
        """
        return Status("running")

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        """Act on live parameters before `self.settings` takes them. It is not called at start.

        Args:
            settings: all values, as they would be.
            changed: the names that are being set.

        Raises:
            MrgprError: to reject the change. The user gets its text as the reason.
        """

    def stop(self) -> None:
        """The last act, however the node ends. It can still publish."""

    def finish(self, exit_code: int = 0) -> None:
        """End the process once the running callback has returned."""
        if not self.finished.done():
            self.finished.set_result(exit_code)

    def fail(self, error: MrgprError) -> None:
        """End with the error's message and exit code. Raised in a callback, it shows a stack."""
        if not self.finished.done():
            self.finished.set_exception(error)

    def create_subscription(self, *args: Any, **options: Any) -> Subscription:
        """A subscription that is safe to destroy while the node spins.

        rclpy's own warning of an incompatible QoS is left out. EventsExecutor would run it even
        after the subscription is gone, which ends the process. Our nodes ask the graph instead.
        """
        silent = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*args, event_callbacks=silent, **options)

    def every(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that neither simulated time nor a step of the system clock can stop."""

        def fire() -> None:
            try:
                callback()
            except MrgprError as error:
                self.fail(error)

        fire.__signature__ = Signature()  # type: ignore[attr-defined]  # rclpy asks at every call
        # A clock each: EventsExecutor can fire a timer twice when another joins its clock.
        return self.create_timer(period, fire, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def stamp(self) -> Time:
        """The node's time, for a message's header."""
        if self.simulated_time:
            return self.get_clock().now().to_msg()
        seconds, nanoseconds = divmod(time.time_ns(), 10**9)  # the same, at a fifth of the cost
        return Time(sec=seconds, nanosec=nanoseconds)

    def now(self) -> float:
        """The node's time, in seconds."""
        return 1e-9 * (
            self.get_clock().now().nanoseconds if self.simulated_time else time.time_ns()
        )

    def warn(self, key: str, text: str) -> None:
        """Log a warning, unless one with this key was logged a moment ago."""
        now = time.monotonic()
        if key not in self._logged or now - self._logged[key] >= LOG_PERIOD:
            self._logged[key] = now
            self.get_logger().warning(text)

    def forget_warning(self, key: str) -> None:
        """Let the next one with this key be logged, since it has a new cause."""
        self._logged.pop(key, None)

    def report(self) -> None:
        """Publish the status. This happens every second; call it too when the status changes."""
        status = self.status()
        warnings = {key: text for key, text in status.warnings.items() if text}
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        entry = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if status.error else level,
            name=f"{self.get_namespace().rstrip('/')}/{self.get_name()}",
            message=" | ".join([status.message, *warnings.values()]),
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in status.values.items()],
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.stamp()
        self._diagnostics.publish(message)
        for key, text in warnings.items():
            self.warn(key, text)

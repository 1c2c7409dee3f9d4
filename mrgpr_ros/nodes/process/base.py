"""What every node has: checked parameters, timers on a steady clock, and /diagnostics."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from inspect import Signature
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription, SubscriptionEventCallbacks
from rclpy.task import Future
from rclpy.timer import Timer

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.overrides import Overrides
from mrgpr_ros.nodes.process.parameters import Kind, Parameter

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
POLL_PERIOD = 0.1  # seconds between looks at the graph: soon for a person, rare for a loop
PEER_TIMEOUT = 30.0  # seconds for a peer to answer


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
        chores: what is called every `POLL_PERIOD`, in order. Any part of the node may add its own.
        age: the seconds for which it has been spinning, roughly.
    """

    def __init__(self, name: str, parameters: Iterable[Parameter]) -> None:
        command_line = Overrides(sys.argv)
        super().__init__(name, cli_args=command_line.last_word())
        self._table = {each.name: each for each in (*parameters, *COMMON_PARAMETERS)}
        given = self._parameter_overrides  # rclpy has no public way to them
        for warning in command_line.check(self.get_fully_qualified_name(), given, self._table):
            self.get_logger().warning(warning)
        self.settings: dict[str, Any] = {}
        for key, parameter in self._table.items():
            default = parameter.implied(self.settings) or parameter.default
            self.settings[key] = parameter.parse(given[key].value if key in given else default)
            self.declare_parameter(key, default, parameter.descriptor())
        self.add_on_set_parameters_callback(self._on_set)
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self.finished: Any = Future()  # its result is the exit code
        self._logged: dict[str, float] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(_REPORT_PERIOD, self.report)
        self.chores: list[Callable[[], None]] = []
        self.age = 0.0
        self.every(POLL_PERIOD, self._do_chores)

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

    def _do_chores(self) -> None:
        self.age += POLL_PERIOD
        for chore in self.chores:
            chore()

    def _on_set(self, changes: list[Any]) -> SetParametersResult:
        given = {change.name: change.value for change in changes}
        try:
            if given.get("use_sim_time", self.simulated_time) != self.simulated_time:
                raise MrgprError("use_sim_time is read at start. Restart the node to change it.")
            new = {key: self._table[key].parse(given[key]) for key in given if key in self._table}
            self.apply({**self.settings, **new}, set(new))
        except MrgprError as error:
            self.get_logger().warning(f"Refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self.settings.update(new)
        return SetParametersResult(successful=True)


def until(
    condition: Callable[[], object], what: str, timeout: float = PEER_TIMEOUT
) -> Iterator[None]:
    """Yield until `condition` holds; MrgprError if that takes longer than `timeout` seconds.

    This is how to wait inside a node: in a generator that a timer advances, so nothing blocks.
    """
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise MrgprError(f"Waited {timeout:g} s for {what} in vain. Check that node's log.")
        yield

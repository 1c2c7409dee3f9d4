"""The node around a guarded loop. The controller and the exciter differ only in their policy."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.parameter import Parameter as RosParameter
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from mrgpr_ros.control.guards import Guards
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.loop import GuardedLoop, Policy, State
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop as samples
from mrgpr_ros.nodes import topics
from mrgpr_ros.nodes.base import BaseNode, Status
from mrgpr_ros.nodes.parameters import Kind, Parameter
from mrgpr_ros.nodes.ticker import SimTicker, SteadyTicker

SIGNAL_PARAMETERS = (
    Parameter("commands", Kind.TEXTS, "command", "The command's `TOPIC:FIELD` for each channel."),
    Parameter(
        "measurements",
        Kind.TEXTS,
        "measurement",
        "The measurement's `TOPIC:FIELD` for each channel.",
    ),
    Parameter(
        "lockstep",
        Kind.FLAG,
        False,
        "One measurement for each command and one command for each measurement, with no timer.",
    ),
)
GUARD_PARAMETERS = (
    Parameter("u_min", Kind.NUMBERS, None, "The lowest command. Required.", live=True),
    Parameter("u_max", Kind.NUMBERS, None, "The highest command. Required.", live=True),
    Parameter(
        "rate_limit",
        Kind.NUMBERS,
        0.0,
        "The fastest change of the command, in its units per second; 0 is no limit.",
        low=0,
        live=True,
    ),
    Parameter("safe_command", Kind.NUMBERS, 0.0, "Sent on a fault, disable or exit.", live=True),
    Parameter(
        "timeout",
        Kind.NUMBER,
        0.0,
        "Seconds without a measurement before a fault. 0 is three periods but at least 0.25 s, "
        "or 5 s in lockstep.",
        low=0,
        live=True,
    ),
    Parameter("y_min", Kind.NUMBERS, -math.inf, "A measurement below this is a fault.", live=True),
    Parameter("y_max", Kind.NUMBERS, math.inf, "A measurement above this is a fault.", live=True),
    Parameter("stop_if_stuck", Kind.FLAG, True, "A frozen measurement is a fault.", live=True),
)
LOOP_PARAMETERS = (
    *SIGNAL_PARAMETERS,
    *GUARD_PARAMETERS,
    Parameter("enabled", Kind.FLAG, False, "Run the loop; `~/enable` sets it too.", live=True),
)

_SAMPLE_DEPTH = 2000  # in lockstep, samples come faster than a logger writes
_DISCOVERY_TIME = 2.0  # seconds, after which any subscriber is taken for the plant
_MATCHING_TIME = 0.1  # seconds for a subscriber that we have found to find us
_MANY_MISSED, _MISSED_SHARE = 20, 1 / 3  # periods; more than a busy moment explains


class LoopNode(BaseNode):
    """Owns the signals, the guards, `~/enable` and `loop_samples`. A subclass calls `drive`."""

    def __init__(self, name: str, parameters: Sequence[Parameter]) -> None:
        super().__init__(name, parameters)
        self.lockstep: bool = self.settings["lockstep"]
        self.channels = len(self.settings["commands"])
        if len(self.settings["measurements"]) != self.channels:
            raise MrgprError(
                f"There are {self.channels} commands and {len(self.settings['measurements'])} "
                "measurements. Name as many of one as of the other."
            )
        self.commands = topics.SignalWriter(self, self.settings["commands"])
        self._safety = self.make_guards(self.settings)
        self.loop: GuardedLoop | None = None
        self._early: dict[int, float] = {}
        self.measurements = topics.SignalReader(
            self,
            self.settings["measurements"],
            self.measured,
            topics.LATCHED if self.lockstep else topics.BEST_EFFORT,
        )
        if {str(each) for each in self.commands.signals} & set(map(str, self.measurements.signals)):
            raise MrgprError("A command and a measurement are the same signal. Name two.")
        # After the measurements: of two messages that wait together, /clock must be served last.
        simulated = self.simulated_time and not self.lockstep
        self.ticker = SimTicker(self) if simulated else SteadyTicker(self)
        self.samples = self.create_publisher(JointState, samples.TOPIC, _SAMPLE_DEPTH)
        self._sample = JointState(
            name=samples.sample_names(self.commands.signals, self.measurements.signals)
        )
        self._announced = State.DISABLED
        self._enabled_at = 0.0
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.every(topics.POLL_PERIOD, self.poll)

    @property
    def limits(self) -> CommandLimits:
        """The command limits, as they are now."""
        return self._safety.limits

    def drive(self, policy: Policy, dt: float) -> GuardedLoop:
        """Run `policy` every `dt` seconds, whenever the node is enabled."""
        self.loop = loop = GuardedLoop(policy, self._safety, dt, self._send, self.lockstep)
        if self._early:
            loop.measure(list(self._early), list(self._early.values()), self.ticker.now())
            self._early.clear()
        self.ticker.drive(loop)
        if self.settings["enabled"]:
            self._enable(loop)
        return loop

    def ready(self) -> bool:
        """Whether an enabled loop may start. In lockstep, no first command may be lost."""
        if not self.lockstep:
            return True
        waited = time.monotonic() - self._enabled_at
        return waited > _MATCHING_TIME and all(
            self._reaches_plant(publisher, waited) for publisher in self.commands.publishers
        )

    def stepped(self, u: list[float], y: list[float]) -> None:
        """The command `u` has gone out in answer to `y`."""

    def limits_changed(self, limits: CommandLimits) -> None:
        """The policy must keep to `limits` from now on."""

    def measured(self, channels: Sequence[int], values: Sequence[float]) -> None:
        """A message has brought readings."""
        if self.loop is not None:
            self.loop.measure(channels, values, self.ticker.now())
        elif self.lockstep:  # the plant will not say it again
            self._early.update(zip(channels, values, strict=True))

    def poll(self) -> None:
        """The chores that are too slow for a tick."""
        self.measurements.connect()
        if self.loop and self.loop.state is State.WAITING:
            self.loop.start.allowed = self.ready()
        self._announce()

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        if changed & {parameter.name for parameter in GUARD_PARAMETERS}:
            self._safety = self.make_guards(settings)
            if self.loop:
                self.loop.guards = self._safety
                self.limits_changed(self.limits)
        if "enabled" in changed and self.loop:
            if settings["enabled"]:
                self._enable(self.loop)
            else:
                self.loop.disable()
            self._announce()

    def status(self) -> Status:
        loop = self.loop
        status = Status(loop.state.value if loop else State.DISABLED.value)
        status.values["state"] = status.message
        stopped = self.ticker.why_stopped()
        # A plant in lockstep is silent until it gets a command.
        at_rest = self.lockstep and (self._early or (loop and loop.has_measurement))
        silence = max(topics.SILENCE, loop.timeout if loop and not self.lockstep else 0.0)
        reasons = {
            "clock": stopped,
            "measurement": None if stopped or at_rest else self.measurements.why_silent(silence),
            "command": self.commands.why_unheard() if loop and loop.active else None,
            "rate": _why_too_slow(loop) if loop else None,
        }
        status.warnings = {key: reason for key, reason in reasons.items() if reason}
        if loop:
            if loop.state is State.FAULT:
                status.message, status.error = f"fault: {loop.fault}", True
            status.values.update(
                period=loop.dt,
                timeout=loop.timeout,
                missed_measurements=loop.periods.missed,
                rejected_measurements=loop.rejected,
            )
        return status

    def stop(self) -> None:
        if self.loop and self.loop.state is not State.DISABLED:
            self.loop.disable()
            self.get_logger().info(f"Ending: sent the safe command {self._safety.safe_command}.")
        self.commands.flush()

    def make_guards(self, settings: Mapping[str, Any]) -> Guards:
        """The guards that `settings` describe, or MrgprError."""
        rate = [value or math.inf for value in settings["rate_limit"]]
        return Guards(
            CommandLimits(self.channels, settings["u_min"], settings["u_max"], rate),
            settings["safe_command"],
            settings["timeout"] or None,
            settings["y_min"],
            settings["y_max"],
            settings["stop_if_stuck"],
        )

    def _enable(self, loop: GuardedLoop) -> None:
        if not loop.active:
            loop.enable()
            self._enabled_at = time.monotonic()
            loop.start.allowed = self.ready()

    def _reaches_plant(self, publisher: Any, waited: float) -> bool:
        """A subscriber has matched, and it is not just a recorder that was found first."""
        listeners = self.get_subscriptions_info_by_topic(publisher.topic_name)
        speakers = self.get_publishers_info_by_topic(self.measurements.signals[0].topic)
        plant_found = {each.node_name for each in listeners} & {each.node_name for each in speakers}
        matched = publisher.get_subscription_count()
        if plant_found and matched >= len(listeners):
            return True
        return matched > 0 and waited > _DISCOVERY_TIME

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data and self.loop is None:
            response.message = "Cannot enable: there is no model. Set model_path."
            return response
        self.set_parameters([RosParameter("enabled", value=request.data)])
        response.success, response.message = True, "enabled" if request.data else "disabled"
        return response

    def _send(self, u: list[float], y: list[float] | None) -> None:
        self.commands.publish(u)
        loop = self.loop
        assert loop is not None
        if y is not None:
            if self.samples.get_subscription_count():
                self._sample.header.stamp = self.stamp()
                self._sample.position = samples.sample_position(
                    loop.episode, loop.step, loop.dt, u, y
                )
                self.samples.publish(self._sample)
            self.stepped(u, y)
        elif loop.state is State.FAULT:
            self._announce()

    def _announce(self) -> None:
        """Log a change of state, or a measurement that was ridden through."""
        loop = self.loop
        if loop is None:
            return
        if loop.screen.rejection and loop.state is State.RUNNING:
            self.warn("rejected", f"Rode through a bad measurement. {loop.screen.rejection}")
        loop.screen.rejection = ""
        if loop.state is self._announced:
            return
        self._announced = loop.state
        safe = f"the safe command {self._safety.safe_command}"
        if loop.state is State.FAULT:
            cause = self.measurements.why_silent(loop.timeout / 2) or ""
            self.get_logger().error(
                f"Fault: {loop.fault} {cause} Sending {safe} until enabled again."
            )
        elif loop.state is State.DISABLED:
            self.get_logger().info(f"Disabled: sent {safe}.")
        else:
            self.get_logger().info(f"Enabled: {loop.state.value}.")
        self.report()


def _why_too_slow(loop: GuardedLoop) -> str | None:
    missed = loop.periods.missed
    if loop.state is not State.RUNNING or missed < max(_MANY_MISSED, _MISSED_SHARE * loop.step):
        return None
    return (
        f"{missed} of {loop.step} periods had no new measurement. The sensor, the clock or "
        f"this machine is too slow for a period of {loop.dt:g} s."
    )

"""The node around a guarded loop. The controller and the exciter differ only in their policy."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rclpy.parameter import Parameter as RosParameter
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop as samples
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.loop.auxiliary_input import AuxiliaryInput
from mrgpr_ros.nodes.loop.other_entries import OtherEntries
from mrgpr_ros.nodes.loop.parameters import GUARD_PARAMETERS, guards_from
from mrgpr_ros.nodes.loop.peers import Discovery, Rival
from mrgpr_ros.nodes.loop.ticker import SimTicker, SteadyTicker
from mrgpr_ros.nodes.process.base import LOG_PERIOD, POLL_PERIOD, BaseNode, Status
from mrgpr_ros.nodes.process.parameters import Parameter
from mrgpr_ros.nodes.signals import topics, wiring
from mrgpr_ros.nodes.trajectories.driver import Driver, window_length
from mrgpr_ros.nodes.trajectories.reading import joint_names
from mrgpr_ros.nodes.trajectories.writing import write_trajectory
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Policy
from mrgpr_ros.supervision.window import Window

_MANY_MISSED, _MISSED_SHARE = 20, 1 / 3  # periods; more than a busy moment explains
_EXIT_REPEATS, _EXIT_PERIOD = 5, 0.02  # seconds; nothing acknowledges a best-effort subscriber's
_CLOCK_SKEW = 2.0  # seconds; more than delay, or stamps of whole seconds, can explain


class LoopNode(BaseNode):
    """Owns the signals, the guards, `~/enable` and `loop_samples`.

    A subclass must call `drive` with its policy, at start or later; until then nothing is sent.
    It may override `stepped` and `quantities`. It may extend `ready`, `measured`, `rescaled`,
    `poll` and the hooks of `BaseNode`, and must then call the method here too.

    Args:
        name: the node's.
        parameters: all of `LOOP_PARAMETERS`, and its own.

    Attributes:
        channels: the number of commands, and of measurements.
        future: the seconds of future in each command; 0 if commands are single points.
        loop: None until `drive` is called.
        window: that of the loop, if there is a `future`.
    """

    def __init__(self, name: str, parameters: Sequence[Parameter]) -> None:
        super().__init__(name, parameters)
        self.lockstep: bool = self.settings["lockstep"]
        self.channels = len(self.settings["commands"])
        if len(self.settings["measurements"]) != self.channels:
            raise MrgprError(
                f"There are {self.channels} commands and {len(self.settings['measurements'])} "
                "measurements. Name as many of one as of the other."
            )
        others = self.settings["other_entries"]
        self.commands = topics.SignalWriter(self, self.settings["commands"], spare=len(others))
        self.loop: GuardedLoop | None = None
        self._early: dict[int, float] = {}
        # Before the measurements: of two messages that wait together, theirs is served last.
        self.aux = AuxiliaryInput(
            self, self.settings["auxiliaries"], self.lockstep, self._on_auxiliaries
        )
        self.measurements = topics.SignalReader(
            self,
            self.settings["measurements"],
            self.measured,
            topics.LATCHED if self.lockstep else topics.BEST_EFFORT,
            self._on_alive,
            sensor=not self.lockstep,
        )
        self.future = window_length(self, self.commands.signals)
        self._keep_to(self.settings)
        self._discovery = Discovery(self, self.measurements, self.commands)
        # In lockstep, one that listens in would pass for the plant.
        outlets = [] if self.lockstep else self.commands.outlets
        self._rivals = [Rival(self, outlet, self._on_rival) for outlet in outlets]
        self._others = None
        if others:
            self._others = OtherEntries(
                self, self.commands, others, self.measurements.signals, lambda: self.loop
            )
        wiring.require_own_auxiliaries(
            self.aux.signals, self.commands.signals, self.measurements.signals
        )
        if {str(each) for each in self.commands.signals} & set(map(str, self.measurements.signals)):
            raise MrgprError("A command and a measurement are the same signal. Name two.")
        # After the measurements: of two messages that wait together, /clock must be served last.
        simulated = self.simulated_time and not self.lockstep
        self.ticker = SimTicker(self) if simulated else SteadyTicker(self)
        self.driver = Driver(self, self.commands.signals, self.ticker.now, self.rescaled)
        self.window: Window | None = None
        self.samples = self.create_publisher(JointState, samples.TOPIC, topics.LOG_DEPTH)
        self._sample = JointState(
            name=samples.sample_names(
                self.commands.signals, self.measurements.signals, self.aux.signals
            )
        )
        self._announced = State.DISABLED
        self._enabled_at = self._announced_at = 0.0
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.chores.append(self.poll)

    @property
    def limits(self) -> CommandLimits:
        """The command limits, as they are now."""
        return self._safety.limits

    def drive(self, policy: Policy, dt: float, future: float = math.inf) -> GuardedLoop:
        """Run `policy` whenever the node is enabled, in place of any earlier one.

        Args:
            policy: what chooses the commands.
            dt: the period, in seconds.
            future: the most seconds for which it knows its commands ahead.

        Returns:
            The new `loop`.
        """
        self.loop = loop = GuardedLoop(
            policy, self._safety, dt, self._send, self.lockstep, self.aux.readings
        )
        if self.future:
            self.window = loop.window = Window(
                min(self.future, future), dt, self.driver, self.ticker.now
            )
        if self._early:
            loop.measure(list(self._early), list(self._early.values()), self.ticker.now())
            self._early.clear()
        self.ticker.drive(loop)
        if self.settings["enabled"]:
            self._enable(loop)
        return loop

    def ready(self) -> bool:
        """Whether an enabled loop may start. In lockstep, no first command may be lost."""
        if self._others and self._others.why_unknown():
            return False
        if not self.lockstep:
            return self._discovery.settled
        waited = time.monotonic() - self._enabled_at
        return waited > POLL_PERIOD and all(
            self._reaches_plant(outlet, waited) for outlet in self.commands.outlets
        )

    def stepped(self, u: list[float], y: list[float]) -> None:
        """A command has gone out in answer to a measurement. This is part of the tick: be quick.

        Args:
            u: the command, one number for each channel, in the units of its signal.
            y: the measurement, likewise.
        """

    def rescaled(self) -> None:
        """The driver's speed scaling has changed."""
        if self.window:
            self.window.rescale(self.limits)
            self._publish_window(self.window)

    def quantities(self, settings: Mapping[str, Any]) -> list[Quantity]:
        """Asked whenever the guards are made. The first time is within this class's constructor.

        Args:
            settings: the parameters, as they would be.

        Returns:
            What each channel measures.
        """
        return [Quantity.UNKNOWN] * self.channels

    def measured(self, channels: Sequence[int], values: Sequence[float]) -> None:
        """A message has brought readings, which the guards have yet to see.

        Args:
            channels: those that it carries, counted from 0.
            values: one for each of them, in the units of its signal. It may be NaN or infinite.
        """
        if self.loop is not None:
            taken = now = self.ticker.now()
            if self.window and (stamp := self.measurements.stamp()):  # its way here took time
                stamp -= self.driver.robot_clock.offset
                taken = min(max(stamp, now - self.loop.dt / 4), now)
            self.loop.measure(channels, values, taken)
        elif self.lockstep:  # the plant will not say it again
            self._early.update(zip(channels, values, strict=True))

    def publish_sample(self, step: int, dt: float, u: Iterable[float], y: list[float]) -> None:
        """Tell the logger that `u` answered `y`."""
        assert self.loop is not None
        self._sample.header.stamp = self.stamp()
        self._sample.position = samples.sample_position(
            self.loop.episode, step, dt, u, y, self.aux.readings.values
        )
        self.samples.publish(self._sample)

    def poll(self) -> None:
        """The chores that are too slow for a tick."""
        self.aux.poll()
        if self.loop and not self.lockstep:
            self._discovery.poll(self.loop.timeout)
        if self.loop and self.loop.state is State.WAITING:
            self.loop.start.allowed = self.ready()
        self._announce()

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        if changed & {parameter.name for parameter in GUARD_PARAMETERS}:
            self._keep_to(settings)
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
        status.warnings = {
            "clock": stopped,
            "measurement": None if stopped or at_rest else self.measurements.why_silent(silence),
            "command": self.commands.why_unheard() if loop and loop.active else None,
            "auxiliary": None if stopped else self.aux.why_unusable(loop, self.ticker.now()),
            "other entries": self._others.why_unknown() if self._others else None,
            "rival": self._rivalry() if loop and loop.state is not State.DISABLED else None,
            "driver": self.driver.why_inactive() if loop and loop.active else None,
            "scaling": self.driver.signal.why_unknown(),
            "stamps": self._why_clocks_differ(),
            "reading": loop.screen.doubt if loop and loop.active else None,
            "rate": _why_too_slow(loop) if loop else None,
        }
        if loop:
            if loop.state is State.FAULT:
                status.message, status.error = f"fault: {loop.fault}", True
            status.values.update(
                period=loop.dt,
                timeout=loop.timeout,
                missed_measurements=loop.periods.missed,
                rejected_measurements=loop.screen.rejected,
            )
        return status

    def stop(self) -> None:
        loop = self.loop
        if loop and (loop.state is not State.DISABLED or loop.stop.owed):
            loop.disable()
            for _ in range(0 if self.lockstep else _EXIT_REPEATS):
                time.sleep(_EXIT_PERIOD)
                loop.send_safe()
            loop.stop.owed = 0
            self.get_logger().info(f"Ending: sent {self._safe_command()}.")
        self.commands.flush()

    def make_guards(self, settings: Mapping[str, Any]) -> Guards:
        """The guards that `settings` describe, or MrgprError."""
        sensors = self.measurements.signals
        names = joint_names(sensors, self.commands.signals) or list(map(str, sensors))
        guards = guards_from(settings, self.quantities(settings), names)
        self.aux.timeouts(settings)
        if self.future and not guards.hold:
            raise MrgprError(
                "With a command_window, the arm stops where it is. Set safe_command to hold."
            )
        if guards.hold:
            wiring.require_positions([*self.commands.signals, *self.measurements.signals])
        return guards

    def _keep_to(self, settings: Mapping[str, Any]) -> None:
        self._safety = self.make_guards(settings)
        self.aux.configure(settings)
        if self.loop:
            self.loop.keep_to(self._safety)

    def _enable(self, loop: GuardedLoop) -> None:
        if not loop.active:
            loop.enable()
            self._enabled_at = time.monotonic()
            loop.start.allowed = self.ready()

    def _reaches_plant(self, outlet: topics.Outlet, waited: float) -> bool:
        """A subscriber has matched, and it is not just a recorder that was found first."""
        listeners = self.get_subscriptions_info_by_topic(outlet.name)
        speakers = self.get_publishers_info_by_topic(
            Signal.parse(self.settings["measurements"][0]).topic
        )
        plant_found = {each.node_name for each in listeners} & {each.node_name for each in speakers}
        matched = outlet.publisher.get_subscription_count()
        if plant_found and matched >= len(listeners):
            return True
        return matched > 0 and waited > topics.DISCOVERY_TIME

    def _on_alive(self, channels: Sequence[int]) -> None:
        if self.loop:
            self.loop.inbox.touch(channels, self.ticker.now())

    def _on_auxiliaries(self, channels: Sequence[int], values: Sequence[float]) -> None:
        if self.loop:
            self.loop.measure_aux(channels, values, self.ticker.now())
        else:
            self.aux.readings.receive(channels, values, self.ticker.now(), 0.0)

    def _on_rival(self, outlet: topics.Outlet, values: list[float], message: Any) -> None:
        if self.loop:
            self.loop.start.hear(outlet.channels, values, self.ticker.now())
        if self.window:
            self.window.hint, self.driver.overruled_at = list(values), self.ticker.now()
        if self._others and outlet.spare:
            self._others.hear(message)

    def _rivalry(self) -> str | None:
        """With windows, the latest sender has the driver. Single points never give way."""
        if self.window:
            return None
        if self.ticker.now() - self.driver.overruled_at < LOG_PERIOD:
            return (
                f"{self.driver.name} got a goal from another node. Our single points end it, "
                "and it may report success. Disable this node first, or set command_window."
            )
        return " ".join(filter(None, (each.warning(self._announced_at) for each in self._rivals)))

    def _why_clocks_differ(self) -> str | None:
        """A driver drops commands whose stamps are old by its clock, or waits for early ones."""
        theirs = self.measurements.stamp()
        ours = self.ticker.now() if self.simulated_time else time.time()
        stamped = any(outlet.stamped for outlet in self.commands.outlets) and not self.lockstep
        if not (stamped and theirs and ours) or abs(theirs - ours) < _CLOCK_SKEW:
            return None
        return (
            f"The clocks differ: commands are stamped {ours:.1f} s and measurements "
            f"{theirs:.1f} s, so the driver may ignore the commands. Set use_sim_time as the "
            "driver has it, or synchronise the hosts' clocks."
        )

    def _safe_command(self) -> str:
        command = self.loop.stop.command(self._safety) if self.loop else None
        if self.window:
            return "nothing" if self.window.resting else "a smooth stop"
        return f"the safe command {command}" if command else "nothing (there is no place to hold)"

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data and self.loop is None:
            response.message = "Cannot enable: there is no model. Set model_path."
            return response
        self.set_parameters([RosParameter("enabled", value=request.data)])
        response.success, response.message = True, "enabled" if request.data else "disabled"
        return response

    def _send(self, u: list[float], y: list[float] | None) -> None:
        loop, window = self.loop, self.window
        assert loop is not None
        if window is None:
            self.commands.publish(u)
            for rival in self._rivals:
                rival.sent(u)
        else:
            times = self.now(), self.measurements.stamp(), self.ticker.now()
            self.driver.robot_clock.observe(*times, tolerance=loop.dt / 2)
            self._publish_window(window)
        if y is not None:
            if self.samples.get_subscription_count() and not (window and window.shared):
                self.publish_sample(loop.step, loop.dt, u, y)
            self.stepped(u, y)
        elif loop.state is State.FAULT:
            self._announce()

    def _publish_window(self, window: Window) -> None:
        if window.news:
            (path, start), window.news = window.news, None
            stamp = start and start + self.driver.robot_clock.offset
            self.commands.publishers[0].publish(write_trajectory(path, self.driver.joints, stamp))
            self._rivals[0].sent(path.positions[-1].tolist())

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
        self._announced_at, safe = time.monotonic(), self._safe_command()
        if loop.state is State.FAULT:
            causes = self.measurements.why_silent(loop.timeout / 2), self._why_clocks_differ()
            cause = " ".join(filter(None, [*causes, self.commands.why_unheard(), self._rivalry()]))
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

"""The `exciter` node: drives the experiment within the guards, then has the recording closed."""

import math
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.smoothing import STOP_TIME, Plan
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.exciter import Exciter
from mrgpr_ros.experiments.period import USUAL_PERIOD, PeriodFinder
from mrgpr_ros.experiments.servo import ENOUGH
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.nodes.handoff import recording
from mrgpr_ros.nodes.loop.exciter_parameters import PARAMETERS
from mrgpr_ros.nodes.loop.node import LoopNode
from mrgpr_ros.nodes.process.base import PEER_TIMEOUT, Status, until
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import graph, topics
from mrgpr_ros.nodes.trajectories.reading import joint_names
from mrgpr_ros.paths.waypoints import gentle_speed
from mrgpr_ros.supervision.guards.settings import HOLD
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Policy, Step
from mrgpr_ros.supervision.window import DELAY

_LIMITS = {"u_min", "u_max", "rate_limit", "y_min", "y_max", "safe_command"}
_FULL_SPEED = 0.95  # a driver's factor wavers a little
_SETTLING_TIME = 0.5  # seconds for a logger that was just found to find the raw topics


class _Policy(Policy):
    """The excitation, as the guarded loop wants it. The node sets the public attributes."""

    exciter: Exciter
    hardest: Array  # as in a `Plan`
    idle: list[float] | None  # what the plant is taken to receive, if not known

    def reset(self, command: list[float] | None) -> None:
        self.exciter.reset(self.idle if command is None else command)
        self._before = np.zeros(0)

    def step(self, step: Step) -> Array:
        return self.exciter.step(step.y)

    def coast(self) -> Array:
        return self.exciter.coast()

    def plan(self, u: list[float], steps: int) -> Plan:
        """It knows no future, so its commands go out late, and go on at their speed."""
        speed = u - self._before if self._before.size else np.zeros(len(u))
        self._before = np.array(u)
        path = u + np.outer(np.arange(steps + 1) - DELAY, speed)
        return Plan(path, path, self.hardest)


class ExciterNode(LoopNode):
    """Exits when it is done, which leaves the command topic to the controller."""

    loop: GuardedLoop

    def __init__(self) -> None:
        super().__init__("exciter", PARAMETERS)
        settings = self.settings
        self._excitation = Excitation(**{f.name: settings[f.name] for f in fields(Excitation)})
        self._auto, self._count = settings["kind"] == "auto", 0
        self._told = "", 0  # the stage, and the tenths of the log, that were logged last
        # A wrong order would make the first command a jump.
        told, seen = joint_names(self.commands.signals), joint_names(self.measurements.signals)
        if told != seen and set(told) == set(seen):
            raise MrgprError(
                f"commands has the joints {', '.join(told)}, and measurements has "
                f"{', '.join(seen)}. List them in the same order."
            )
        self._dt: float = settings["dt"]
        given = self._parameter_overrides  # rclpy has no public way to them
        # In lockstep there is no time to go by, and the controller will answer every measurement.
        choosing = self._auto and "dt" not in given and not self.lockstep
        self._finder = PeriodFinder(self.channels) if choosing else None
        self._policy = _Policy()
        self._renew(settings, self.limits, stride=None if choosing else 1)
        endless = self._auto and "duration" not in given
        self._duration: float = math.inf if endless else settings["duration"]
        if self._duration <= self._dt / 2:
            raise MrgprError(f"duration is less than one period of {self._dt:g} s. Raise it.")
        if self._auto and settings["episode_steps"]:
            raise MrgprError("Kind 'auto' makes one long run. Set episode_steps to 0.")
        self._logger_client: Any = self.create_client(Trigger, recording.FINISH_SERVICE)
        self._reset_client: Any = None
        self._reset_is_due = False
        if settings["episode_steps"]:
            graph.resolve(self, settings["reset_service"])
            self._reset_client = self.create_client(Trigger, settings["reset_service"])
        self._missing_at = time.monotonic()
        self._ending: Iterator[None] | None = None
        self.create_subscription(String, recording.TOPIC, self._on_recording_closed, 1)
        self.drive(self._policy, self._dt, future=0.0)

    @property
    def _period(self) -> float:
        """That of the log, in seconds."""
        return self._dt * (self._policy.exciter.source.stride or 1)

    def ready(self) -> bool:
        if self._ending or self._finder or self._missing_peer():
            self._missing_at = time.monotonic()
        return time.monotonic() - self._missing_at > _SETTLING_TIME and super().ready()

    def measured(self, channels: Sequence[int], values: Sequence[float]) -> None:
        super().measured(channels, values)
        if self._finder:
            self._finder.heard(channels, self.ticker.now())
        if self._reset_is_due and self.loop.has_measurement:
            self._reset_is_due = False
            if self.loop.state is State.RUNNING:
                self.loop.restart(self.ticker.now())
                self._reset_plant()

    def stepped(self, u: list[float], y: list[float]) -> None:
        self._count += 1
        if (self._count + 0.5) * self._period >= self._duration:
            self._end(f"Collected {self._count} samples.")
        elif self._reset_client and self.loop.step + 1 >= self.settings["episode_steps"]:
            self.loop.suspend()  # so that no sample mixes two episodes
            self._reset_is_due = self.lockstep  # there, the plant's last answer must come first
            if not self.lockstep:
                self._reset_plant()

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        if changed & _LIMITS:
            if self._auto and self.loop.state is State.RUNNING:
                raise MrgprError(
                    "Kind 'auto' would have to begin again, and let go of the plant meanwhile. "
                    "Disable the exciter to change its limits."
                )
            guards = self.make_guards(settings)
            # A period that the log already has is kept.
            self._renew(settings, guards.limits, self._policy.exciter.source.stride)
            self._policy.reset(guards.clip(self.loop.command))
        super().apply(settings, changed)

    def poll(self) -> None:
        super().poll()
        if self._finder and (period := self._finder.period()):
            self._finder, self._dt = None, period
            self._renew(self.settings, self.limits, stride=None)
            self.drive(self._policy, period, future=0.0)
        self._tell_of_progress()
        if self._ending:
            next(self._ending, None)
        elif self.loop.state is State.RUNNING and (missing := self._missing_peer()):
            self.loop.trip(missing)

    def status(self) -> Status:
        status = super().status()
        status.values.update(samples=self._count, stage=self._told[0], progress=self._progress())
        if self._duration < math.inf:
            status.values["samples_wanted"] = round(self._duration / self._period)
        for channel, turn in enumerate(self._policy.exciter.unwrapper.turns, 1):
            if turn and channel not in self.settings["wrap"]:
                status.warnings[f"wrap {channel}"] = (
                    f"Measurement {channel} wraps after {turn:.4g}. The exciter allows for that. "
                    "For training, give it in radians and list it in the parameter wrap."
                )
        if self.loop.state is State.WAITING and self.age > topics.DISCOVERY_TIME:
            status.warnings["peer"] = self._missing_peer()
        return status

    def _renew(
        self, settings: Mapping[str, Any], limits: CommandLimits, stride: int | None
    ) -> None:
        """Begin the experiment anew, with `stride` periods to a sample. None lets it choose."""
        policy, safe = self._policy, settings["safe_command"]
        numbers = range(1, self.channels + 1)
        if not set(settings["wrap"]) <= {0, *numbers}:
            raise MrgprError(
                f"wrap is {settings['wrap']}. Count the measurements from 1 to {self.channels}."
            )
        policy.exciter = Exciter(
            replace(self._excitation, seed=self._excitation.seed + self._count),
            limits,
            self._dt,
            y_min=settings["y_min"],
            y_max=settings["y_max"],
            wrap=[number in settings["wrap"] for number in numbers],
            servo=safe == HOLD,
            stride=stride,
            joints=self._safety.names,
            stop_if_stuck=settings["stop_if_stuck"],
        )
        speed = np.maximum(settings["speed_limit"], gentle_speed(limits.low, limits.high))
        policy.hardest = speed / STOP_TIME
        policy.idle = safe if self._auto and safe != HOLD else None

    def _send(self, u: list[float], y: list[float] | None) -> None:
        source = self._policy.exciter.source
        super()._send(u, y if source.stage == "recording" and not source.selective else None)
        if y is not None and source.sample:
            step, command = source.sample
            self.publish_sample(step, self._period, command, y)
            self.stepped(u, y)
        if y is not None and source.done:
            self._end(f"The log is enough: {self._count} samples, {self._period:g} s apart.")

    def _tell_of_progress(self) -> None:
        stage = self._policy.exciter.source.stage if self.loop.state is State.RUNNING else ""
        wanted = (
            self._duration / self._period if self._duration < math.inf else ENOUGH / USUAL_PERIOD
        )
        now = stage, int(10 * self._count / wanted)
        if stage and now != self._told:
            so_far = f", with a period of {self._period:g} s: {self._progress()}"
            self.get_logger().info(f"The experiment is {stage}{so_far * (stage == 'recording')}.")
        self._told = now

    def _progress(self) -> str:
        seconds = self._count * self._period
        if self._duration == math.inf:
            return f"{seconds:.0f} s so far"
        return f"{seconds:.0f} of {self._duration:g} s ({seconds / self._duration:.0%})"

    def _missing_peer(self) -> str | None:
        listening = self._logger_client.service_is_ready() and self.samples.get_subscription_count()
        if self.settings["wait_for_logger"] and not listening:
            return "No data_logger is recording. Start one, or set wait_for_logger to false."
        if self.driver.scaling < _FULL_SPEED:
            return (
                f"The speed scaling is {self.driver.scaling:.0%}, and the experiment does not "
                "follow it. Set it to 100%. For slower moves, lower speed_limit."
            )
        if self._reset_client and not self._reset_client.service_is_ready():
            return (
                f"There is no service {self._reset_client.srv_name} to reset the plant. "
                "Set reset_service, or set episode_steps to 0."
            )
        return self.driver.why_taken()

    def _reset_plant(self) -> None:
        self._reset_client.call_async(Trigger.Request()).add_done_callback(self._on_reset)

    def _on_reset(self, future: Any) -> None:
        response = future.result()
        if not response.success:
            self.loop.trip(f"The plant refused to reset: {response.message}")
        elif not self.lockstep:
            self.loop.restart(self.ticker.now())

    def _on_recording_closed(self, _: String) -> None:
        if self.settings["wait_for_logger"]:
            self._end(f"The recording was closed after {self._count} samples.")

    def _end(self, reason: str) -> None:
        if self._ending is None:
            self.get_logger().info(reason)
            self._ending = self._wind_down()
            next(self._ending, None)

    def _wind_down(self) -> Iterator[None]:
        """Each `yield` waits for the next poll."""
        if self.lockstep and self.loop.state is State.RUNNING:  # let the plant finish its step
            self.loop.suspend()
            yield from until(lambda: self.loop.has_measurement, "the plant's last step")
        self.loop.disable()
        yield
        if self._reset_client:  # the last episode may have left the plant far out
            self.commands.flush()
            reset = self._reset_client.call_async(Trigger.Request())
            yield from until(reset.done, "the plant to reset")
        self.samples.wait_for_all_acked(Duration(seconds=PEER_TIMEOUT))
        if self.settings["wait_for_logger"] or self._logger_client.service_is_ready():
            closed = self._logger_client.call_async(Trigger.Request())
            yield from until(closed.done, "data_logger to close the bag")
            if not closed.result().success:
                raise MrgprError(closed.result().message)
        self.finish()


def main() -> int:
    return run(ExciterNode)


if __name__ == "__main__":
    sys.exit(main())

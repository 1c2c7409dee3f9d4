"""The `exciter` node: drives the experiment within the guards, then has the recording closed."""

import sys
import time
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.excitation import KINDS, Excitation, Exciter
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.loop import GuardedLoop, State
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes import graph, recording
from mrgpr_ros.nodes.base import Status
from mrgpr_ros.nodes.episodic_node import EpisodicNode
from mrgpr_ros.nodes.loop_node import LOOP_PARAMETERS
from mrgpr_ros.nodes.parameters import Kind, Parameter
from mrgpr_ros.nodes.runtime import run
from mrgpr_ros.nodes.sequence import PEER_TIMEOUT, until

PARAMETERS = (
    *(replace(each, default=True) if each.name == "enabled" else each for each in LOOP_PARAMETERS),
    Parameter("dt", Kind.NUMBER, 0.02, "The control period in seconds.", low=1e-4, high=1e4),
    Parameter("duration", Kind.NUMBER, 60.0, "Seconds of samples to collect.", low=0, high=1e9),
    Parameter("kind", Kind.TEXT, Excitation.kind, "The commands to play.", choices=KINDS),
    Parameter(
        "hold",
        Kind.NUMBER,
        Excitation.hold,
        "Mean seconds between changes: about a quarter of the plant's rise time.",
        low=0,
    ),
    Parameter("kp", Kind.NUMBERS, Excitation.kp, "`feedback`: command per unit of error."),
    Parameter("ki", Kind.NUMBERS, Excitation.ki, "`feedback`: the same, added each second."),
    Parameter("kd", Kind.NUMBERS, Excitation.kd, "`feedback`: command per unit of speed."),
    Parameter(
        "setpoint_min", Kind.NUMBERS, 0.0, "`feedback`, `waypoints`: the lowest place to visit."
    ),
    Parameter(
        "setpoint_max", Kind.NUMBERS, 0.0, "`feedback`, `waypoints`: the highest place to visit."
    ),
    Parameter(
        "dither",
        Kind.NUMBERS,
        Excitation.dither,
        "`feedback`: size of the random steps on top, as a share of half the command range.",
        low=0,
        high=1,
    ),
    Parameter(
        "speed_limit",
        Kind.NUMBERS,
        Excitation.speed_limit,
        "`waypoints`: units a second; 0 is a gentle speed. `feedback`: makes the moves smooth.",
        low=0,
    ),
    Parameter("seed", Kind.INTEGER, Excitation.seed, "Seed of the random commands.", low=0),
    Parameter(
        "episode_steps",
        Kind.INTEGER,
        0,
        "Reset the plant after this many samples; 0 is one long run.",
        low=0,
    ),
    Parameter(
        "reset_service", Kind.TEXT, "plant_sim/reset", "The `std_srvs/Trigger` that resets it."
    ),
    Parameter(
        "wait_for_logger",
        Kind.FLAG,
        True,
        "Move only while `data_logger` records. Turn it off to record by other means.",
    ),
)

_SETTLING_TIME = 0.5  # seconds for a logger that was just found to find the raw topics


class _Policy:
    """The excitation, as the guarded loop wants it."""

    def __init__(self, exciter: Exciter) -> None:
        self.exciter = exciter

    def reset(self, command: list[float] | None) -> None:
        self.exciter.reset(command)

    def step(self, y: list[float]) -> Array:
        return self.exciter.step(y)

    def coast(self) -> Array:
        return self.exciter.command


class ExciterNode(EpisodicNode):
    """Exits when it is done, which leaves the command topic to the controller."""

    loop: GuardedLoop

    def __init__(self) -> None:
        super().__init__("exciter", PARAMETERS)
        settings = self.settings
        self._excitation = Excitation(**{f.name: settings[f.name] for f in fields(Excitation)})
        self._policy = _Policy(Exciter(self._excitation, self.limits, settings["dt"]))
        self._count, self._total = 0, round(settings["duration"] / settings["dt"])
        if self._total < 1:
            raise MrgprError(f"duration is less than one period of {settings['dt']:g} s. Raise it.")
        self._logger_client: Any = self.create_client(Trigger, recording.FINISH_SERVICE)
        self._reset_client: Any = None
        if settings["episode_steps"]:
            graph.resolve(self, settings["reset_service"])
            self._reset_client = self.create_client(Trigger, settings["reset_service"])
        self._missing_at = self._started_at = time.monotonic()
        self._ending: Iterator[None] | None = None
        self.create_subscription(String, recording.TOPIC, self._on_recording_closed, 1)
        self.drive(self._policy, settings["dt"])

    def ready(self) -> bool:
        if self._ending or self._missing_peer():
            self._missing_at = time.monotonic()
        return time.monotonic() - self._missing_at > _SETTLING_TIME and super().ready()

    def stepped(self, u: list[float], y: list[float]) -> None:
        self._count += 1
        if self._count >= self._total:
            self._end(f"Collected {self._count} samples.")
        elif self._reset_client and self.loop.step + 1 >= self.settings["episode_steps"]:
            self.reset_plant(self._reset_client)

    def limits_changed(self, limits: CommandLimits) -> None:
        excitation = replace(self._excitation, seed=self._excitation.seed + self._count)
        self._policy.exciter = Exciter(excitation, limits, self.loop.dt)
        self._policy.reset(self.loop.guards.clip(self.loop.command))

    def poll(self) -> None:
        super().poll()
        if self._ending:
            next(self._ending, None)
        elif self.loop.state is State.RUNNING and (missing := self._missing_peer()):
            self.loop.trip(missing)

    def status(self) -> Status:
        status = super().status()
        status.values.update(samples=self._count, samples_wanted=self._total)
        waiting = self.loop.state is State.WAITING and time.monotonic() - self._started_at > 3
        if waiting and (missing := self._missing_peer()):
            status.warnings["peer"] = missing
        return status

    def _missing_peer(self) -> str | None:
        listening = self._logger_client.service_is_ready() and self.samples.get_subscription_count()
        if self.settings["wait_for_logger"] and not listening:
            return "No data_logger is recording. Start one, or set wait_for_logger to false."
        if self._reset_client and not self._reset_client.service_is_ready():
            return (
                f"There is no service {self._reset_client.srv_name} to reset the plant. "
                "Set reset_service, or set episode_steps to 0."
            )
        return None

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

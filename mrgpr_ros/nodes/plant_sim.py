"""The `plant_sim` node: a simulated plant that stands in for a robot and its driver."""

import math
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectoryPoint

from mrgpr_ros.arrays import per_channel
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.loop.parameters import SIGNAL_PARAMETERS
from mrgpr_ros.nodes.process.base import BaseNode, Status
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import messages, topics
from mrgpr_ros.nodes.signals.scaling import SPEED_SCALING, SpeedScaling
from mrgpr_ros.nodes.trajectories.player import TrajectoryPlayer
from mrgpr_ros.plants.catalog import make_plant
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.supervision.guards.settings import HOLD

PARAMETERS = (
    Parameter(
        "plant",
        Kind.TEXT,
        "paper",
        "A built-in plant's name, `FILE.urdf`, `FILE.urdf:torque`, an MJCF `.xml` file, "
        "`module:Class` or `file.py:Class`.",
    ),
    *SIGNAL_PARAMETERS,
    SPEED_SCALING,
    Parameter(
        "physics_period", Kind.NUMBER, 0.0, "Seconds a step; 0 is the plant's own.", low=0, high=1e4
    ),
    Parameter(
        "publish_period",
        Kind.NUMBER,
        0.0,
        "Seconds between measurements, in whole steps; 0 is every step.",
        low=0,
        high=1e4,
    ),
    Parameter(
        "jitter",
        Kind.NUMBER,
        0.0,
        "Each measurement is taken up to this share of `publish_period` late.",
        low=0,
        high=1,
    ),
    Parameter("noise", Kind.NUMBERS, 0.0, "Standard deviation of the sensor's noise.", 0, 1e9),
    Parameter("auxiliary_noise", Kind.NUMBERS, 0.0, "The same on the auxiliary signals.", 0, 1e9),
    Parameter(
        "quantum", Kind.NUMBER, 0.0, "The sensor's resolution; 0 is the plant's own.", 0, 1e9
    ),
    Parameter("delay", Kind.NUMBER, 0.0, "Seconds by which commands act late.", 0, 1e3),
    Parameter("load", Kind.NUMBERS, 0.0, "A constant added to the command.", -1e9, 1e9, live=True),
    Parameter("seed", Kind.INTEGER, 0, "Seed of noise, jitter and random starts.", low=0),
    Parameter(
        "random_start",
        Kind.FLAG,
        False,
        "Start and reset in a random state, if the plant has one.",
        live=True,
    ),
    Parameter(
        "shuffle_joints",
        Kind.FLAG,
        False,
        "Add a joint named `idle` to each `JointState`, and shuffle the order.",
    ),
    Parameter("publish_clock", Kind.FLAG, False, "Publish the plant's time on `/clock`."),
    Parameter("speed", Kind.NUMBER, 1.0, "Simulated seconds for each real second.", 1e-3, 1e6),
    Parameter("paused", Kind.FLAG, False, "Stop the plant and its clock.", live=True),
    Parameter(
        "watchdog",
        Kind.NUMBER,
        0.0,
        "Seconds without a command before `safe_command` applies. 0 is ten measurements but at "
        "least 0.5 s; `.inf` is never.",
        low=0,
    ),
    Parameter(
        "safe_command",
        Kind.NUMBERS,
        0.0,
        "Applies until commands come, and when they end. Position servos always `hold`.",
        word=HOLD,
    ),
)

_MAX_CATCH_UP = 200  # steps that the plant makes up for after a stall


class PlantSim(BaseNode):
    """Steps on a timer or, in lockstep, once for each command."""

    def __init__(self) -> None:
        super().__init__("plant_sim", PARAMETERS)
        settings = self.settings
        plant = make_plant(settings["plant"], settings["physics_period"] or None)
        self._rig = Rig(
            plant,
            settings["noise"],
            round(settings["delay"] / plant.dt),
            settings["quantum"],
            settings["load"],
            settings["seed"],
            per_channel(settings["auxiliary_noise"], plant.auxiliaries, "auxiliary_noise"),
        )
        for name in ("commands", "measurements"):
            if len(settings[name]) != plant.channels:
                raise MrgprError(
                    f"The plant has {plant.channels} channel(s), but {name} is {settings[name]}. "
                    "Name one signal for each channel."
                )
        if len(settings["auxiliaries"]) not in (0, plant.auxiliaries):
            raise MrgprError(
                f"The plant has {plant.auxiliaries} auxiliary signal(s), but auxiliaries is "
                f"{settings['auxiliaries']}. Name each of them, or none."
            )
        self._lockstep: bool = settings["lockstep"]
        self.apply(settings, set())
        holds = plant.servo or settings["safe_command"] == HOLD  # it keeps its last command
        safe = plant.initial_command if holds else settings["safe_command"]
        self._safe = per_channel(safe, plant.channels, "safe_command")
        self._stride = max(1, round(settings["publish_period"] / plant.dt))
        self._watchdog = settings["watchdog"] or max(0.5, 10 * self._stride * plant.dt)
        if holds:
            self._watchdog = math.inf
        self._starts = np.random.default_rng(settings["seed"])
        self._chance = np.random.default_rng([settings["seed"], 1])
        self._steps = self._publish_at = 0
        self._commanded_at = math.inf  # the plant's time; inf while the watchdog is not armed
        self._starved = False
        self._awaited = set(range(plant.channels))
        self._player: TrajectoryPlayer | None = None
        self._scaling = SpeedScaling(self, settings["speed_scaling"])
        self._commands = self._listen(settings["commands"])
        # Latched in lockstep: a node that joins later needs the measurement that is not repeated.
        qos = topics.LATCHED if self._lockstep else topics.RELIABLE
        self._measurements = topics.SignalWriter(
            self, [*settings["auxiliaries"], *settings["measurements"]], qos
        )
        self._clock_publisher = None
        if settings["publish_clock"]:
            self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._applied = self.create_publisher(JointTrajectoryPoint, "~/command", 1000)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._reset()
        self._period = plant.dt / settings["speed"]
        self._reached = time.monotonic()  # the real time up to which the plant has run
        if not self._lockstep:
            self.every(max(self._period, 1e-4), self._on_timer)
        self.get_logger().info(f"Simulating {settings['plant']} in steps of {plant.dt:g} s.")

    @property
    def _time(self) -> float:
        return self._steps * self._rig.dt

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        if settings["paused"] and self._lockstep:
            raise MrgprError("A plant in lockstep cannot be paused. Disable the loop instead.")
        self._rig.load = per_channel(settings["load"], self._rig.channels, "load")

    def status(self) -> Status:
        status = Status("paused" if self.settings["paused"] else "running")
        status.values = {"time": f"{self._time:.3f}", "command": self._command.tolist()}
        if self._starved:
            status.warnings["watchdog"] = (
                f"Watchdog: no command for {self._watchdog:g} s, "
                f"so the safe command {self._safe.tolist()} applies."
            )
        status.warnings["command"] = self._commands.problem
        return status

    def _listen(self, texts: Sequence[str]) -> TrajectoryPlayer | topics.SignalReader:
        signals = [Signal.parse(text) for text in texts]
        if messages.JOINT_TRAJECTORY in map(messages.usual_type, signals):
            self._player = TrajectoryPlayer(
                self, signals, lambda: (self._ros_time(), self._y), self._on_command
            )
            return self._player
        return topics.SignalReader(self, texts, self._on_command, topics.RELIABLE)

    def _on_command(self, channels: Sequence[int], values: Sequence[float]) -> None:
        if not all(map(math.isfinite, values)):
            self.warn("non-finite", f"Ignored the command {list(values)}, which is not finite.")
            return
        self._command[list(channels)] = values
        self._awaited.difference_update(channels)
        if self._awaited:
            return
        self._awaited = set(range(self._rig.channels))
        self._commanded_at, self._starved = self._time, False
        if self._lockstep:
            for _ in range(self._stride):
                self._step()
            self._publish()
            self._publish_clock()

    def _on_timer(self) -> None:
        now = time.monotonic()
        self._reached = max(self._reached, now - _MAX_CATCH_UP * self._period)
        # A robot moves on while its driver is held up. A simulator with a clock just runs late.
        steps = 1 if self._clock_publisher else max(1, int((now - self._reached) / self._period))
        self._reached += steps * self._period
        if self.settings["paused"]:
            self._publish_clock()
            return
        if self._time + steps * self._rig.dt - self._commanded_at > self._watchdog:
            self._command, self._commanded_at, self._starved = self._safe.copy(), math.inf, True
            self.report()
        for _ in range(steps):
            self._step()
        if self._steps >= self._publish_at:
            self._publish()
            late = self._chance.uniform(0, self.settings["jitter"]) * self._stride
            self._publish_at = (self._steps // self._stride + 1) * self._stride + int(late)
        self._publish_clock()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        response.success = True
        return response

    def _reset(self) -> None:
        holding = self._rig.initial_command  # a torque arm stands as if braked, until commanded
        self._command = holding if holding.any() else self._safe.copy()
        self._y = self._rig.reset(self._starts if self.settings["random_start"] else None)
        if self._player:
            self._player.stop()
        if self._lockstep:
            self._publish()

    def _step(self) -> None:
        self._steps += 1
        passed = self._rig.dt * self._scaling.factor
        if self._player and (played := self._player.advance(passed)) is not None:
            self._command, self._commanded_at = played, self._time
        if self._applied.get_subscription_count():
            time_from_start = Duration(seconds=self._time).to_msg()
            point = JointTrajectoryPoint(
                positions=self._command.tolist(), time_from_start=time_from_start
            )
            self._applied.publish(point)
        self._y = self._rig.step(self._command)

    def _ros_time(self) -> float:
        """Of the latest step, which was due a moment ago."""
        if self._clock_publisher:
            return self._time
        return self.now() - (not self._lockstep) * (time.monotonic() - self._reached)

    def _stamp(self) -> Any:
        return Time(nanoseconds=round(self._time * 1e9)).to_msg()

    def _publish(self) -> None:
        aux = self._rig.aux.tolist() if self.settings["auxiliaries"] else []
        self._measurements.publish(
            aux + self._y.tolist(),
            self._stamp() if self._clock_publisher else None,
            self._shuffle if self.settings["shuffle_joints"] else None,
        )

    def _publish_clock(self) -> None:
        if self._clock_publisher:
            self._clock_publisher.publish(Clock(clock=self._stamp()))

    def _shuffle(self, message: Any) -> Any:
        if not isinstance(message, JointState):
            return message
        order = self._chance.permutation(len(message.name) + 1)
        shuffled = JointState(header=message.header)
        for field, idle in [
            ("name", "idle"),
            ("position", 0.0),
            ("velocity", 0.0),
            ("effort", 0.0),
        ]:
            if values := list(getattr(message, field)):
                setattr(shuffled, field, [[*values, idle][index] for index in order])
        return shuffled


def main() -> int:
    return run(PlantSim)


if __name__ == "__main__":
    sys.exit(main())

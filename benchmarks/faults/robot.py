"""A controller process on a simulated motor whose sensor and clock can be made to misbehave."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from benchmarks.ros_session import Process, Session, wait_until
from mrgpr_ros import train
from mrgpr_ros.model.inverse import Model
from mrgpr_ros.nodes.handoff.models import model_publisher
from mrgpr_ros.plants.catalog import make_plant, scenario
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record

PERIOD = 0.02
NOISE = 0.03
LIMIT = 12.0
RATE_LIMIT = 100.0
ENVELOPE = 200.0
SAFE = -0.25  # a value that the control law never gives by chance
SETPOINT = 5.0


@cache
def _train(seed: int) -> Model:
    return train(record(replace(scenario("motor"), duration=30.0), seed), history=3, horizon=5)


def motor_model(seed: int = 0) -> Model:
    """A model of the built-in motor, from 30 s of data."""
    return _train(seed)


class Robot(threading.Thread):
    """Publishes the motor's speed every period, best effort, and applies the commands."""

    def __init__(self, session: Session, namespace: str = "/", sim_time: bool = False) -> None:
        super().__init__(daemon=True)
        self.rig = Rig(make_plant("motor", PERIOD), noise=NOISE)
        self.commands = session.record(Float64, f"{namespace.rstrip('/')}/command")
        self.time = 100.0
        self.paused = False
        self.overruns = 0  # times that a busy machine held this thread up for a period
        self.reading = 0.0  # the latest true one
        self.last_good_at = math.nan  # when that was published
        self._wrong: deque[float | None] = deque()
        self._done = threading.Event()
        self._sensor = session.node.create_publisher(
            Float64, f"{namespace.rstrip('/')}/measurement", qos_profile_sensor_data
        )
        self._clock = session.node.create_publisher(Clock, "/clock", 10) if sim_time else None
        session.callback(self.join)
        session.callback(self._done.set)
        self.start()

    @property
    def healthy(self) -> bool:
        return not self._wrong

    def misreport(self, readings: Iterable[float | None]) -> None:
        """Send these in place of the next readings; None sends nothing."""
        self._wrong = deque(readings)

    def run(self) -> None:
        due = time.monotonic()
        while not self._done.wait(due - time.monotonic()):
            self.overruns += time.monotonic() > due + PERIOD
            due = max(due + PERIOD, time.monotonic())
            if self.paused:
                continue
            self.time += PERIOD
            y = float(self.rig.step(self.commands[-1].data if self.commands else 0.0)[0])
            if not (wrong := self._wrong):
                self.reading, self.last_good_at = y, time.monotonic()
                self._sensor.publish(Float64(data=y))
            elif (reading := wrong.popleft()) is not None:
                self._sensor.publish(Float64(data=reading))
            if self._clock:
                self._clock.publish(Clock(clock=Time(seconds=self.time).to_msg()))


class Bench:
    """The robot, its controller, and all that they have said. `parameters` go to the node."""

    def __init__(self, session: Session, timeout: float, **parameters: Any) -> None:
        self.session, self.timeout = session, timeout
        self.model_paths = [self.save(motor_model(seed)) for seed in (0, 1)]
        self.robot = Robot(session, sim_time=parameters.get("use_sim_time", False))
        self.commands = self.robot.commands
        self.measurements = session.record(Float64, "measurement", qos_profile_sensor_data)
        self.samples = session.record(JointState, "loop_samples")
        self.setpoints = session.node.create_publisher(Float64, "setpoint", 10)
        self.publish_model = model_publisher(session.node)
        self._parameters = {
            "model_path": self.model_paths[0],
            "u_min": -LIMIT,
            "u_max": LIMIT,
            "rate_limit": RATE_LIMIT,
            "safe_command": SAFE,
            "y_min": -ENVELOPE,
            "y_max": ENVELOPE,
            "timeout": timeout,
            **parameters,
        }
        self.controller: Process = session.start("controller", **self._parameters)

    def save(self, model: Model) -> Path:
        path = self.session.folder / f"model-{time.monotonic_ns()}.npz"
        model.save(path)
        return path

    def recover(self, periods: int = 10) -> None:
        """Undo any fault, as a user would, and let the loop run for `periods`."""
        self.robot.misreport([])
        self.robot.paused = False
        if self.controller.poll() is not None:
            self.controller = self.session.start("controller", **self._parameters)
        self.controller.wait_for_log("Loaded")
        self.session.enable()
        self.samples.wait_for_more()
        wait_until(self.setpoints.get_subscription_count)
        self.setpoints.publish(Float64(data=SETPOINT))
        self.samples.wait_for_more(periods)

    def sent_since(self, index: int) -> list[float]:
        return [message.data for message in self.commands[index:]]


def unsafe_commands(commands: Sequence[float]) -> int:
    """How many are out of range, or too far from the one before without being the safe one."""
    return sum(
        not -LIMIT <= u <= LIMIT or (u != SAFE and abs(u - before) > RATE_LIMIT * PERIOD + 1e-9)
        for before, u in zip([*commands[:1], *commands], commands, strict=False)
    )

"""The plants on which the node's speed is measured, and their models."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import rclpy
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.ros_session import Session
from benchmarks.speed.empty_node import ARM_PERIOD, JOINTS, PERIOD, WATCHED
from mrgpr_ros import Episode, train
from mrgpr_ros.arrays import Array
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.waypoints import waypoints
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.simulation import record

_MOTOR = scenario("motor")
_LAG, _SAG, _NOISE = 0.06, 0.03, 2e-4  # of the servos: seconds, rad and rad
_MOVE_TIME, _POINT_TIME = 1.5, 0.1  # seconds; MoveIt's points are as far apart


class Driver(ABC):
    """It polls its subscriptions, since an executor would take a whole core."""

    name: ClassVar[str]  # as the empty node takes it
    label: ClassVar[str]
    period: ClassVar[float]
    settings: ClassVar[dict[str, Any]]  # of the controller
    types: ClassVar[tuple[Any, Any]]  # of the measurement and the command

    def __init__(self, session: Session, watched: bool) -> None:
        self._node = node = rclpy.create_node("driver", context=session.node.context)
        session.callback(node.destroy_node)
        self._sensor = node.create_publisher(self.types[0], "measurement", 1)
        self._commands = node.create_subscription(self.types[1], "command", lambda _: None, 1000)
        topics = WATCHED if watched else ()
        self._others = [
            node.create_subscription(JointState, name, lambda _: None, 100) for name in topics
        ]
        self._command: Any = None

    @staticmethod
    @abstractmethod
    def model() -> Model: ...

    @abstractmethod
    def measure(self) -> Any:
        """Pass a period under the latest command, and return the measurement's message."""

    def begin(self, seconds: float) -> None:  # noqa: B027 (optional)
        """Give the node a task that lasts so long."""

    def has_moved(self) -> bool:
        """Whether the plant has done that task."""
        return True

    def run(self, seconds: float, until_command: bool = False) -> list[float]:
        """Return the time at which each command was sent."""
        sent: list[int] = []
        due = time.monotonic()
        end = due + seconds
        while due < end and not (until_command and sent):
            self._sensor.publish(self.measure())
            due = max(due + self.period, time.monotonic())
            time.sleep(max(0.0, due - time.monotonic()))
            for self._command, info in _waiting(self._commands, raw=False):  # noqa: B020
                sent.append(info["source_timestamp"])
            for subscription in self._others:
                list(_waiting(subscription, raw=True))
        return [(each - sent[0]) * 1e-9 for each in sent]


class MotorDriver(Driver):
    """The built-in motor, only twenty times as fast."""

    name, label, period, types = "motor", "Node at 1 kHz", PERIOD, (Float64, Float64)
    settings: ClassVar = {"u_min": _MOTOR.u_min, "u_max": _MOTOR.u_max}

    def __init__(self, session: Session, watched: bool) -> None:
        super().__init__(session, watched)
        self._rig = _MOTOR.rig()

    @staticmethod
    def model() -> Model:
        model = train(record(replace(_MOTOR, duration=120.0)))  # 6,000 samples
        tuning = replace(model.tuning, bandwidth=model.tuning.bandwidth * model.dt / PERIOD)
        return replace(model, dt=PERIOD, tuning=tuning)

    def measure(self) -> Float64:
        return Float64(data=float(self._rig.step(self._command.data if self._command else 0.0)[0]))


class ArmDriver(Driver):
    """Seven servos that lag and sag, behind a joint_trajectory_controller's topic."""

    name, label, period = "arm", "Seven joints at 500 Hz", ARM_PERIOD
    types = JointState, JointTrajectory
    settings: ClassVar = {
        "commands": f"command:positions[{','.join(JOINTS)}]",
        "measurements": f"measurement:position[{','.join(JOINTS)}]",
        **{"u_min": -2, "u_max": 2, "y_min": -2, "y_max": 2},
    }

    def __init__(self, session: Session, watched: bool) -> None:
        super().__init__(session, watched)
        self._planner = self._node.create_publisher(
            JointTrajectory, "controller/joint_trajectory", 1
        )
        self._state, self._noise = JointState(name=JOINTS), np.random.default_rng(1)
        self._y, self._furthest = np.zeros(len(JOINTS)), 0.0

    @staticmethod
    def model() -> Model:
        ones, rng = np.ones(len(JOINTS)), np.random.default_rng(0)
        moves = waypoints(0 * ones, -ones, ones, 2 * ones, ARM_PERIOD, rng)
        u = np.array(list(islice(moves, round(120 / ARM_PERIOD))))
        y = np.zeros(u.shape)
        for t in range(1, len(u)):
            y[t] = _servos(y[t - 1], u[t - 1])
        return train([Episode(u, y + rng.normal(0, _NOISE, y.shape), ARM_PERIOD)], "feedforward")

    def measure(self) -> JointState:
        if self._command:
            self._y = _servos(self._y, np.array(self._command.points[0].positions))
        self._furthest = max(self._furthest, abs(self._y[0]))
        self._state.position = self._noise.normal(self._y, _NOISE).tolist()
        self._state.velocity = self._state.effort = self._state.position  # as long as real ones
        return self._state

    def begin(self, seconds: float) -> None:
        count = math.ceil(seconds / _MOVE_TIME)
        moves = smooth_moves(self._y, -0.7, 0.7, _POINT_TIME, 0, count, _MOVE_TIME)
        message = JointTrajectory(joint_names=JOINTS)
        for t, q, v, a in zip(*(each.tolist() for each in moves), strict=True):
            point = JointTrajectoryPoint(positions=q, velocities=v, accelerations=a)
            point.time_from_start = Duration(seconds=t).to_msg()
            message.points.append(point)
        self._planner.publish(message)

    def has_moved(self) -> bool:
        return self._furthest > 0.1


def _servos(y: Array, u: Array) -> Array:
    return y + ARM_PERIOD / _LAG * (u - _SAG * np.sin(np.cumsum(y)) - y)


def _waiting(subscription: Any, raw: bool) -> Iterator[Any]:
    while taken := subscription.handle.take_message(subscription.msg_type, raw):
        yield taken

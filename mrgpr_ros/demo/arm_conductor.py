"""The user of an arm: sends one trajectory twice, without the controller and then through it."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mrgpr_ros.arrays import Array
from mrgpr_ros.demo import settings
from mrgpr_ros.demo.comparison import Pass
from mrgpr_ros.demo.conductor import Conductor, DemoError, call, progress
from mrgpr_ros.demo.processes import NAMESPACE, Nodes
from mrgpr_ros.nodes.process.sequence import until
from mrgpr_ros.nodes.signals.topics import SignalWriter
from mrgpr_ros.nodes.trajectories.reading import seconds
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.plants.scenario import Scenario

_SETTLING = 1.5  # seconds at rest, from sending the trajectory to its stamp


class ArmConductor(Conductor):
    """Fills `passes` once both have run. The plant's stamped joint states are the judge of both.

    Before, servos get the trajectory itself, and torque drives the PID that held them while they
    were recorded.
    """

    def __init__(
        self, scenario: Scenario, nodes: Nodes, trajectory: Trajectory, passes: list[Pass]
    ) -> None:
        super().__init__(scenario, nodes)
        self._trajectory, self._passes = trajectory, passes
        self._rows: list[tuple[float, Any]] = []
        self._start = np.inf  # the stamp of the pass
        self._pid: _Pid | None = None

    def _play(self) -> Generator[None, None, None]:
        yield from self._learn()
        self._statuses.clear()
        self._nodes.replace(["plant_sim", "controller"], settings.FOLLOWING)
        self.create_subscription(JointState, f"{NAMESPACE}/joint_states", self._on_state, 1000)
        before = yield from self._before()
        after = yield from self._after()
        self._passes += [before, after]
        self.finish()

    def _before(self) -> Generator[None, None, Pass]:
        servos = None
        if self._scenario.servo:
            servos = self.create_publisher(JointTrajectory, f"{NAMESPACE}/command", 1)
        else:
            commands = settings.arm_signals(self._scenario)["commands"]
            writer = SignalWriter(self, [f"{NAMESPACE}/{each}" for each in commands])
            self._pid = _Pid(self._scenario, writer)
        yield from until(lambda: self._value("controller", "model"), "the controller", 60)
        yield from until(lambda: "plant_sim" in self._statuses, "the plant", 60)
        sender = self._pid.writer.publishers[0] if self._pid else servos
        assert sender is not None
        # The plant, and the controller that listens in so as to take over from it.
        yield from until(lambda: sender.get_subscription_count() > 1, "the plant's subscription")
        go = Parameter("paused", value=False).to_parameter_msg()
        plant: Any = self.create_client(SetParameters, f"{NAMESPACE}/plant_sim/set_parameters")
        yield from call(plant, SetParameters.Request(parameters=[go]))
        yield from until(lambda: self._rows, "the joint states")
        return (yield from self._pass("3/4 follow, before", servos))

    def _after(self) -> Generator[None, None, Pass]:
        topic = f"{NAMESPACE}/controller/joint_trajectory"
        sender = self.create_publisher(JointTrajectory, topic, 1)
        yield from until(sender.get_subscription_count, topic)
        if self._pid:  # it lets go once the controller has taken over
            pid = self._pid
            state = f"{NAMESPACE}/controller/state"
            self.create_subscription(JointState, state, lambda _: pid.release(), 1)
        yield from call(self._enable, SetBool.Request(data=True))
        yield from until(lambda: self._value("controller", "state") == "running", "the controller")
        return (yield from self._pass("4/4 follow, after ", sender))

    def _pass(self, title: str, sender: Any) -> Generator[None, None, Pass]:
        message = _message(self._trajectory, self._scenario.joints)
        self._start = start = seconds(self.stamp()) + _SETTLING
        message.header.stamp = Time(nanoseconds=round(1e9 * start)).to_msg()
        if sender:
            sender.publish(message)
        yield from self._wait(title, start)
        times, positions = (np.array(each) for each in zip(*self._rows, strict=True))
        during = (times >= start) & (times <= start + self._trajectory.duration)
        return Pass(times[during] - start, positions[during], self._trajectory)

    def _wait(self, title: str, start: float) -> Iterator[None]:
        dt = self._scenario.dt
        with progress(title, round(self._trajectory.duration / dt)) as bar:
            while bar.n < bar.total:
                yield from until(lambda: self._rows[-1][0] >= start + dt * (bar.n + 1), "the plant")
                bar.update(min(int((self._rows[-1][0] - start) / dt), bar.total) - bar.n or 1)
                for node, status in self._statuses.items():
                    if "Refused" in status.message:
                        raise DemoError(f"The {node} reports: {status.message}")

    def _on_state(self, message: JointState) -> None:
        now = seconds(message.header.stamp)
        self._rows.append((now, message.position))
        if self._pid and self._pid.is_due(now):
            wanted = self._trajectory.at(now - self._start)[0]
            self._pid.step(now, wanted, np.array(message.position))


class _Pid:
    """With the exciter's gains, and the speed of the error where the exciter has the joint's."""

    def __init__(self, scenario: Scenario, writer: SignalWriter) -> None:
        self.writer, self._scenario = writer, scenario
        self._integral = scenario.plant(scenario.dt).initial_command
        self._due, self._then, self._error = -np.inf, -np.inf, np.zeros(scenario.channels)

    def release(self) -> None:
        self._due = np.inf

    def is_due(self, now: float) -> bool:
        return now >= self._due

    def step(self, now: float, wanted: Array, y: Array) -> None:
        scenario, gains, error = self._scenario, self._scenario.excitation, wanted - y
        speed = (error - self._error) / (now - self._then)
        self._integral = self._integral + np.multiply(gains.ki, error) * scenario.dt
        u = self._integral + np.multiply(gains.kp, error) + np.multiply(gains.kd, speed)
        self.writer.publish(np.clip(u, scenario.u_min, scenario.u_max).tolist())
        self._due = max(self._due + scenario.dt, now + scenario.dt / 2)
        self._then, self._error = now, error


def _message(trajectory: Trajectory, joints: tuple[str, ...]) -> JointTrajectory:
    message = JointTrajectory(joint_names=list(joints))
    for time, (q, v, a) in zip(trajectory.times, trajectory.states.swapaxes(0, 1), strict=True):
        point = JointTrajectoryPoint(
            positions=q.tolist(), velocities=v.tolist(), accelerations=a.tolist()
        )
        point.time_from_start = Duration(seconds=float(time)).to_msg()
        message.points.append(point)
    return message

"""The demos of an arm: the same trajectory in real time, before and after it is learned."""

import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws import load_model
from mrgpr_ros.demo import settings
from mrgpr_ros.demo.comparison import Comparison, Pass
from mrgpr_ros.demo.conductor import Conductor, DemoError, counting
from mrgpr_ros.demo.processes import NAMESPACE
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.base import until
from mrgpr_ros.nodes.signals.topics import SignalWriter
from mrgpr_ros.nodes.trajectories.reading import seconds
from mrgpr_ros.nodes.trajectories.writing import write_trajectory
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.plants.arm import Arm
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.scenario import Scenario

_MOVES, _MOVE_TIME = 5, 1.5  # to new places, in seconds each; one more goes back home
_SETTLING = 1.5  # seconds at rest, from sending the trajectory to its stamp
_ROUNDS = 5  # of other moves while learning in use, between the two that are compared


def follow_twice(user: Conductor) -> Generator[None, None, None]:
    """Learn from a recording. Send one trajectory without the controller and then through it."""
    plant, scenario, folder = user.plant, user.scenario, user.nodes.folder
    print(
        f"Recording {scenario.duration:g} s of ordinary motion in lockstep, then following a new "
        f"trajectory in real time, into {folder}",
        file=sys.stderr,
    )
    arm = scenario.plant(scenario.dt)
    assert isinstance(arm, Arm)
    user.nodes.start(settings.arm_parameters(plant, scenario, folder, False))
    yield from user.learn(stages=4)
    user.statuses.clear()
    user.nodes.start(settings.arm_parameters(plant, scenario, folder, True), "following.yaml")
    passes = _Passes(user, _round_trip(scenario, arm))
    before = yield from passes.without_controller("3/4 follow, before")
    after = yield from passes.through_controller("4/4 follow, after ")
    subtitle = (
        f"{Path(plant).name}, simulated: the same new trajectory twice, in real time over ROS 2. "
        f"Learned from {scenario.duration:g} s of {'ordinary' if scenario.servo else 'dithered'} "
        "motion."
    )
    print(load_model(folder / settings.MODEL).summary())
    _conclude(user, arm, before, after, subtitle)


def learn_in_use(user: Conductor) -> Generator[None, None, None]:
    """Send round trips through a controller that learns. The last one repeats the first."""
    scenario, folder, arm = user.scenario, user.nodes.folder, user.scenario.plant(user.scenario.dt)
    if not (scenario.servo and isinstance(arm, Arm)):
        raise MrgprError("Only position servos are learned in use. Try --plant so101.")
    print(f"Working for about a minute in real time, from no model, into {folder}", file=sys.stderr)
    sections = settings.arm_parameters(user.plant, scenario, folder, following=True)
    sections["/**/controller"].update(learn=True, dt=scenario.dt)
    sections["/**/plant_sim"]["paused"] = False
    user.nodes.start(sections | {"/**/trainer": {"method": "auto"}})
    passes, done = _Passes(user, _round_trip(scenario, arm)), []
    for count, seed in enumerate([0, *range(1, _ROUNDS + 1), 0], 1):
        passes.trajectory = _round_trip(scenario, arm, seed)
        done.append((yield from passes.through_controller(f"{count}/{_ROUNDS + 2}")))
        state = user.value("controller", "learning")
        print(f"Round {count}: {done[-1].rms():5.1f} mrad. {state}", flush=True)
    subtitle = (
        f"{Path(user.plant).name}, simulated: the first and the last of {_ROUNDS + 2} rounds of "
        "moves, in real time over ROS 2, with no model to start from."
    )
    _conclude(user, arm, done[0], done[-1], subtitle)


def _conclude(user: Conductor, arm: Arm, before: Pass, after: Pass, subtitle: str) -> None:
    """End the nodes, and show the comparison. DemoError says that the error did not fall."""
    user.nodes.close()
    baseline = "servos alone" if user.scenario.servo else "rough PID"
    comparison = Comparison(before, after, user.scenario.joints, arm.hinges(), baseline)
    print(comparison.summary())
    user.save(comparison.to_table(), comparison.to_figure(subtitle))
    change = f"from {before.rms():.3g} to {after.rms():.3g} {comparison.unit}"
    if not after.rms() < before.rms():
        raise DemoError(f"The error did not fall: it went {change}.")
    print(f"The error fell {change}, to 1/{before.rms() / after.rms():.3g}.")


class _Passes:
    """Takes an arm along `trajectory`. The plant's stamped joint states are the judge."""

    def __init__(self, user: Conductor, trajectory: Trajectory) -> None:
        self._user, self.trajectory = user, trajectory
        self._rows: list[tuple[float, Any]] = []
        self._start = np.inf  # the stamp of the pass
        self._pid = None if user.scenario.servo else _Pid(user)
        topic = f"{NAMESPACE}/controller/joint_trajectory"
        self._sender = user.create_publisher(JointTrajectory, topic, 1)
        user.create_subscription(JointState, f"{NAMESPACE}/joint_states", self._on_state, 1000)

    def without_controller(self, title: str) -> Generator[None, None, Pass]:
        """Set the paused plant going, and let its servos follow, or else the PID that held it."""
        user = self._user
        if self._pid:
            sender = self._pid.writer.publishers[0]
        else:
            sender = user.create_publisher(JointTrajectory, f"{NAMESPACE}/command", 1)
        yield from until(lambda: user.value("controller", "model"), "the controller", 60)
        yield from until(lambda: "plant_sim" in user.statuses, "the plant", 60)
        # The plant, and the controller that listens in so as to take over from it.
        yield from until(lambda: sender.get_subscription_count() > 1, "the plant's subscription")
        yield from user.set_plant("paused", False)
        return (yield from self._pass(title, None if self._pid else sender))

    def through_controller(self, title: str) -> Generator[None, None, Pass]:
        """Enable the controller, and send it the trajectory."""
        user, sender = self._user, self._sender
        yield from until(sender.get_subscription_count, sender.topic_name, 60)
        if self._pid:
            state = f"{NAMESPACE}/controller/state"
            user.create_subscription(JointState, state, self._pid.let_go, 1)
        yield from user.enable(True)
        yield from until(lambda: user.value("controller", "state") == "running", "the controller")
        return (yield from self._pass(title, sender))

    def _pass(self, title: str, sender: Any) -> Generator[None, None, Pass]:
        yield from until(lambda: self._rows, "the joint states")
        scenario, duration = self._user.scenario, self.trajectory.duration
        self._start = start = self._user.now() + _SETTLING
        if sender:
            sender.publish(write_trajectory(self.trajectory, scenario.joints, start))

        def periods() -> int:
            return int((self._rows[-1][0] - start) / scenario.dt)

        for _ in counting(title, round(duration / scenario.dt), periods, "the plant"):
            for node, status in self._user.statuses.items():
                if "Refused" in status.message:
                    raise DemoError(f"The {node} reports: {status.message}")
            yield
        times, positions = (np.array(each) for each in zip(*self._rows, strict=True))
        during = (times >= start) & (times <= start + duration)
        return Pass(times[during] - start, positions[during], self.trajectory)

    def _on_state(self, message: JointState) -> None:
        now = seconds(message.header.stamp)
        self._rows.append((now, message.position))
        if self._pid and now >= self._pid.due:
            self._pid.step(now, self.trajectory.at(now - self._start)[0] - message.position)


class _Pid:
    """With the exciter's gains, and the speed of the error where the exciter has the joint's."""

    def __init__(self, user: Conductor) -> None:
        self._scenario = scenario = user.scenario
        commands = settings.arm_signals(scenario)["commands"]
        self.writer = SignalWriter(user, [f"{NAMESPACE}/{each}" for each in commands])
        self._integral = scenario.plant(scenario.dt).initial_command
        self.due, self._then, self._error = -np.inf, -np.inf, np.zeros(scenario.channels)

    def let_go(self, _: JointState) -> None:
        """The controller's state shows that it has taken over."""
        self.due = np.inf

    def step(self, now: float, error: Array) -> None:
        scenario, gains = self._scenario, self._scenario.excitation
        speed = (error - self._error) / (now - self._then)
        self._integral = self._integral + np.multiply(gains.ki, error) * scenario.dt
        u = self._integral + np.multiply(gains.kp, error) + np.multiply(gains.kd, speed)
        self.writer.publish(np.clip(u, scenario.u_min, scenario.u_max).tolist())
        self.due = max(self.due + scenario.dt, now + scenario.dt / 2)
        self._then, self._error = now, error


def _round_trip(scenario: Scenario, arm: Arm, seed: int = 0) -> Trajectory:
    """Minimum-jerk moves: a quintic between two points at rest is one."""
    low, high = scenario.setpoint_min, scenario.setpoint_max
    places = smooth_moves(arm.home, low, high, _MOVE_TIME, seed, _MOVES, _MOVE_TIME).positions
    places = np.vstack([places, arm.home])
    return Trajectory(_MOVE_TIME * np.arange(len(places)), places, 0 * places, 0 * places)

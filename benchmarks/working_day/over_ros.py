"""The controller node as a `Driver`, started from the parameter file that setup wrote."""

import re
import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.clocked_node import ClockedNode
from benchmarks.ros_session import Session, wait_until
from benchmarks.working_day.commissioning import STEM
from benchmarks.working_day.drivers import Start
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array

# Real seconds, in which the simulated clock stands or the robot is not yet ours:
_DISCOVERY = 1.5  # for the node to trust its links, and to find who else commands
_DELIVERY = 0.03  # for it to deal with messages to which no answer is due
_REPORT = 1.2  # for it to log and publish its status
_TROUBLE = re.compile(r"(?:Fault: |Refused a trajectory|A trajectory was ended early).*")


class OverRos:
    """Trajectories go by the topic, which has no tolerances. No reading comes late."""

    def __init__(self, session: Session, start: Start, command: Array, reading: Array) -> None:
        settings, self._joints = start.setup.controller, start.setup.robot.joints
        start.model.save(session.folder / settings["model_path"])
        file = session.folder / f"{STEM}.yaml"
        file.write_text(start.setup.text)
        words = [*session.command("controller", stream=start.stream), "--params-file", str(file)]
        usual = [f"setpoint:data[{i}]" for i in range(len(command))]
        signals = settings | {"setpoints": settings["setpoints"] or usual}
        self._statuses = session.record(DiagnosticArray, "/diagnostics")
        self._link = link = ClockedNode(session, words, signals, start.model.dt)
        self._paths = session.publisher(JointTrajectory, "/controller/joint_trajectory")
        self._stalled = False
        link.node.wait_for_log("Loaded")
        until = time.monotonic() + _DISCOVERY
        while time.monotonic() < until:
            if start.heard:
                link.send_rival_command(command)
            link.exchange(reading)
        link.settle(_DELIVERY)
        link.enable(True)
        self._sent = wait_until(lambda: link.exchange(reading), "the first command")
        link.node.wait_for_log("Enabled: running")

    def exchange(self, reading: Array | None, late: float = 0.0) -> Array | None:
        link, sent = self._link, self._sent
        if self._stalled:
            self._stalled = False
            link.stall(False)
            sent += link.settle(_DELIVERY)
        sent, self._sent = sent + link.exchange(reading), []
        if reading is None:  # else a late command would be taken for the next answer
            sent += link.settle(_DELIVERY)
        return sent[-1] if sent else None

    def stall(self, reading: Array) -> Array | None:
        self._stalled = True
        self._link.stall(True)
        self._link.exchange(reading)
        return None

    def enable(self, on: bool) -> None:
        self._link.enable(on)
        self._sent += self._link.settle(_DELIVERY)

    def follow(self, trajectory: Trajectory, as_goal: bool) -> None:
        message = JointTrajectory(joint_names=list(self._joints))
        message.points = [
            JointTrajectoryPoint(
                positions=trajectory.states[0, k].tolist(),
                velocities=trajectory.states[1, k].tolist(),
                accelerations=trajectory.states[2, k].tolist(),
                time_from_start=Duration(nanoseconds=round(1e9 * seconds)).to_msg(),
            )
            for k, seconds in enumerate(trajectory.times)
        ]
        self._paths.publish(message)
        self._sent += self._link.settle(_DELIVERY)

    def go_to(self, setpoint: Array) -> None:
        self._link.send_setpoint(setpoint)

    def troubles(self) -> list[str]:
        self._link.stall(False)
        self._link.settle(_REPORT)
        code = self._link.node.poll()
        ended = [] if code is None else [f"The node ended with exit code {code}."]
        return [*_TROUBLE.findall(self._link.node.log), *ended]

    def warnings(self) -> set[str]:
        messages = (status.message for each in list(self._statuses) for status in each.status)
        return {part for each in messages for part in each.split(" | ")}

"""Send the same goals to a simulated arm's own controller, to ours, to the relay and to a rival.

    python -m benchmarks.ros2_control robot.yaml --scaling TOPIC

The arm must be running in this ROS domain, and robot.yaml must name a trained model. The arm goes
to random poses between the exciter's `setpoint_min` and `setpoint_max`. Never use a real one.
"""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from action_msgs.msg import GoalStatus
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from benchmarks.common import print_table
from benchmarks.ros2_control.lead import Lead
from benchmarks.ros2_control.moves import move
from benchmarks.ros2_control.robot import Robot, outcome
from benchmarks.ros_session import spinning, wait_until
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array

_SETTLING = 150  # cycles after each result
_SCALED = 10  # goals with a pause, and as many at half speed


@contextmanager
def launched(node: Any, name: str, config: Path) -> Iterator[str]:
    """Gives the node that serves the action."""
    command = ["ros2", "launch", "mrgpr_ros", f"{name}.launch.py", f"config:={config.name}"]
    with (config.parent / f"{name}.log").open("w") as log:
        process = subprocess.Popen(command, cwd=config.parent, stdout=log, stderr=log)
    try:
        if name == "control":
            enable = node.create_client(SetBool, "/controller/enable")
            wait_until(enable.service_is_ready, "the controller")
            enable.call(SetBool.Request(data=True))
        ready = "Enabled: running" if name == "control" else "Forwarding"
        wait_until(lambda: ready in Path(log.name).read_text(), f"{ready!r} in {log.name}")
        time.sleep(2.0)  # for discovery
        yield "/controller" if name == "control" else "/relay"
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


def follow(
    robot: Robot, server: str, trajectory: Trajectory, lead: Lead | None
) -> tuple[Array, Array, float, bool]:
    """The errors, the command's peaks, the seconds until it started, and whether it succeeded.

    Goals have no stamp, as MoveIt's have none, and the arm's controller shows when they start.
    Only our controller's start does not show, so its goals are stamped with the present time.
    """
    mark, ours = robot.mark(), server == "/controller"
    handle = robot.send(server, lead(trajectory) if lead else trajectory, stamped=ours)
    succeeded = outcome(handle)[0] == GoalStatus.STATUS_SUCCEEDED
    robot.wait(_SETTLING)
    trace = robot.since(mark)
    moving = np.gradient(trace.u, axis=0).any(axis=1)
    start = handle.sent if ours else np.median((trace.t - trace.elapsed / trace.scaling)[moving])
    errors = trace.y - trajectory.at((trace.t - start) * trace.scaling[-1])
    return errors[trace.t >= start], trace.peaks(), start - handle.sent, succeeded


def goals(
    robot: Robot, server: str, poses: Array, lead: Lead | None = None
) -> tuple[float, list[str]]:
    """The RMS error, and the other cells. Peaks are those of the median goal and of the worst."""
    moves = (move(poses[k], poses[k + 1], smooth=k % 2 == 0) for k in range(len(poses) - 1))
    found = (follow(robot, server, each, lead) for each in moves)
    errors, peaks, delays, succeeded = zip(*found, strict=True)
    cells = [f"{np.median(each):.3g}, {each.max():.3g}" for each in np.transpose(peaks)]
    return rms(np.vstack(errors)), [
        *cells,
        f"{1e3 * np.median(delays):.0f}",
        str(succeeded.count(False)),
    ]


def pause(robot: Robot, server: str, trajectory: Trajectory, scaling: Any) -> float:
    """How far the command travels while the factor is 0, which it is for a second in mid-move."""
    handle, mark = robot.send(server, trajectory), robot.mark()
    time.sleep(trajectory.duration / 2)
    for factor in 0.0, 1.0:
        scaling.publish(Float64(data=factor))
        time.sleep(1.0)
    outcome(handle)
    robot.wait(_SETTLING)
    trace = robot.since(mark)
    return float(np.ptp(trace.output[trace.scaling == 0], axis=0).max())


def scaled(robot: Robot, server: str, poses: Array, scaling: Any) -> list[str]:
    """The cells for pauses on the way through `poses`, and for the way back at half speed."""
    travels = [pause(robot, server, move(*ends, True), scaling) for ends in pairwise(poses)]
    scaling.publish(Float64(data=0.5))
    robot.wait(_SETTLING)
    error, (speed, acceleration, _, failed) = goals(robot, server, poses[::-1])
    scaling.publish(Float64(data=1.0))
    robot.wait(_SETTLING)
    travel = f"{1e3 * np.median(travels):.2g}, {1e3 * max(travels):.2g}"
    return [travel, f"{1e3 * error:.2f}", speed, acceleration, failed]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--goals", type=int, default=50)
    parser.add_argument("--scaling", default="", help="a Float64 topic that sets the arm's factor")
    args = parser.parse_args()
    sections = yaml.safe_load(args.config.read_text())
    ours, ranges = (sections[each]["ros__parameters"] for each in ("/**", "/**/exciter"))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or launch could inherit deafness
    rclpy.init()
    node, rows, paused = rclpy.create_node("benchmark"), {}, {}
    scaling = args.scaling and node.create_publisher(Float64, args.scaling, 1)
    with spinning(node):
        robot = Robot(node, ours["commands"][0].partition(":")[0].rpartition("/")[0])
        size = args.goals + 1, len(robot.joints)
        poses = np.random.default_rng(1).uniform(
            ranges["setpoint_min"], ranges["setpoint_max"], size
        )
        poses[-1] = poses[0]
        outcome(robot.send(robot.name, move(robot.since(-1).u[0], poses[0], True)))
        mark = robot.mark()
        rows["plain"] = goals(robot, robot.name, poses)
        trace = robot.since(mark)
        lead = Lead(trace.t, trace.u, trace.y)
        outcome(robot.send(robot.name, move(poses[0], poses[0] + lead.offset, True)))
        rows["lead"] = goals(robot, robot.name, poses, lead)
        outcome(robot.send(robot.name, move(poses[0] + lead.offset, poses[0], True)))
        for route in "plain", "control", "relay":
            with (
                nullcontext(robot.name)
                if route == "plain"
                else launched(node, route, args.config.resolve()) as server
            ):
                robot.connect(server)
                robot.wait(_SETTLING)
                rows[route] = rows.get(route) or goals(robot, server, poses)
                paused[route] = (
                    scaled(robot, server, poses[: _SCALED + 1], scaling) if scaling else []
                )
                print(f"Done: {route}", *rows[route], *paused[route], file=sys.stderr)
    header = ["Route", "Error, mrad", "Share", "rad/s", "rad/s²", "Delay, ms", "Failed goals"]
    table = (
        [route, f"{1e3 * error:.2f}", f"1/{rows['plain'][0] / error:.1f}", *cells]
        for route, (error, cells) in rows.items()
    )
    print_table(header, table)
    if scaling:
        header = ["Route", "Travel at 0, mrad", "At 0.5: error, mrad", "rad/s", "rad/s²", "Failed"]
        print_table(header, [[route, *row] for route, row in paused.items()])


if __name__ == "__main__":
    main()

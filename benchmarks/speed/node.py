"""The controller node at 1 kHz beside an empty node, its start-up time, and `mrgpr --help`.

Run `python -m benchmarks.speed.node` on an idle machine. Periods come from the times at which DDS
took each command, so they do not depend on the receiver. That needs ROS Iron or later.

The driver announces itself ten times a second. With Fast DDS's default, any new node may wait up
to 3 s longer to find it.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from benchmarks.common import Row, print_rows
from benchmarks.ros_session import PROFILES, ROOT, WAIT_TIMEOUT, Process, Session
from benchmarks.speed.empty_node import PERIOD, WATCHED
from mrgpr_ros import train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

_ROUNDS = 4  # the two nodes take turns, so that a busy moment does not fall on one alone
_WARM_UP = 1.0  # seconds


class Stint(NamedTuple):
    periods: list[float]
    cpu: float  # seconds


class Driver:
    """A motor at 1 kHz. It polls its subscriptions, since an executor would take a whole core."""

    def __init__(self, session: Session, watched: bool) -> None:
        node = rclpy.create_node("driver", context=session.node.context)
        session.callback(node.destroy_node)
        self._rig = scenario("motor").rig()
        self._sensor = node.create_publisher(Float64, "measurement", 1)
        self._commands = node.create_subscription(Float64, "command", lambda _: None, 1000)
        topics = WATCHED if watched else ()
        self._others = [
            node.create_subscription(JointState, name, lambda _: None, 100) for name in topics
        ]
        self._u = 0.0

    def run(self, seconds: float, until_command: bool = False) -> list[float]:
        """Return the time at which each command was sent."""
        sent: list[int] = []
        due = time.monotonic()
        end = due + seconds
        while due < end and not (until_command and sent):
            self._sensor.publish(Float64(data=float(self._rig.step(self._u)[0])))
            due = max(due + PERIOD, time.monotonic())
            time.sleep(max(0.0, due - time.monotonic()))
            for message, info in _waiting(self._commands):
                self._u = message.data
                sent.append(info["source_timestamp"])
            for subscription in self._others:
                list(_waiting(subscription))
        return [(each - sent[0]) * 1e-9 for each in sent]


def _waiting(subscription: Any) -> Iterator[Any]:
    raw = subscription.msg_type is not Float64
    while taken := subscription.handle.take_message(subscription.msg_type, raw):
        yield taken


def cpu_seconds(process: Process) -> float:
    """User and system time of all its threads."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _stint(
    folder: Path, launch: Callable[[Session], Process], seconds: float, watched: bool
) -> tuple[float, Stint]:
    """Start a node and let it run. Returns the time to its first command too."""
    with Session(folder) as session:
        del session.env[PROFILES]  # the driver's quick announcements suffice, and they cost CPU
        driver, started = Driver(session, watched), time.monotonic()
        process = launch(session)
        if not driver.run(WAIT_TIMEOUT, until_command=True):
            raise RuntimeError(f"The node sent no command:\n{process.log}")
        start_up = time.monotonic() - started
        driver.run(_WARM_UP)
        cpu = cpu_seconds(process)
        sent = driver.run(seconds)
        cpu = cpu_seconds(process) - cpu
        if "Fault" in process.log:
            raise RuntimeError(f"The controller stopped:\n{process.log}")
        return start_up, Stint(np.diff(sent).tolist(), cpu)


def _loop_rows(label: str, ours: list[Stint], empty: list[Stint], seconds: float) -> list[Row]:
    periods = [np.concatenate([each.periods for each in stints]) for stints in (ours, empty)]
    p99 = [1e3 * float(np.percentile(each, 99)) for each in periods]
    cpu = [100 * sum(each.cpu for each in stints) / seconds for stints in (ours, empty)]
    missed = [max(0, round(each.sum() / PERIOD) - len(each)) for each in periods]

    def compared(what: str, pair: list[float], unit: str) -> Row:
        ratio = pair[0] / pair[1]
        result = f"{pair[0]:.3g} {unit}; empty node {pair[1]:.3g} {unit}; ratio {ratio:.2f}"
        return Row(f"{label}: {what}", result, "ratio at most 1.5", ratio <= 1.5)

    ticks = f"{missed[0]} of {round(seconds / PERIOD)}; empty node {missed[1]}"
    return [
        compared("period p99", p99, "ms"),
        compared("CPU", cpu, "% of a core"),
        Row(f"{label}: missed ticks", ticks),
    ]


def _help_time() -> float:
    started = time.monotonic()
    subprocess.check_output([sys.executable, "-m", "mrgpr_ros", "--help"], cwd=ROOT)
    return time.monotonic() - started


def rows(seconds: float = 60.0) -> list[Row]:
    """Measure each node for `seconds`, alone and again with a logger's and a plot's traffic."""
    motor = replace(scenario("motor"), duration=120.0)  # 6,000 samples
    model = train(record(motor))
    # The same motor, only twenty times as fast.
    tuning = replace(model.tuning, bandwidth=model.tuning.bandwidth * model.dt / PERIOD)
    table, starts = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        replace(model, dt=PERIOD, tuning=tuning).save(folder / "model.npz")
        settings = {"model_path": "model.npz", "u_min": motor.u_min, "u_max": motor.u_max}
        launches: list[Callable[[Session], Process]] = [
            lambda session: session.start("controller", "/", enabled=True, timeout=5, **settings),
            lambda session: session.spawn([sys.executable, "-m", "benchmarks.speed.empty_node"]),
        ]
        for label, watched in [("Node at 1 kHz", False), ("With logger and plot", True)]:
            turns = [
                [_stint(folder, launch, seconds / _ROUNDS, watched) for launch in launches]
                for _ in range(_ROUNDS)
            ]
            ours, empty = ([turn[i][1] for turn in turns] for i in (0, 1))
            table += _loop_rows(label, ours, empty, seconds)
            starts += [(turn[0][0], turn[1][0]) for turn in turns]
    start, empty_start = np.median(starts, axis=0).tolist()
    help_time = statistics.median(_help_time() for _ in range(5))
    start_up = f"{start:.2f} s; empty node {empty_start:.2f} s"
    return [
        *table,
        Row("Node start to first command", start_up, "about 1 s", start <= 1.2),
        Row("mrgpr --help", f"{help_time:.2f} s", "about 0.3 s", help_time <= 0.36),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each node and traffic")
    print_rows(rows(parser.parse_args().seconds))


if __name__ == "__main__":
    main()

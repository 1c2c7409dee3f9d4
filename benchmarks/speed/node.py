"""The controller node beside an empty node, its start-up time, and `mrgpr --help`.

It runs one channel at 1 kHz, and seven joints along a trajectory at 500 Hz.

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
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import Row, print_rows
from benchmarks.ros_session import PROFILES, ROOT, WAIT_TIMEOUT, Process, Session
from benchmarks.speed.drivers import ArmDriver, Driver, MotorDriver

_ROUNDS = 4  # the two nodes take turns, so that a busy moment does not fall on one alone
_WARM_UP = 1.0  # seconds
_DISCOVERY = {PROFILES: str(ROOT / "benchmarks/speed/instant_discovery.xml")}


class Stint(NamedTuple):
    periods: list[float]
    cpu: float  # seconds


def cpu_seconds(process: Process) -> float:
    """User and system time of all its threads."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _stint(
    folder: Path,
    kind: type[Driver],
    launch: Callable[[Session], Process],
    seconds: float,
    watched: bool,
) -> tuple[float, Stint]:
    """Start a node and let it run. Returns the time to its first command too."""
    with Session(folder, _DISCOVERY) as session:
        del session.env[PROFILES]  # the driver's quick announcements suffice, and they cost CPU
        driver, started = kind(session, watched), time.monotonic()
        process = launch(session)
        if not driver.run(WAIT_TIMEOUT, until_command=True):
            raise RuntimeError(f"The node sent no command:\n{process.log}")
        start_up = time.monotonic() - started
        driver.run(_WARM_UP)
        driver.begin(seconds)
        cpu = cpu_seconds(process)
        sent = driver.run(seconds)
        cpu = cpu_seconds(process) - cpu
        if "Fault" in process.log or "Refused" in process.log:
            raise RuntimeError(f"The controller stopped:\n{process.log}")
        if "Loaded" in process.log and not driver.has_moved():
            raise RuntimeError(f"The controller did not follow:\n{process.log}")
        return start_up, Stint(np.diff(sent).tolist(), cpu)


def _loop_rows(
    label: str, ours: list[Stint], empty: list[Stint], seconds: float, period: float
) -> list[Row]:
    periods = [np.concatenate([each.periods for each in stints]) for stints in (ours, empty)]
    p99 = [1e3 * float(np.percentile(each, 99)) for each in periods]
    cpu = [100 * sum(each.cpu for each in stints) / seconds for stints in (ours, empty)]
    missed = [max(0, round(each.sum() / period) - len(each)) for each in periods]

    def compared(what: str, pair: list[float], unit: str) -> Row:
        ratio = pair[0] / pair[1]
        result = f"{pair[0]:.3g} {unit}; empty node {pair[1]:.3g} {unit}; ratio {ratio:.2f}"
        return Row(f"{label}: {what}", result, "ratio at most 1.5", ratio <= 1.5)

    ticks = f"{missed[0]} of {round(seconds / period)}; empty node {missed[1]}"
    return [
        compared("period p99", p99, "ms"),
        compared("CPU", cpu, "% of a core"),
        Row(f"{label}: missed ticks", ticks),
    ]


def _help_time() -> float:
    started = time.monotonic()
    subprocess.check_output([sys.executable, "-m", "mrgpr_ros", "--help"], cwd=ROOT)
    return time.monotonic() - started


def _compare(kind: type[Driver], seconds: float) -> tuple[list[Row], list[tuple[float, float]]]:
    """Alone, and again with a logger's and a plot's traffic. Returns the start-up times too."""
    table, starts = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kind.model().save(folder / "model.npz")
        settings = {"model_path": "model.npz", "enabled": True, "timeout": 5, **kind.settings}
        empty_node = [sys.executable, "-m", "benchmarks.speed.empty_node", kind.name]
        launches: list[Callable[[Session], Process]] = [
            lambda session: session.start("controller", "/", **settings),
            lambda session: session.spawn(empty_node),
        ]
        for label, watched in [(kind.label, False), (f"{kind.label}, with logger and plot", True)]:
            turns = [
                [_stint(folder, kind, launch, seconds / _ROUNDS, watched) for launch in launches]
                for _ in range(_ROUNDS)
            ]
            ours, empty = ([turn[i][1] for turn in turns] for i in (0, 1))
            table += _loop_rows(label, ours, empty, seconds, kind.period)
            starts += [(turn[0][0], turn[1][0]) for turn in turns]
    return table, starts


def rows(seconds: float = 60.0) -> list[Row]:
    """Measure each node and each traffic for `seconds`."""
    table, starts = _compare(MotorDriver, seconds)
    table += _compare(ArmDriver, seconds)[0]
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
    parser.add_argument("--arm", action="store_true", help="only the seven joints")
    args = parser.parse_args()
    print_rows(_compare(ArmDriver, args.seconds)[0] if args.arm else rows(args.seconds))


if __name__ == "__main__":
    main()

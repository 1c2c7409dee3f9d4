"""How the time and memory of reading grow: `python -m benchmarks.speed.reading`.

Each load runs in a process of its own. Time is that process's CPU time for the load alone.
"""

import argparse
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.common import print_table
from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log

PERIOD = 0.02
FRAME_BYTES = 640 * 480 * 3
MOST_TIME_RATIO = 15  # for ten times the data
MOST_MEMORY_RATIO = 1.2  # with a camera, against without
MOST_REFUSAL_RATIO = 1  # against reading the smaller CSV


def write_table(path: Path, rows: int) -> tuple[str, str]:
    """A CSV with jittered times. Returns its signals."""
    rng = np.random.default_rng(0)
    t = PERIOD * (np.arange(rows) + rng.uniform(-0.05, 0.05, rows))
    table = np.column_stack([t, rng.normal(size=rows), np.sin(t)])
    np.savetxt(path, table, "%.6f", ",", header="time,u,y", comments="")
    return "u", "y"


def write_bag(path: Path, steps: int, storage: StoragePlugin, frames: int = 0) -> tuple[str, str]:
    """Commands at 50 Hz, joint states at 100 Hz and `frames` VGA images. Returns its signals."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    kinds = {
        "/command": "std_msgs/msg/Float64",
        "/joint_states": "sensor_msgs/msg/JointState",
        "/camera": "sensor_msgs/msg/Image",
    }
    pixels, empty = np.zeros(FRAME_BYTES, np.uint8), np.empty(0)
    with Writer(path, version=8, storage_plugin=storage) as writer:
        topics = {t: writer.add_connection(t, kind, typestore=store) for t, kind in kinds.items()}

        def write(topic: str, nanoseconds: int, *fields: Any) -> None:
            message = store.types[kinds[topic]](*fields)
            writer.write(topics[topic], nanoseconds, store.serialize_cdr(message, kinds[topic]))

        for k in range(2 * steps):
            now = 10**18 + round(k * PERIOD / 2 * 1e9)
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(now, 10**9))
            header = store.types["std_msgs/msg/Header"](stamp, "")
            write("/joint_states", now, header, ["elbow"], np.sin([k / 50]), empty, empty)
            if k % 2 == 0:
                write("/command", now + 10**6, float(np.cos(k / 7)))
            if k < frames:
                write("/camera", now, header, 480, 640, "rgb8", 0, 1920, pixels)
    return "/command", "/joint_states:position[elbow]"


def load(path: Path, command: str, measurement: str) -> tuple[float, float]:
    """CPU seconds, and the peak memory of this process in MB."""
    start = time.process_time()
    load_log(path, command, measurement)
    seconds = time.process_time() - start
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return seconds, int(kilobytes) / 1000


def measure(write: Callable[[Path], tuple[str, str]]) -> tuple[float, float]:
    with TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
        path = Path(folder, "data")
        return pool.apply(load, (path, *write(path)))


def refusal_times() -> dict[str, float]:
    """CPU seconds until input of an absurd size is refused."""
    times = {}
    with TemporaryDirectory() as folder:
        wide, short = Path(folder, "wide.csv"), Path(folder, "short.csv")
        wide.write_text(("1," * 2_000_000 + "\n") * 20)
        write_table(short, 100)
        cases = {
            "2,000,000 columns": (wide, None),
            "100,000 times the samples": (short, PERIOD / 1e5),
        }
        for name, (path, dt) in cases.items():
            start = time.process_time()
            try:
                load_log(path, "2", "3", dt)
                times[name] = np.inf
            except MrgprError:
                times[name] = time.process_time() - start
    return times


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    storages = {"mcap": StoragePlugin.MCAP, "sqlite3": StoragePlugin.SQLITE3}
    met = True
    growing = {"CSV, 100,000 rows": [partial(write_table, rows=n) for n in (10**5, 10**6)]}
    for name, storage in storages.items():
        growing[f"{name}, 60,000 messages"] = [
            partial(write_bag, steps=steps, storage=storage) for steps in (20_000, 200_000)
        ]
    rows, shortest = [], []
    for name, writers in growing.items():
        (small, _), (large, memory) = map(measure, writers)
        shortest.append(small)
        met &= large / small <= MOST_TIME_RATIO
        times = f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}"
        rows.append([name, *times, f"{memory:.0f} MB"])
    print_table(["Data", "Time", "Ten times the data", "Ratio", "Peak memory then"], rows)

    refusals = refusal_times()
    met &= max(refusals.values()) / shortest[0] <= MOST_REFUSAL_RATIO
    rows = [[name, f"{t:.2f} s", f"{t / shortest[0]:.2f}"] for name, t in refusals.items()]
    print_table(["Refused", "Time", "Ratio to reading 100,000 rows"], rows)

    frames = 1000
    camera = f"{frames * FRAME_BYTES / 1e6:.0f} MB of images"
    rows = []
    for name, storage in storages.items():
        (_, alone), (_, beside) = (
            measure(partial(write_bag, steps=3000, storage=storage, frames=n)) for n in (0, frames)
        )
        met &= beside / alone <= MOST_MEMORY_RATIO
        rows.append([name, f"{alone:.0f} MB", f"{beside:.0f} MB", f"{beside / alone:.2f}"])
    print_table(["One minute of a joint", "Peak memory", f"Beside {camera}", "Ratio"], rows)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

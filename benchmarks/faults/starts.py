"""Starts on a busy machine, where discovery can hold messages up for longer than the timeout."""

import os
import sys
import time
from pathlib import Path

from tqdm import tqdm

from benchmarks.common import Row
from benchmarks.faults.robot import LIMIT, NOISE, motor_model
from benchmarks.ros_session import Session, wait_until

_WATCHED = 1.0  # seconds after each start


def rows(folder: Path, count: int) -> list[Row]:
    """With the default discovery, and enough busy processes to leave no core idle."""
    motor_model().save(folder / "model.npz")
    settings = {"model_path": "model.npz", "u_min": -LIMIT, "u_max": LIMIT, "enabled": True}
    faults, loads = [], []
    with Session(folder, discovery={}) as session:
        for _ in range(len(os.sched_getaffinity(0)) + 1 - int(os.getloadavg()[0])):
            session.spawn([sys.executable, "-c", "while True: pass"])
        session.start("plant_sim", plant="motor", noise=NOISE)
        for _ in tqdm(range(count), unit="start", disable=None):
            node = session.start("controller", "/", **settings)
            wait_until(lambda: "running" in node.log or "Fault" in node.log, "a start")  # noqa: B023
            time.sleep(_WATCHED)
            faults += [line for line in node.log.splitlines() if "Fault" in line]
            node.end()
            loads.append(os.getloadavg()[0])
    result = " ".join(
        [f"{len(faults)} in {count}, at a mean load of {sum(loads) / count:.1f}", *faults[:3]]
    )
    return [Row("False faults at a start under CPU load", result, "0", not faults)]

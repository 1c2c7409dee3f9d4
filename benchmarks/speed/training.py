"""Timing a training in a process of its own, whose peak memory is then the training's."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from mrgpr_ros import Episode, train
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record


def joint_log(samples: int, seed: int = 0) -> list[Episode]:
    joint = scenario("joint")
    return record(replace(joint, duration=samples * joint.dt), seed)


def timed_training(episodes: list[Episode]) -> tuple[InverseModel, float, float]:
    """The model, the seconds, and the peak memory of the whole process in MB."""
    start = time.perf_counter()
    model = train(episodes, progress=True)
    assert isinstance(model, InverseModel)
    seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return model, seconds, int(peak) / 1024


def train_apart(samples: int) -> tuple[InverseModel, float, float]:
    """`timed_training` on a log of the joint, in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed_training, joint_log(samples)).result()

"""A long healthy run of the controller, with setpoints, model swaps, a logger and a plot."""

import random
import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from benchmarks.common import Row
from benchmarks.faults.robot import LIMIT, NOISE, PERIOD, motor_model
from benchmarks.ros_session import Process, Session

_SPEED = 4  # the motor and its model run this much faster, so that a leak shows sooner
_SWAP_PERIOD = 10  # seconds
_FLAT = 1.0  # MiB


def resident_mib(process: Process) -> float:
    """Its own resident memory: not libraries, nor DDS's shared segments."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) / 1024


def rows(folder: Path, seconds: int) -> list[Row]:
    """Compare the second fifth of the run, which is past the warm-up, with the last."""
    for seed in (0, 1):
        model = motor_model(seed)
        tuning = replace(model.tuning, bandwidth=model.tuning.bandwidth * _SPEED)
        replace(model, dt=PERIOD / _SPEED, tuning=tuning).save(folder / f"{seed}.npz")
    rng, memory = random.Random(0), []
    with Session(folder) as session:
        session.start("plant_sim", plant="motor", noise=NOISE, speed=_SPEED, watchdog=5)
        logger = session.start("data_logger")
        settings = {"model_path": "0.npz", "u_min": -LIMIT, "u_max": LIMIT, "enabled": True}
        controller = session.start("controller", "/", **settings)
        steps = [0]

        def count(_: bytes) -> None:
            steps[0] += 1

        session.node.create_subscription(JointState, "controller/state", count, 100, raw=True)
        setpoint = session.publisher(Float64, "setpoint")
        started = time.monotonic()
        for second in range(1, seconds + 1):
            setpoint.publish(Float64(data=rng.uniform(-10, 10)))
            if second % _SWAP_PERIOD == 0:
                path = f"{second // _SWAP_PERIOD % 2}.npz"
                session.set_parameters("/controller", model_path=path, enabled=True)
            time.sleep(max(0.0, started + second - time.monotonic()))
            memory.append([resident_mib(controller), resident_mib(logger)])
        log = controller.log
    fifths = np.array_split(np.array(memory), 5)
    early, late = np.median(fifths[1], axis=0).tolist(), np.median(fifths[-1], axis=0).tolist()
    alarms = re.findall(r"(?:Fault|The plant has|Rode through).*", log)
    alarmed = " ".join([str(len(alarms)), *(f"({alarm})" for alarm in alarms[:3])])
    swaps = log.count("Loaded") - 1
    return [
        Row("Long run", f"{seconds} s, {steps[0]} steps, {swaps} model swaps"),
        *(
            Row(f"Memory of the {name}", f"{a:.1f} to {b:.1f} MiB", "flat", b - a < _FLAT)
            for name, a, b in zip(("controller", "logger"), early, late, strict=True)
        ),
        Row("False alarms in the long run", alarmed, "0", not alarms),
    ]

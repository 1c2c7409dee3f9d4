"""A real SO-101's commands, replayed open loop: how far each simulated arm misses its path."""

from pathlib import Path

import numpy as np

from benchmarks.arms.baselines import Playback
from benchmarks.arms.runner import follow, rms
from benchmarks.common import print_table
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.arm import Arm, Drives
from mrgpr_ros.plants.mjcf import import_mujoco
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.so101 import HOME, LINKS, SO101, Servo

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "arms"
MOTIONS = FOLDER / "so101_motions"
SIMPLE = Drives(2.94, 17.8, viscous=0.6, armature=0.028, friction=0.052, quantum=Servo.quantum)
ARMS = ("so101", "Simple servos")


def replay(path: Path, rows: int | None = None) -> Array:
    """Shape (3, N, 6), in rad: the real positions less the commands, and less each of `ARMS`'s.

    Every arm starts from the first real position. `rows` limits how many are read.
    """
    log = np.genfromtxt(path, delimiter=",", names=True, max_rows=rows)
    commands, real = (
        np.column_stack([log[f"{kind}_{joint}"] for joint in HOME])
        for kind in ("command", "position")
    )
    dt = float(np.diff(log["time"]).mean())
    plant = SO101(dt)
    plant.home, plant.table = real[0], -1.0  # the real arm reached below its base
    start = dict(zip(HOME, real[0], strict=True))
    simple = Arm(import_mujoco().MjSpec.from_string(LINKS), start, SIMPLE, dt)
    rigs = Rig(plant), Rig(simple, delay=1)  # its servos have no delay of their own
    return real - np.array([commands, *(follow(r, Playback(commands), len(real)).y for r in rigs)])


def report(folder: Path = MOTIONS) -> None:
    motions = {path.stem: replay(path) for path in sorted(folder.glob("*.csv"))}
    if not motions:
        print(f"Left out the replay: there are no recordings in {folder}.")
        return
    motions["all"] = together = np.concatenate([*motions.values()], axis=1)
    header = ["Real servos' error, mrad", *ARMS]
    print("The RMS miss, as a share of the real servos' error. By motion, without the gripper.")
    print_table(["Motion", *header], ([name, *_shares(e[..., :5])] for name, e in motions.items()))
    print_table(["Joint", *header], ([n, *_shares(together[..., j])] for j, n in enumerate(HOME)))


def _shares(errors: Array) -> list[str]:
    own, *misses = map(rms, errors)
    return [f"{1e3 * own:.0f}", *(f"{miss / own:.2f}" for miss in misses)]

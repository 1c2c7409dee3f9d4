"""Recordings from real arms: how much of the following error is left on held-out data."""

from pathlib import Path

import numpy as np

from benchmarks.arms.runner import rms
from benchmarks.common import print_table
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward.verdict import Evidence
from mrgpr_ros.learning.training import learn
from mrgpr_ros.logs.loading import load_log

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "arms"
RECORDINGS = ("so101_sage", "koch_lerobot_v21")


def report() -> None:
    if not FOLDER.is_dir():
        print(f"Left out the recordings from hardware: there is no {FOLDER}.")
        return
    rows = []
    for name in RECORDINGS:
        evidence = learn(Dataset.of(load_log(FOLDER / name).episodes)).evidence
        assert isinstance(evidence, Evidence)
        for label, left in (("linear", evidence.linear_left), ("ours", evidence.left)):
            each = np.array2string(rms(left, 0) / evidence.error_before, precision=2)
            rows.append([name, label, f"{rms(left) / rms(evidence.error):.2f}", each])
    print_table(["Recording", "Model", "Left, all joints", "Each joint"], rows)

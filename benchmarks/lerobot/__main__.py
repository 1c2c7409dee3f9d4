"""Run LeRobot's own programs with the plain follower and with ours. It fails if a promise does.

    python -m benchmarks.lerobot so101|so100|koch [FOLDER]

docs/lerobot.md says what to install. It takes about seven minutes, in real time, and keeps its
files in FOLDER, which must be new. Errors are over the five joints, in degrees. Behind each kind
of bus is the same simulated SO-101.
"""

import argparse
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.lerobot.desk import COUNT, PERCENT, TRIAL, Desk
from mrgpr_ros import load_model
from mrgpr_ros.arrays import Array

QUIET = "--play_sounds=false"
SECONDS = 12  # of the trial, and of an episode
ROUNDING = 2 * COUNT


def rms(values: Array) -> float:
    """Of all joints but the gripper."""
    return float(np.sqrt(np.mean(values[:, :5] ** 2)))


def score(label: str, wanted: Array, position: Array, desk: Desk) -> float:
    """Print the figures, and return the RMS error. A long frame may tell of a busy machine."""
    count = min(len(wanted), len(position))
    errors = wanted[:count] - position[:count]
    print(
        f"{label:<44}{rms(errors):6.2f}{np.abs(errors[:, :5]).max():9.1f}"
        f"{rms(desk.acceleration):14.0f}{1 / desk.gaps.mean():5.0f}{desk.gaps.max():15.2f}",
        flush=True,
    )
    return rms(errors)


class Checks:
    """For one `make` of arm, with LeRobot's files in `home`.

    Attributes:
        broken: the promises that did not hold. They are told at the end, after all figures.
    """

    def __init__(self, make: str, home: Path) -> None:
        self.home, self.broken = home, list[str]()
        self.plain, self.ours = f"{make}_follower", f"mrgpr_{make}_follower"
        self.unit = PERCENT if make == "koch" else 1.0  # LeRobot's default, in degrees

    def run(self) -> None:
        """All checks."""
        print(f"{'':<44}   RMS  largest  acceleration   Hz  longest frame")
        self.record("plain", self.plain)
        better = 0.75 * self.teleoperate("plain", self.plain)[0]
        self.check_teleoperation(self.train("plain"), better)
        self.check_learning(better)
        self.check_recording(better)
        self.check_repeating("plain", right=False)
        self.check_repeating("ours", right=True)

    def expect(self, holds: object, promise: str) -> None:
        if not holds:
            self.broken.append(promise)

    def teleoperate(self, label: str, robot: str, *options: str) -> tuple[float, Desk]:
        """Score the trial."""
        duration = f"--teleop_time_s={SECONDS}"
        desk = Desk(self.home, "teleoperate", robot, duration, *options, start=TRIAL)
        return score(f"teleoperate, {label}", desk.hand, desk.position, desk), desk

    def record(self, name: str, robot: str, *options: str) -> Desk:
        """Two episodes, into `home / name`."""
        settings = {"repo_id": f"local/{name}", "root": self.home / name, "single_task": "move"}
        settings |= {"num_episodes": 2, "episode_time_s": SECONDS, "reset_time_s": 1}
        words = [f"--dataset.{key}={value}" for key, value in settings.items()]
        words += ["--dataset.push_to_hub=false", QUIET]
        return Desk(self.home, "record", robot, *words, *options, start=0)

    def train(self, name: str) -> str:
        """Run `mrgpr train` on the dataset `name`. Returns the option that names its model."""
        dataset, program = self.home / name, Path(sys.executable).with_name("mrgpr")
        command = [str(program), "train", str(dataset), f"-o{dataset}.npz"]
        with dataset.with_suffix(".txt").open("w") as report:
            subprocess.run(command, check=True, stdout=report, stderr=report)
        return f"--robot.model_path={dataset}.npz"

    def check_teleoperation(self, model: str, better: float) -> None:
        """An error under `better` is clearly less than the plain follower's."""
        run, expect = self.teleoperate, self.expect
        error, desk = run("a model from a plain dataset", self.ours, model)
        expect(error < better, "A model helps.")
        expect(np.abs(desk.last_goal - desk.last_hand).max() < ROUNDING, "The last goal is plain.")
        expect(np.abs(desk.goal - desk.hand)[:, 5].max() < ROUNDING, "The gripper is left alone.")

        limit = "--robot.max_relative_target=5.0"
        plain, _ = run("max_relative_target 5, plain", self.plain, limit)
        error, desk = run("max_relative_target 5, the model", self.ours, model, limit)
        expect(error < plain, "A model helps under max_relative_target.")
        reach = np.abs(desk.goal - desk.position)[:, :5].max()
        expect(reach < 5 * self.unit + ROUNDING, "max_relative_target is kept.")

        other = f"--robot.use_degrees={str(self.unit != 1).lower()}", "--teleop_time_s=0.5"
        output = Desk(self.home, "teleoperate", self.ours, model, *other, start=0).output
        expect("stay PLAIN" in output and "It is in " in output, "Other units are noticed.")

    def check_learning(self, better: float) -> None:
        """From nothing, until a model is saved. The next run resumes that."""
        desk = Desk(self.home, "teleoperate", self.ours, start=0, until=self.has_learned)
        self.expect("A model is in force" in desk.output, "A learned model takes over.")
        self.expect("keeps its last" not in desk.output, "After Ctrl-C the last goal is plain.")
        error, _ = self.teleoperate(f"after {desk.gaps.sum():.0f} s of learning in use", self.ours)
        self.expect(error < better, "Learning in use helps.")

    def has_learned(self) -> bool:
        return any(self.home.glob("calibration/robots/*/mrgpr/*.learned.npz"))

    def check_recording(self, better: float) -> None:
        """With what was learned in use. LeRobot must see the usual frames, and we what was sent."""
        from lerobot.datasets import LeRobotDataset

        desk, expect = self.record("ours", self.ours, "--robot.learn=false"), self.expect
        expect("Correcting with" in desk.output, "What was learned is resumed.")
        names = "plain", "ours"
        usual, ours = (LeRobotDataset(f"local/{name}", self.home / name) for name in names)
        expect(ours.features == usual.features, "The dataset has the usual features.")
        expect(ours.meta.robot_type == f"mrgpr_{usual.meta.robot_type}", "The dataset is marked.")
        actions = self.unit * np.array([ours[i]["action"] for i in range(200)])
        nearest = np.abs(actions[:, None] - desk.hand)[..., :5].max(axis=2).min(axis=1)
        expect(nearest.max() < COUNT, "The dataset has the operator's actions.")
        error, _ = self.teleoperate("a model from our dataset", self.ours, self.train("ours"))
        expect(error < better, "A model from our dataset helps.")
        lags = [load_model(self.home / f"{name}.npz").lag for name in names]
        lags[0] *= 2 * SECONDS * usual.fps / len(usual)  # its times hide that the loop was slow
        expect(abs(lags[1] / lags[0] - 1) < 0.25, f"Both datasets show the same lag: {lags}")

    def check_repeating(self, name: str, right: bool) -> None:
        """Replay the first episode of `name`, and roll it out. `right` is whether to correct."""
        from lerobot.datasets import LeRobotDataset

        from benchmarks.lerobot import policy

        episode = LeRobotDataset(f"local/{name}", self.home / name, episodes=[0])
        shown = self.unit * np.array([frame["observation.state"] for frame in episode])
        folder = self.home / f"{name}_policy"
        policy.save(np.array([frame["action"] for frame in episode]), folder)
        dataset = [f"--dataset.repo_id=local/{name}", f"--dataset.root={self.home / name}"]
        programs = {
            "replay": [*dataset, "--dataset.episode=0"],
            "rollout": [
                f"--policy.path={folder}",
                "--rote.discover_packages_path=benchmarks.lerobot",
                f"--duration={SECONDS}",
                "--device=cpu",
            ],
        }
        for program, words in programs.items():
            errors = []
            for correct in right, not right:
                is_default = correct == (right and program == "replay")
                options = [] if is_default else [f"--robot.correct={str(correct).lower()}"]
                desk = Desk(self.home, program, self.ours, *words, *options, QUIET)
                state = "ON" if correct else "OFF"
                self.expect(f"correction is {state}" in desk.output, f"The {program} warns.")
                label = f"{program}, dataset {name}, {state}{', the default' * is_default}"
                # The bus cannot tell the policy's frames from our plain command in its pauses.
                seen = re.findall("Seen: (.*)", desk.output)
                position = self.unit * np.loadtxt(seen) if seen else desk.position
                errors.append(score(label, shown[:-30], position, desk))
            self.expect(errors[0] < errors[1], f"The advice for the {program} of {name} is right.")


def main() -> None:
    """Exits with the broken promises, if any."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("make", choices=["so101", "so100", "koch"])
    parser.add_argument("folder", nargs="?", type=Path)
    given = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or a background job ignores Ctrl-C
    logging.getLogger("lerobot").setLevel(logging.ERROR)  # pages on a video decoder that we lack
    with tempfile.TemporaryDirectory() as scratch:
        home = (given.folder or Path(scratch, "home")).resolve()
        home.mkdir()
        os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HOME": str(home), "HF_LEROBOT_HOME": str(home)}
        (checks := Checks(given.make, home)).run()
    if checks.broken:
        sys.exit("\n".join(f"Broken: {each}" for each in checks.broken))
    print("All checks passed.")


if __name__ == "__main__":
    main()

"""Run LeRobot's own programs with the plain follower and with ours. It fails if a promise does.

    python -m benchmarks.lerobot [FOLDER]

docs/lerobot.md says what to install. It takes about ten minutes, in real time, and keeps its
files in FOLDER, which must be new. Errors are RMS over the five joints, in degrees.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.lerobot.desk import COUNT, Desk
from mrgpr_ros import load_model
from mrgpr_ros.arrays import Array

PLAIN, OURS, KOCH = "so101_follower", "mrgpr_so101_follower", "mrgpr_koch_follower"
ON, QUIET = "--robot.correct=true", "--play_sounds=false"
TRIAL, SECONDS = 32, 12  # the part of the operator's work that is scored. Training sees none of it.

failures: list[str] = []


def expect(holds: object, promise: str) -> None:
    """A broken `promise` is told at the end, so that all figures are seen."""
    if not holds:
        failures.append(promise)


def error(label: str, wanted: Array, position: Array, stall: float) -> float:
    """Print and return it, from frame to frame. A long `stall` may tell of a busy machine."""
    count = min(len(wanted), len(position))
    value = float(np.sqrt(np.mean((wanted[:count] - position[:count])[:, :5] ** 2)))
    print(f"{label:<60}{value:6.2f}   longest frame {stall:.2f} s", flush=True)
    return value


def teleoperate(
    home: Path, label: str, robot: str, *options: str, start: int = TRIAL
) -> tuple[float, Desk]:
    """Scores the trial, which is the end of the run."""
    seconds = TRIAL + SECONDS - start
    run = Desk(home, "teleoperate", robot, f"--teleop_time_s={seconds}", *options, start=start)
    trial = slice(-len(run.hand) * SECONDS // seconds, None)
    return error(f"teleoperate, {label}", run.hand[trial], run.position[trial], run.stall), run


def record(home: Path, name: str, robot: str, *options: str) -> Desk:
    """Two episodes, into `home / name`."""
    settings = {"repo_id": f"local/{name}", "root": home / name, "single_task": "move"}
    settings |= {"num_episodes": 2, "episode_time_s": SECONDS, "reset_time_s": 1}
    words = [f"--dataset.{key}={value}" for key, value in settings.items()]
    words += ["--dataset.push_to_hub=false", QUIET]
    return Desk(home, "record", robot, *words, *options, start=0)


def train(dataset: Path) -> str:
    """Run `mrgpr train`. Returns the option that names its model."""
    model = dataset.with_suffix(".npz")
    command = [str(Path(sys.executable).with_name("mrgpr")), "train", str(dataset), f"-o{model}"]
    subprocess.run(command, check=True, capture_output=True)
    return f"--robot.model_path={model}"


def check_teleoperation(home: Path, model: str) -> float:
    """Returns the error that counts as clearly better than the plain follower's."""
    run, rounding = partial(teleoperate, home), 2 * COUNT
    better = 0.75 * run("plain", PLAIN)[0]
    ours, desk = run("a model from a plain dataset", OURS, model)
    expect(ours < better, "A model helps.")
    expect(np.abs(desk.last_goal - desk.last_hand).max() < rounding, "The last command is plain.")
    expect(np.abs(desk.goal - desk.hand)[:, 5].max() < rounding, "The gripper is left alone.")
    ours, _ = run("learning in use from nothing", "mrgpr_so100_follower", start=0)
    expect(ours < better, "Learning in use helps.")

    limit = "--robot.max_relative_target=5.0"
    plain, _ = run("max_relative_target 5, plain", PLAIN, limit)
    ours, desk = run("max_relative_target 5, the model", OURS, model, limit)
    expect(ours < plain, "A model helps under max_relative_target.")
    reach = np.abs(desk.goal - desk.position)[:, :5].max()
    expect(reach < 5 + rounding, "max_relative_target is kept.")

    _, desk = run("Koch in percent, the model refused", KOCH, model, "--teleop.use_degrees=false")
    expect("It is in degrees" in desk.output, "Other units are noticed.")
    expect(np.abs(desk.goal - desk.hand).max() < rounding, "A refused model corrects nothing.")
    ours, _ = run("Koch in degrees, the model", KOCH, model, "--robot.use_degrees=true")
    expect(ours < better, "A model helps on a Dynamixel bus.")
    return better


def check_recording(home: Path, better: float) -> None:
    """With what was learned in use. LeRobot must see the usual frames, and we what was sent."""
    from lerobot.datasets import LeRobotDataset

    desk = record(home, "ours", OURS, "--robot.learn=false")
    expect("Correcting with" in desk.output, "What was learned is resumed.")
    usual, ours = (LeRobotDataset(f"local/{name}", home / name) for name in ("plain", "ours"))
    expect(ours.features == usual.features, "The dataset has the usual features.")
    expect(ours.meta.robot_type == "mrgpr_so_follower", "The dataset is marked.")
    actions = np.array([ours[i]["action"] for i in range(200)])
    expect(np.abs(actions - desk.hand[:200])[:, :5].max() < COUNT, "It has the operator's actions.")
    model = train(home / "ours")
    lags = [load_model(home / f"{name}.npz").lag for name in ("plain", "ours")]
    expect(abs(lags[1] / lags[0] - 1) < 0.25, f"Both datasets show the same lag: {lags}")
    expect(teleoperate(home, "a model from our dataset", OURS, model)[0] < better, "It helps.")


def check_repeating(home: Path, name: str, right: list[str], wrong: list[str]) -> None:
    """Replay the first episode of `name`, and roll it out, with the `right` options and without."""
    from lerobot.datasets import LeRobotDataset

    from benchmarks.lerobot import policy

    episode = LeRobotDataset(f"local/{name}", home / name, episodes=[0])
    shown, actions = (
        np.array([f[key] for f in episode]) for key in ("observation.state", "action")
    )
    policy.save(actions, home / f"{name}_policy")
    dataset = [f"--dataset.repo_id=local/{name}", f"--dataset.root={home / name}"]
    programs = {
        "replay": [*dataset, "--dataset.episode=0"],
        "rollout": [
            f"--policy.path={home / f'{name}_policy'}",
            "--rote.discover_packages_path=benchmarks.lerobot",
            f"--duration={SECONDS}",
            "--device=cpu",
        ],
    }
    for program, words in programs.items():
        errors = []
        for options in right, wrong:
            desk = Desk(home, program, OURS, *words, *options, QUIET)
            expect(f"correction is {'ON' if options else 'OFF'}" in desk.output, "It warns.")
            label = f"{program}, dataset {name}, {'corrected' if options else 'by default'}"
            errors.append(error(label, shown[:-30], desk.position, desk.stall))
        expect(errors[0] < errors[1], f"The advice for the {program} of {name} is right.")


def main(home: Path) -> None:
    """Run all checks, with LeRobot's files in `home`."""
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HOME": str(home), "HF_LEROBOT_HOME": str(home)}
    record(home, "plain", PLAIN)
    check_recording(home, check_teleoperation(home, train(home / "plain")))
    check_repeating(home, "plain", [], [ON])
    check_repeating(home, "ours", [ON], [])
    if failures:
        sys.exit("\n".join(f"Broken: {each}" for each in failures))
    print("All checks passed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()
        folder.mkdir(exist_ok=not sys.argv[1:])
        main(folder)

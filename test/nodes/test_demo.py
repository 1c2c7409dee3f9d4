"""`mrgpr demo` as a user runs it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros import load_model
from mrgpr_ros.cli.main import main
from mrgpr_ros.demo.trace import TOLERANCE, Trace
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants import paper


@pytest.fixture
def demo(tmp_path):
    started = []

    def start(*arguments):
        path = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]).rstrip(os.pathsep)
        process = subprocess.Popen(
            [sys.executable, "-m", "mrgpr_ros", "demo", *arguments],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": path, "ROS_DOMAIN_ID": "7"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def members(process):
    """The living processes in the demo's session, by id, with their command lines."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(folder.name)) == process.pid:
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return {pid: command for pid, command in found.items() if command}


def wait_for_the_experiment(folder):
    log = folder / "logs" / "exciter.log"
    wait_until(lambda: log.exists() and "running" in log.read_text(), "the experiment")


def test_the_papers_loop_follows_the_ideal_controller(demo, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "model.npz").write_text("an earlier model")
    process = demo("--out", "results")
    output, progress = process.communicate(timeout=400)
    assert process.returncode == 0, progress
    assert "The loop converged" in output
    assert all(stage in progress for stage in ("excite and record", "train", "control"))
    assert not members(process)

    assert (tmp_path / "results" / "model.npz").read_text() == "an earlier model"
    folder = tmp_path / "results" / "mrgpr_demo"
    assert [len(episode) for episode in load_log([folder / "bag"]).episodes] == [5] * 200
    assert load_model(folder / "model.npz").method == "paper"
    assert (folder / "closed_loop.png").read_bytes().startswith(b"\x89PNG")
    trace = np.genfromtxt(folder / "closed_loop.csv", delimiter=",", names=True)
    assert trace.dtype.names == ("t", "setpoint", "reference", "y", "u")
    np.testing.assert_allclose(trace["y"], paper.ideal_response((1.1, 1.1), 30), atol=0.1)


def test_the_arm_follows_better_than_its_servos_alone(demo, tmp_path):
    process = demo("--plant", "so101")
    output, progress = process.communicate(timeout=400)
    assert process.returncode == 0, progress
    assert not members(process)
    folder = tmp_path / "mrgpr_demo"
    assert load_model(folder / "model.npz").servo
    assert (folder / "closed_loop.png").read_bytes().startswith(b"\x89PNG")
    table = np.loadtxt(folder / "closed_loop.csv", str, delimiter=",", skiprows=1)
    passes = [table[table[:, 0] == name, 2:].astype(float) for name in ("before", "after")]
    before, after = (1e3 * np.sqrt(np.mean((each[:, 6:] - each[:, :6]) ** 2)) for each in passes)
    printed = re.search(r"The error fell from (\S+) to (\S+) mrad", output).groups()
    assert list(map(float, printed)) == pytest.approx([before, after], rel=0.01)
    assert after < before / 2  # with room for a busy host


def test_an_arm_gets_better_as_it_works_with_no_recording(demo, tmp_path):
    process = demo("--learn")
    output, progress = process.communicate(timeout=400)
    assert process.returncode == 0, progress
    errors = list(map(float, re.findall(r"Round \d: +(\S+) mrad", output)))
    assert len(errors) == 7 and errors[-1] < errors[0] / 2  # with room for a busy host
    assert not (tmp_path / "mrgpr_demo" / "bag").exists()


@pytest.mark.parametrize(
    ("kill", "number", "code"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -signal.SIGKILL)],
    ids=["ctrl-c", "kill-9"],
)
def test_five_nodes_run_in_a_private_domain_and_end_with_the_demo(
    demo, tmp_path, kill, number, code
):
    process = demo("--plant", "motor")
    wait_for_the_experiment(tmp_path / "mrgpr_demo")
    nodes = [pid for pid, command in members(process).items() if "mrgpr_ros.nodes." in command]
    assert len(nodes) == 5
    environment = Path(f"/proc/{nodes[0]}/environ").read_text().split("\0")
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in environment
    assert "ROS_DOMAIN_ID=7" not in environment
    kill(process.pid, number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == code
    wait_until(lambda: not members(process), "the nodes to end")


def test_an_mjcf_plant_has_joints_and_yet_gets_setpoints(demo, tmp_path):
    process = demo("--plant", "joint")
    wait_for_the_experiment(tmp_path / "mrgpr_demo")
    os.killpg(process.pid, signal.SIGINT)
    assert "Running five ROS 2 nodes in real time" in process.communicate(timeout=60)[1]


def test_a_node_that_dies_fails_the_demo(demo, tmp_path):
    process = demo("--plant", "motor")
    wait_for_the_experiment(tmp_path / "mrgpr_demo")
    (trainer,) = (pid for pid, command in members(process).items() if "nodes.trainer" in command)
    os.kill(trainer, signal.SIGKILL)
    errors = process.communicate(timeout=60)[1]
    assert "The trainer ended with code -9" in errors
    assert 'File "' not in errors  # no stack
    assert process.returncode == 1
    assert not members(process)


def test_an_unknown_plant_lists_the_known_ones_and_leaves_no_folder(tmp_path, capsys):
    assert main(["demo", "--plant", "rocket", "--out", str(tmp_path / "out")]) == 2
    assert "tanks" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("error", "converged"),
    [
        (lambda t: 0.5**t, True),
        (lambda t: 0.5**t + 0.2, False),
        (lambda t: (-1.0) ** t, False),
        (lambda t: np.where(t > 40, np.nan, 0.5**t), False),
    ],
    ids=["settles", "offset", "oscillates", "overflows"],
)
def test_only_a_loop_that_settles_at_every_setpoint_has_converged(error, converged):
    t = np.arange(50.0)
    setpoint = np.repeat([1.0, -1.0], 50)[:, None]
    y = setpoint + np.concatenate([-error(t), 0.5**t])[:, None]
    trace = Trace(np.arange(100.0), setpoint, setpoint, y, 0 * y)
    assert (trace.settled_error() <= TOLERANCE) == converged

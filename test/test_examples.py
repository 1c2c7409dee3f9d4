"""Each example runs as a user runs it, and prints an error well below the plain driver's."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from mrgpr_ros.plants.catalog import make_plant

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(tmp_path):
    """Run a script in an empty folder, on this checkout, and return what it printed."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

    def run(script, *words):
        command = [sys.executable, EXAMPLES / script, *words]
        env = os.environ | {"PYTHONPATH": path}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    return run


def errors(text):
    return [float(number) for number in re.findall(r"([\d.]+) (?:mrad|rpm)", text)]


@pytest.mark.parametrize(
    ("script", "share"),
    [("follow.py", 0.1), ("stream.py", 0.3), ("correct.py", 0.1), ("own_plant.py", 0.6)],
)
def test_the_error_falls_to_a_share_of_the_plain_drivers(run, script, share):
    text = run(script)
    plain, ours = errors(text)
    assert 0 < ours < share * plain
    assert re.findall(r"verdict: (\w+)", text) in ([], ["good"])


def test_the_papers_law_makes_an_unstable_plant_follow_the_reference_model(run):
    rows = [list(map(float, line.split())) for line in run("paper_law.py").splitlines()[1:]]
    _, plain, ours = zip(*rows, strict=True)
    assert plain[-1] > 1e6
    assert ours[2:] == pytest.approx([-0.4 * y for y in ours[1:-1]], abs=0.02)


def test_learning_in_use_starts_as_the_plain_driver_and_ends_far_better(run):
    first, *_, last = map(errors, run("learn_in_use.py").splitlines())
    assert first[1] == pytest.approx(first[0], rel=0.05)
    assert last[1] < 0.3 * last[0]


def test_the_motors_walkthrough(run, mrgpr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("steps.csv").write_text(run("motor/bench.py", "steps"))
    trained = mrgpr("train", "steps.csv", "-u", "volts", "-y", "speed", "-o", "motor.npz")
    assert "verdict: good" in trained.out
    Path("before.csv").write_text(run("motor/bench.py", "pi"))
    Path("after.csv").write_text(run("motor/bench.py", "follow", "motor.npz"))
    result = mrgpr("evaluate", "before.csv", "after.csv", "-r", "target", "-y", "speed", "--json")
    assert json.loads(result.out)["ratios"][0]["error"] < 0.6


@pytest.mark.parametrize("name", ["so101.yaml", "industrial_arm.yaml"])
def test_a_walkthroughs_parameter_file_names_the_joints_of_its_plant(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    sections = yaml.safe_load((ROOT / "config" / name).read_text())
    joints = ",".join(make_plant(sections["/**/plant_sim"]["ros__parameters"]["plant"]).joints)
    for side in ("commands", "measurements"):
        assert sections["/**"]["ros__parameters"][side].endswith(f"[{joints}]")


def test_the_list_has_every_script():
    listed = (EXAMPLES / "README.md").read_text()
    for script in EXAMPLES.rglob("*.py"):
        assert f"({script.relative_to(EXAMPLES)})" in listed

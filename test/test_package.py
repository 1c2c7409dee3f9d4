"""The manifest, and the scripts where they cannot install. `.ci/run` covers the installs."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import mrgpr_ros

ROOT = Path(__file__).resolve().parents[1]


def test_the_manifest_has_the_version_of_the_code():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == mrgpr_ros.__version__


@pytest.fixture
def clone(tmp_path):
    for folder in ("scripts", "constraints"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "setup.py", tmp_path)
    return tmp_path


def refusal(clone, **variables):
    env = {"PATH": os.environ["PATH"], **variables}
    result = subprocess.run([clone / "scripts" / "mrgpr"], env=env, capture_output=True, text=True)
    assert result.returncode == 2
    return result.stderr


def test_a_python_that_does_not_suit_is_named_as_the_cause(clone):
    assert "no Python from 3.10 to 3.13" in refusal(clone, PYTHON="false")
    assert not (clone / ".venv").exists()


def test_a_sourced_ros_is_never_mixed_with_the_wheels(clone):
    assert "no Python here imports rclpy" in refusal(clone, PYTHON="false", ROS_DISTRO="jazzy")


def test_an_environment_that_the_scripts_did_not_leave_unfinished_is_never_deleted(clone):
    (clone / ".venv").mkdir()
    (clone / ".venv" / "notes.txt").write_text("mine")
    assert "has no working Python" in refusal(clone)
    assert (clone / ".venv" / "notes.txt").read_text() == "mine"

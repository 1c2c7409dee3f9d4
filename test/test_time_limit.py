"""The time limit, on runs of pytest that have this folder's conftest.py and a test that hangs."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

HERE = Path(__file__).parent
PRELUDE = """
import ctypes, subprocess, sys, time
import pytest

def deadlock():
    '''Starts a child and a grandchild in a session of their own, and waits with the GIL held.'''
    family = subprocess.Popen(
        ["sh", "-c", "trap '' TERM; sleep 100 & echo $$ $!; wait"],
        stdout=subprocess.PIPE, start_new_session=True,
    )
    with open("started", "ab") as file:
        file.write(family.stdout.readline())
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(mutex)
    libc.pthread_mutex_lock(mutex)

@pytest.fixture
def hangs_at_the_end():
    yield
    deadlock()
"""
IN_THE_TEST = "def test_stuck(): deadlock()\ndef test_next(): pass"
AFTER_A_FAILURE = "def test_stuck(hangs_at_the_end): assert False"
XDIST = ["-p", "xdist", "-n", "2", "--dist", "loadgroup"]


def run_pytest(folder, tests, *words):
    for name in ("conftest.py", "time_limit.py"):
        shutil.copy(HERE / name, folder)
    (folder / "test_it.py").write_text(PRELUDE + tests)
    (folder / "test_other.py").write_text("def test_other(): pass")
    env = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    command = [sys.executable, "-m", "pytest", "--time-limit=2", *words]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=60)


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize(
    ("tests", "words"),
    [(IN_THE_TEST, []), (AFTER_A_FAILURE, []), (IN_THE_TEST, XDIST)],
    ids=["in the test", "in the teardown after a failure", "under xdist"],
)
def test_a_hang_fails_the_run_once_is_named_and_leaves_no_process(tmp_path, tests, words):
    if words:
        pytest.importorskip("xdist")
    result = run_pytest(tmp_path, tests, *words)
    assert result.returncode != 0
    assert "test_it.py::test_stuck" in result.stderr and "limit of 2 s" in result.stderr
    assert "in deadlock" in result.stderr  # the stack
    (family,) = (tmp_path / "started").read_text().splitlines()
    deadline = time.monotonic() + 10
    while not all(map(has_ended, family.split())):
        assert time.monotonic() < deadline, f"Of {family}, one is still there."


def test_the_limit_is_for_each_test_and_not_for_the_run(tmp_path):
    tests = "@pytest.mark.parametrize('_', range(5))\ndef test_slow(_): time.sleep(0.5)"
    result = run_pytest(tmp_path, tests)
    assert result.returncode == 0, result.stdout + result.stderr

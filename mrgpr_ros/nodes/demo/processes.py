"""The demo's five nodes, each a process of its own that cannot outlive the demo."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mrgpr_ros.nodes.isolation import private_domain

NODES = ("plant_sim", "data_logger", "exciter", "trainer", "controller")
NAMESPACE = "/mrgpr_demo"  # apart even from a robot that happens to use the same domain

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # seconds between asking a node to end and killing it


@contextmanager
def running_nodes(parameter_file: Path, logs: Path) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start the nodes in a private domain, which this process joins. They write `logs/NAME.log`."""
    logs.mkdir()
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:
        os.environ["ROS_DOMAIN_ID"] = str(stack.enter_context(private_domain()))
        os.environ["ROS_LOG_DIR"] = str(logs / "ros")
        stack.callback(_end, processes)
        for name in NODES:
            command = [sys.executable, "-m", f"mrgpr_ros.nodes.{name}", "--ros-args"]
            command += ["--params-file", str(parameter_file), "-r", f"__ns:={NAMESPACE}"]
            with (logs / f"{name}.log").open("wb") as log:
                processes[name] = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    preexec_fn=_end_with_parent if sys.platform == "linux" else None,
                )
        yield processes


def _end_with_parent() -> None:
    """Runs in the child. It covers the cases in which the demo cannot act, such as SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _end(processes: dict[str, subprocess.Popen[bytes]]) -> None:
    for process in processes.values():
        process.terminate()
    for process in processes.values():
        try:
            process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

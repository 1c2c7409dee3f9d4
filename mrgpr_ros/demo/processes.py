"""The demo's five nodes, each a process of its own that cannot outlive the demo."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mrgpr_ros.demo import settings
from mrgpr_ros.nodes.process.isolation import private_domain

NODES = ("plant_sim", "data_logger", "exciter", "trainer", "controller")
NAMESPACE = "/mrgpr_demo"  # apart even from a robot that happens to use the same domain

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # seconds between asking a node to end and killing it


class Nodes:
    """The `processes` by name. Their parameter files are in `folder`, and their logs below it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def log(self, name: str) -> Path:
        return self._folder / "logs" / f"{name}.log"

    def replace(self, names: Sequence[str], parameter_file: str) -> None:
        """End those that run, and start these."""
        self.end()
        for name in names:
            command = [sys.executable, "-m", f"mrgpr_ros.nodes.{name}", "--ros-args"]
            command += ["--params-file", str(self._folder / parameter_file)]
            with self.log(name).open("ab") as log:
                self.processes[name] = subprocess.Popen(
                    [*command, "-r", f"__ns:={NAMESPACE}"],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    preexec_fn=_end_with_parent if sys.platform == "linux" else None,
                )

    def end(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.processes.clear()


@contextmanager
def running_nodes(folder: Path, names: Sequence[str] = NODES) -> Iterator[Nodes]:
    """Start the nodes in a private domain, which this process joins."""
    (folder / "logs").mkdir()
    nodes = Nodes(folder)
    with ExitStack() as stack:
        os.environ["ROS_DOMAIN_ID"] = str(stack.enter_context(private_domain()))
        os.environ["ROS_LOG_DIR"] = str(folder / "logs" / "ros")
        stack.callback(nodes.end)
        nodes.replace(names, settings.NODES)
        yield nodes


def _end_with_parent() -> None:
    """Runs in the child. It covers the cases in which the demo cannot act, such as SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

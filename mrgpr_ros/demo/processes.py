"""The demo's five nodes, each a process of its own that cannot outlive the demo."""

import ctypes
import signal
import subprocess
import sys
from pathlib import Path

from mrgpr_ros.demo import settings

NODES = ("plant_sim", "data_logger", "exciter", "trainer", "controller")
NAMESPACE = "/mrgpr_demo"  # apart even from a robot that happens to use the same domain

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # seconds between asking a node to end and killing it


class Nodes:
    """The `processes` by name. Their parameter files are in `folder`, and their logs below it."""

    in_real_time = False  # whether those that were started last run so

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        (folder / "logs").mkdir()

    def log(self, name: str) -> Path:
        return self.folder / "logs" / f"{name}.log"

    def start(self, sections: settings.Sections, file: str = "nodes.yaml") -> None:
        """End those that run, write `sections` to `file`, and start each node that has one."""
        self.close()
        settings.write(self.folder / file, sections)
        self.in_real_time = not sections["/**"]["lockstep"]
        for name in (each for each in NODES if f"/**/{each}" in sections):
            command = [sys.executable, "-m", f"mrgpr_ros.nodes.{name}", "--ros-args"]
            command += ["--params-file", str(self.folder / file)]
            with self.log(name).open("ab") as log:
                self.processes[name] = subprocess.Popen(
                    [*command, "-r", f"__ns:={NAMESPACE}"],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    preexec_fn=_end_with_parent if sys.platform == "linux" else None,
                )

    def close(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.processes.clear()


def _end_with_parent() -> None:
    """Runs in the child. It covers the cases in which the demo cannot act, such as SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

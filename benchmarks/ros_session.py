"""Real node processes in a ROS domain of their own, and a peer to talk to them.

The node tests and the node benchmarks share it.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import SetBool

from mrgpr_ros.nodes.process.isolation import private_domain

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[1]
_DDS = "FASTDDS" if int(version("rclpy").split(".")[0]) >= 9 else "FASTRTPS"  # renamed in Kilted
PROFILES = f"{_DDS}_DEFAULT_PROFILES_FILE"
QUICK_DISCOVERY = {PROFILES: str(ROOT / "benchmarks/quick_discovery.xml")}
WAIT_TIMEOUT = 60.0  # seconds; generous, because a wait ends as soon as its condition holds


def wait_until(condition: Callable[[], T], what: str = "", timeout: float = WAIT_TIMEOUT) -> T:
    """Return the first true value of `condition`, or raise TimeoutError."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout:g} s for {what or 'a condition'}.")
        time.sleep(0.005)
    return value


class Process(subprocess.Popen):
    """A child process with its output in `log`."""

    def __init__(self, command: Sequence[str], folder: Path, env: Mapping[str, str]) -> None:
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".log", delete=False) as output:
            self._log_path = Path(output.name)
            super().__init__(command, stdout=output, stderr=output, env=env, cwd=folder)

    @property
    def log(self) -> str:
        return self._log_path.read_text(errors="replace")

    def wait_for_log(self, text: str, count: int = 1, timeout: float = WAIT_TIMEOUT) -> None:
        """Wait until `text` has appeared `count` times. A failure shows the whole log."""
        deadline = time.monotonic() + timeout
        while self.log.count(text) < count and self.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        if self.log.count(text) < count:
            raise TimeoutError(f"No {text!r} (exit code {self.returncode}) in:\n{self.log}")

    def end(self) -> None:
        """Ask it to end, and kill it if it does not."""
        self.terminate()
        self.send_signal(signal.SIGCONT)
        try:
            self.wait(10)
        except subprocess.TimeoutExpired:
            self.kill()
            self.wait()


class Recording(list):
    """The messages of a topic; `times` holds when each came, by `time.monotonic`."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def add(self, message: Any) -> None:
        self.times.append(time.monotonic())
        self.append(message)

    def wait_for_more(self, count: int = 1) -> list[Any]:
        """The next `count` messages."""
        start = len(self)
        wait_until(lambda: len(self) >= start + count, f"{count} more message(s)")
        return self[start : start + count]


class Session(ExitStack):
    """A context manager that ends all that it started. `node` spins in a thread of its own.

    `discovery` holds the environment variables that tell DDS how to find its peers.
    """

    def __init__(self, folder: Path, discovery: Mapping[str, str] = QUICK_DISCOVERY) -> None:
        super().__init__()
        self.folder = folder
        self.processes: list[Process] = []
        self.enter_context(patch.dict(os.environ))
        self.domain = self.enter_context(private_domain())
        os.environ.update(discovery)
        if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:  # nohup, which nodes would inherit
            signal.signal(signal.SIGHUP, lambda *_: None)
        self.env = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(folder / "ros_logs"),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
            "PYTHONUNBUFFERED": "1",
        }
        context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=context,
            domain_id=self.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("peer", context=context, enable_rosout=False)
        self.callback(self.node.destroy_node)
        self._clients: dict[str, Any] = {}
        self._statuses: dict[str, DiagnosticStatus] = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.enter_context(spinning(self.node))

    def spawn(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> Process:
        """Run any command in this domain, with `env` added to its environment."""
        process = Process(command, self.folder, {**self.env, **(env or {})})
        self.processes.append(process)
        self.callback(process.end)
        return process

    def command(self, node: str, namespace: str = "/", **parameters: Any) -> list[str]:
        """The command line of one of the package's nodes."""
        values = {key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()}
        words = [sys.executable, "-m", f"mrgpr_ros.nodes.{node}", "--ros-args"]
        if values:
            with tempfile.NamedTemporaryFile("w", dir=self.folder, delete=False) as file:
                yaml.safe_dump({"/**": {"ros__parameters": values}}, file)
            words += ["--params-file", file.name]
        return [*words, "-r", f"__ns:={namespace}"]

    def start(self, node: str, namespace: str = "/", **parameters: Any) -> Process:
        """Run one of the package's nodes."""
        return self.spawn(self.command(node, namespace, **parameters))

    def record(self, message_type: Any, topic: str, qos: QoSProfile | int = 5000) -> Recording:
        """Keep every message of `topic`."""
        recording = Recording()
        self.node.create_subscription(message_type, topic, recording.add, qos)
        return recording

    def publisher(self, message_type: Any, topic: str, qos: QoSProfile | int = 10) -> Any:
        """A publisher that has found a subscriber."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        wait_until(publisher.get_subscription_count, f"a subscriber on {topic}")
        return publisher

    def call(self, service_type: Any, name: str, **fields: Any) -> Any:
        """Call a service and return its response."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        wait_until(self._clients[name].service_is_ready, name)
        future = self._clients[name].call_async(service_type.Request(**fields))
        wait_until(future.done, f"an answer from {name}")
        return future.result()

    def enable(self, on: bool = True, node: str = "/controller") -> SetBool.Response:
        return self.call(SetBool, f"{node}/enable", data=on)

    def set_parameters(self, node: str, **values: Any) -> SetParametersResult:
        """Set all of `values` on `node`, or none."""
        given = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
        name = f"{node}/set_parameters_atomically"
        return self.call(SetParametersAtomically, name, parameters=given).result

    def status(self, node: str = "/controller") -> DiagnosticStatus:
        """The latest status of `node` on /diagnostics."""
        return wait_until(lambda: self._statuses.get(node), f"the status of {node}")

    def wait_for_status(self, text: str, node: str = "/controller") -> DiagnosticStatus:
        """Wait for a status of `node` whose message contains `text`."""

        def matching() -> DiagnosticStatus | None:
            status = self.status(node)
            return status if text in status.message else None

        try:
            return wait_until(matching)
        except TimeoutError:
            raise TimeoutError(f"No {text!r} in the status {self._statuses.get(node)}") from None

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self._statuses.update({status.name: status for status in message.status})


@contextmanager
def spinning(node: Any) -> Iterator[None]:
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            executor.spin_once(0.1)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.shutdown()

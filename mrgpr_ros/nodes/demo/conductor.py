"""The node that plays the user: it shows progress, enables the controller and gives setpoints."""

import math
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from subprocess import Popen
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from tqdm import tqdm

from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.nodes.base import BaseNode
from mrgpr_ros.nodes.demo.processes import NAMESPACE
from mrgpr_ros.nodes.demo.settings import signals
from mrgpr_ros.nodes.sequence import until
from mrgpr_ros.nodes.topics import SignalWriter
from mrgpr_ros.plants.scenario import Scenario


class DemoError(MrgprError):
    """The input was fine, but the demo did not work."""

    exit_code = 1


class Conductor(BaseNode):
    """Finishes once the closed loop has run, and only then fills `trace` with its states."""

    def __init__(
        self,
        scenario: Scenario,
        processes: Mapping[str, Popen[bytes]],
        logs: Path,
        trace: list[JointState],
    ) -> None:
        super().__init__("mrgpr_demo", ())
        self._scenario, self._trace = scenario, trace
        self._processes, self._logs = processes, logs
        self._statuses: dict[str, DiagnosticStatus] = {}
        self._states: deque[JointState] = deque()
        self._taken: list[JointState] = []
        self._setpoints = SignalWriter(self, signals(f"{NAMESPACE}/setpoint", scenario.channels))
        self._enable: Any = self.create_client(SetBool, f"{NAMESPACE}/controller/enable")
        self._reset: Any = self.create_client(Trigger, f"{NAMESPACE}/plant_sim/reset")
        self._configure: Any = self.create_client(
            SetParameters, f"{NAMESPACE}/plant_sim/set_parameters"
        )
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        state = f"{NAMESPACE}/controller/state"
        self.create_subscription(JointState, state, lambda each: self._states.append(each), 4000)
        self._script = self._play()
        self.every(0.02, self._advance)

    def stop(self) -> None:
        self._script.close()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._statuses[status.name.removeprefix(f"{NAMESPACE}/")] = status

    def _advance(self) -> None:
        for name, process in self._processes.items():
            status, log = self._statuses.get(name), self._logs / f"{name}.log"
            if status and status.level == DiagnosticStatus.ERROR:
                unusable = self._value(name, "verdict") == "unusable"
                raise (UnusableDataError if unusable else DemoError)(
                    f"The {name} reports: {status.message} See {log}."
                )
            if process.poll() is not None and (process.returncode or name != "exciter"):
                last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise DemoError(
                    f"The {name} ended with code {process.returncode}. {last_words} See {log}."
                )
        next(self._script, None)

    def _play(self) -> Generator[None, None, None]:
        nodes = self._processes.keys() - {"exciter"}  # which may be done before it is found
        yield from until(lambda: nodes <= self._statuses.keys(), "the nodes to start", 60)
        yield from self._experiment()
        yield from self._training()
        fixed_start = Parameter("random_start", value=False).to_parameter_msg()
        yield from _call(self._configure, SetParameters.Request(parameters=[fixed_start]))
        yield from self._closed_loop()
        self._trace += self._taken
        self.finish()

    def _experiment(self) -> Iterator[None]:
        total = round(self._scenario.duration / self._scenario.dt)

        def count() -> int:
            ended = self._processes["exciter"].returncode == 0
            return total if ended else int(self._value("exciter", "samples") or 0)

        with _progress("1/3 excite and record", total) as bar:
            while bar.n < total:
                yield from until(lambda: count() > bar.n, "samples from the exciter")
                bar.update(count() - bar.n)

    def _training(self) -> Iterator[None]:
        with tqdm(desc="2/3 train", bar_format="{desc}: {elapsed}", mininterval=1) as clock:
            for _ in until(lambda: self._value("trainer", "verdict"), "the trainer", math.inf):
                clock.update()
                yield
        yield from until(lambda: self._value("controller", "model"), "the controller to load it")

    def _closed_loop(self) -> Iterator[None]:
        """Each setpoint is held for its full time from when the controller has taken it up."""
        setpoints = self._scenario.setpoints().tolist()
        yield from until(self._setpoints.publishers[0].get_subscription_count, "the controller")
        self._setpoints.publish(setpoints[0])
        self._setpoints.flush()
        yield from _call(self._reset, Trigger.Request())
        yield from _call(self._enable, SetBool.Request(data=True))
        with _progress("3/3 control", len(setpoints)) as bar:
            for setpoint, steps in groupby(setpoints):
                self._setpoints.publish(setpoint)
                for _ in steps:
                    yield from self._next_state_with(setpoint)
                    bar.update()
        yield from _call(self._enable, SetBool.Request(data=False))

    def _next_state_with(self, setpoint: list[float]) -> Iterator[None]:
        while True:
            yield from until(lambda: self._states, "the controller's state")
            self._taken.append(self._states.popleft())
            if list(self._taken[-1].position[: len(setpoint)]) == setpoint:
                return

    def _value(self, node: str, key: str) -> str:
        """What `node` last reported under `key`; empty if nothing."""
        values = self._statuses[node].values if node in self._statuses else ()
        return next((each.value for each in values if each.key == key), "")


def _call(client: Any, request: Any) -> Iterator[None]:
    yield from until(client.service_is_ready, client.srv_name)
    yield from until(client.call_async(request).done, f"an answer from {client.srv_name}")


def _progress(title: str, total: int) -> Any:
    layout = "{desc}: {percentage:3.0f}%|{bar:30}| {n}/{total} samples, {elapsed}"
    return tqdm(desc=title, total=total, bar_format=layout, mininterval=0.5)

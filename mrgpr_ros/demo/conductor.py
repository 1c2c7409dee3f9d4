"""The node that plays the user: it shows progress, enables the controller and gives setpoints."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator, Iterator
from itertools import groupby
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from tqdm import tqdm

from mrgpr_ros.demo.processes import NAMESPACE, Nodes
from mrgpr_ros.demo.settings import signals
from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.process.sequence import until
from mrgpr_ros.nodes.signals.topics import SignalWriter
from mrgpr_ros.plants.scenario import Scenario


class DemoError(MrgprError):
    """The input was fine, but the demo did not work."""

    exit_code = 1


class Conductor(BaseNode, ABC):
    """Watches the `nodes`, while a subclass plays its script."""

    def __init__(self, scenario: Scenario, nodes: Nodes) -> None:
        super().__init__("mrgpr_demo", ())
        self._scenario, self._nodes = scenario, nodes
        self._stages = 4 if scenario.joints else 3
        self._statuses: dict[str, DiagnosticStatus] = {}
        self._enable: Any = self.create_client(SetBool, f"{NAMESPACE}/controller/enable")
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._script = self._play()
        self.every(0.02, self._advance)

    def stop(self) -> None:
        self._script.close()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._statuses[status.name.removeprefix(f"{NAMESPACE}/")] = status

    def _advance(self) -> None:
        for name, process in self._nodes.processes.items():
            status, log = self._statuses.get(name), self._nodes.log(name)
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

    @abstractmethod
    def _play(self) -> Generator[None, None, None]:
        """It is advanced every few milliseconds, and ends with `finish`."""

    def _learn(self) -> Iterator[None]:
        nodes = self._nodes.processes.keys() - {"exciter"}  # which may be done before it is found
        yield from until(lambda: nodes <= self._statuses.keys(), "the nodes to start", 60)
        yield from self._experiment()
        yield from self._training()

    def _experiment(self) -> Iterator[None]:
        total = round(self._scenario.duration / self._scenario.dt)

        def count() -> int:
            ended = self._nodes.processes["exciter"].returncode == 0
            return total if ended else int(self._value("exciter", "samples") or 0)

        verb = "move" if self._scenario.servo else "excite"
        with progress(f"1/{self._stages} {verb} and record", total) as bar:
            while bar.n < total:
                yield from until(lambda: count() > bar.n, "samples from the exciter")
                bar.update(count() - bar.n)

    def _training(self) -> Iterator[None]:
        title = f"2/{self._stages} train"
        with tqdm(desc=title, bar_format="{desc}: {elapsed}", mininterval=1) as clock:
            for _ in until(lambda: self._value("trainer", "verdict"), "the trainer", math.inf):
                clock.update()
                yield

    def _value(self, node: str, key: str) -> str:
        """What `node` last reported under `key`; empty if nothing."""
        values = self._statuses[node].values if node in self._statuses else ()
        return next((each.value for each in values if each.key == key), "")


class SetpointConductor(Conductor):
    """Finishes once the closed loop has run, and only then fills `trace` with its states."""

    def __init__(self, scenario: Scenario, nodes: Nodes, trace: list[JointState]) -> None:
        super().__init__(scenario, nodes)
        self._trace = trace
        self._states: deque[JointState] = deque()
        self._taken: list[JointState] = []
        self._setpoints = SignalWriter(self, signals(f"{NAMESPACE}/setpoint", scenario.channels))
        self._reset: Any = self.create_client(Trigger, f"{NAMESPACE}/plant_sim/reset")
        self._configure: Any = self.create_client(
            SetParameters, f"{NAMESPACE}/plant_sim/set_parameters"
        )
        state = f"{NAMESPACE}/controller/state"
        self.create_subscription(JointState, state, lambda each: self._states.append(each), 4000)

    def _play(self) -> Generator[None, None, None]:
        yield from self._learn()
        yield from until(lambda: self._value("controller", "model"), "the controller to load it")
        fixed_start = Parameter("random_start", value=False).to_parameter_msg()
        yield from call(self._configure, SetParameters.Request(parameters=[fixed_start]))
        yield from self._closed_loop()
        self._trace += self._taken
        self.finish()

    def _closed_loop(self) -> Iterator[None]:
        """Each setpoint is held for its full time from when the controller has taken it up."""
        setpoints = self._scenario.setpoints().tolist()
        yield from until(self._setpoints.publishers[0].get_subscription_count, "the controller")
        self._setpoints.publish(setpoints[0])
        self._setpoints.flush()
        yield from call(self._reset, Trigger.Request())
        yield from call(self._enable, SetBool.Request(data=True))
        with progress("3/3 control", len(setpoints)) as bar:
            for setpoint, steps in groupby(setpoints):
                self._setpoints.publish(setpoint)
                for _ in steps:
                    yield from self._next_state_with(setpoint)
                    bar.update()
        yield from call(self._enable, SetBool.Request(data=False))

    def _next_state_with(self, setpoint: list[float]) -> Iterator[None]:
        while True:
            yield from until(lambda: self._states, "the controller's state")
            self._taken.append(self._states.popleft())
            if list(self._taken[-1].position[: len(setpoint)]) == setpoint:
                return


def call(client: Any, request: Any) -> Iterator[None]:
    yield from until(client.service_is_ready, client.srv_name)
    yield from until(client.call_async(request).done, f"an answer from {client.srv_name}")


def progress(title: str, total: int) -> Any:
    layout = "{desc}: {percentage:3.0f}%|{bar:30}| {n}/{total} samples, {elapsed}"
    return tqdm(desc=title, total=total, bar_format=layout, mininterval=0.5)

"""The node that plays the user, by a script. It watches the other nodes, and shows progress."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from matplotlib.figure import Figure
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool
from tqdm import tqdm

from mrgpr_ros.demo import settings
from mrgpr_ros.demo.processes import NAMESPACE, Nodes
from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.files import write_atomically, write_figure
from mrgpr_ros.nodes.process.base import BaseNode, until
from mrgpr_ros.plants.scenario import Scenario

Script = Callable[["Conductor"], Generator[None, None, None]]


class DemoError(MrgprError):
    """The input was fine, but the demo did not work."""

    exit_code = 1


class Conductor(BaseNode):
    """Advances `script` every few milliseconds, and finishes when that ends.

    Args:
        plant: the name of the plant that the script plays.
        scenario: that plant's.
        nodes: with none running yet. The script starts them.
        script: a generator function, which gets this node.
    """

    def __init__(self, plant: str, scenario: Scenario, nodes: Nodes, script: Script) -> None:
        super().__init__("mrgpr_demo", ())
        self.plant, self.scenario, self.nodes = plant, scenario, nodes
        self.statuses: dict[str, DiagnosticStatus] = {}
        self._enable: Any = self.create_client(SetBool, f"{NAMESPACE}/controller/enable")
        self._configure: Any = self.create_client(
            SetParameters, f"{NAMESPACE}/plant_sim/set_parameters"
        )
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._script = script(self)
        self.every(0.02, self._advance)

    def stop(self) -> None:
        self._script.close()

    def value(self, node: str, key: str) -> str:
        """What `node` last reported under `key`; empty if nothing."""
        values = self.statuses[node].values if node in self.statuses else ()
        return next((each.value for each in values if each.key == key), "")

    def enable(self, on: bool) -> Iterator[None]:
        """Switch the controller."""
        return call(self._enable, SetBool.Request(data=on))

    def set_plant(self, parameter: str, value: bool) -> Iterator[None]:
        """Set a parameter of `plant_sim`."""
        change = Parameter(parameter, value=value).to_parameter_msg()
        return call(self._configure, SetParameters.Request(parameters=[change]))

    def learn(self, stages: int) -> Iterator[None]:
        """Wait for the experiment and for the training, the first two of so many `stages`."""
        nodes = self.nodes.processes.keys() - {"exciter"}  # which may be done before it is found
        yield from until(lambda: nodes <= self.statuses.keys(), "the nodes to start", 60)
        total = round(self.scenario.duration / self.scenario.dt)

        def count() -> int:
            ended = self.nodes.processes["exciter"].returncode == 0
            return total if ended else int(self.value("exciter", "samples") or 0)

        verb = "move" if self.scenario.servo else "excite"
        yield from counting(
            f"1/{stages} {verb} and record", total, count, "samples from the exciter"
        )
        with tqdm(desc=f"2/{stages} train", bar_format="{desc}: {elapsed}", mininterval=1) as clock:
            for _ in until(lambda: self.value("trainer", "verdict"), "the trainer", math.inf):
                clock.update()
                yield

    def save(self, table: list[list[str]], figure: Figure) -> None:
        """Write the closed loop's table and plot, and say where the results are."""
        folder = self.nodes.folder
        write_atomically(
            folder / settings.TABLE, "".join(",".join(row) + "\n" for row in table).encode()
        )
        write_figure(folder / settings.PLOT, figure)
        for title, pattern in (
            ("Bag:  ", settings.BAG),
            ("Model:", "model*.npz"),
            ("Plot: ", settings.PLOT),
        ):
            for path in folder.glob(pattern):
                print(title, path)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.statuses[status.name.removeprefix(f"{NAMESPACE}/")] = status

    def _advance(self) -> None:
        for name, process in self.nodes.processes.items():
            status, log = self.statuses.get(name), self.nodes.log(name)
            if status and status.level == DiagnosticStatus.ERROR:
                unusable = self.value(name, "verdict") == "unusable"
                raise (UnusableDataError if unusable else DemoError)(
                    f"The {name} reports: {status.message} See {log}."
                )
            if process.poll() is not None and (process.returncode or name != "exciter"):
                last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise DemoError(
                    f"The {name} ended with code {process.returncode}. {last_words} See {log}."
                )
        if next(self._script, "ended"):
            self.finish()


def call(client: Any, request: Any) -> Iterator[None]:
    yield from until(client.service_is_ready, client.srv_name)
    yield from until(client.call_async(request).done, f"an answer from {client.srv_name}")


def counting(title: str, total: int, count: Callable[[], int], what: str) -> Iterator[None]:
    """Show `count` until it has reached `total`. If it stalls, `what` was awaited in vain."""
    with progress(title, total) as bar:
        while bar.n < total:
            yield from until(lambda: count() > bar.n, what)
            bar.update(min(count(), total) - bar.n)


def progress(title: str, total: int) -> Any:
    layout = "{desc}: {percentage:3.0f}%|{bar:30}| {n}/{total} samples, {elapsed}"
    return tqdm(desc=title, total=total, bar_format=layout, mininterval=0.5)

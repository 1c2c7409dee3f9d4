"""The other nodes on a loop's topics: whether they have been found, and who else commands."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import graph, messages
from mrgpr_ros.nodes.signals.topics import LOSSY, Outlet, SignalReader, SignalWriter, Tap

# On finding a process, Fast DDS checks its shared-memory port. If that process is slow to show
# life, the check sleeps for a third of a second, up to three times, and no message is delivered
# meanwhile. A node finds all of its peers just when its loop would start.
_PORT_CHECK = 1.0  # seconds
_MATCHING = 0.3  # seconds for the endpoints of a node that was found to match ours
_ANNOUNCEMENT = 4.0  # seconds; Fast DDS announces every 3 s, so by then all have been found
_ECHOES = 200  # own commands that may be on their way back
_RECENT = 2.0  # seconds for which another node's command is reported; longer than a report's period


class Discovery:
    """Tells when a node that has just come up can rely on its links. Call `poll` until then."""

    def __init__(self, node: BaseNode, measurements: SignalReader, commands: SignalWriter) -> None:
        self._node, self._measurements, self._commands = node, measurements, commands
        self.settled = False
        self._found_at = self._changed_at = math.inf
        self._graph: object = None

    def poll(self, timeout: float) -> None:
        """`timeout` is the silence that the loop can bear."""
        if self.settled or not self._measurements.has_publishers():
            return
        now, heard = time.monotonic(), not self._commands.why_unheard()
        seen = heard, sorted(self._node.get_node_names_and_namespaces())
        if seen != self._graph:
            self._graph, self._changed_at, self._found_at = seen, now, min(self._found_at, now)
        quiet = now - self._changed_at
        if timeout >= _PORT_CHECK:
            self.settled = quiet >= _MATCHING
        else:
            self.settled = quiet >= _PORT_CHECK and heard
        self.settled |= now - self._found_at > _ANNOUNCEMENT


class Rival:
    """Listens on one command topic, for as long as another node has a publisher there.

    `on_command` gets the `outlet`, and each command of that node: the values of our channels, and
    the whole message. They are told from ours by their values, since Humble does not say who sent
    a message.
    """

    def __init__(
        self, node: BaseNode, outlet: Outlet, on_command: Callable[[Outlet, list[float], Any], None]
    ) -> None:
        self._node, self._outlet, self._on_command = node, outlet, on_command
        self._readers = [messages.reader(signal, outlet.kind) for signal in outlet.signals]
        self._others: list[Any] = []
        self._tap = Tap(node, outlet.publisher.msg_type, outlet.name, self._receive)
        self._echoes: deque[list[float]] = deque(maxlen=_ECHOES)
        self._heard_at = -math.inf
        node.chores.append(self._poll)

    def _poll(self) -> None:
        node, outlet = self._node, self._outlet
        crowded = node.count_publishers(outlet.publisher.topic_name) > 1
        self._others = graph.other_publishers(node, outlet.name) if crowded else []
        self._tap.keep(LOSSY if crowded else None)
        if not crowded:
            self._echoes.clear()

    def sent(self, command: Sequence[float]) -> None:
        if self._tap.qos:
            self._echoes.append([command[channel] for channel in self._outlet.channels])

    def warning(self, since: float) -> str | None:
        """Who else can command the plant. Our own idle nodes do not count: they take turns."""
        names = ", ".join(sorted({each.node_name for each in self._others}))
        other = f"Another publisher ({names}) on {self._outlet.publisher.topic_name}"
        if self._others and self._heard_at > max(since, time.monotonic() - _RECENT):
            return f"{other} is sending commands too, so the plant gets both by turns. Stop it."
        if not all(map(graph.is_loop_node, self._others)):
            return f"{other} can command the plant too. It is silent now."
        return None

    def _receive(self, message: Any) -> None:
        try:
            values = [read(message) for read in self._readers]
        except MrgprError:  # it is for other joints
            return
        if values in self._echoes:
            while self._echoes.popleft() != values:
                pass
        else:
            self._heard_at = time.monotonic()
            self._on_command(self._outlet, values, message)

"""Reading and publishing `TOPIC:FIELD` signals, with one message for the channels of a topic."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.base import POLL_PERIOD, BaseNode
from mrgpr_ros.nodes.signals import graph, messages
from mrgpr_ros.nodes.signals.stamps import News, Stamps

# A reader settles for less if a publisher offers less.
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
LOSSY = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

SILENCE = 1.0  # seconds without a reading, after which the graph is asked for the reason
DISCOVERY_TIME = 3.0  # seconds, after which what has not been found counts as missing
LOG_DEPTH = 4000  # messages that a topic may be ahead of the logger's disk, as in lockstep
_SHARED_DEPTH = 5  # several drivers may share a topic, and must not push out each other's messages

# Gets the channels that one message carries, and their values.
OnReadings = Callable[[Sequence[int], Sequence[float]], None]


class Tap:
    """A subscription that comes and goes. `qos` is its present one, or None while it is closed."""

    def __init__(
        self, node: BaseNode, kind: Any, topic: str, on_message: Callable[[Any], None]
    ) -> None:
        self._node = node
        self._subscribe = partial(node.create_subscription, kind, topic, on_message)
        self.qos: QoSProfile | None = None

    def keep(self, qos: QoSProfile | None) -> None:
        """Subscribe with `qos`, or not at all if it is None.

        Going from one QoS to another takes two calls, since the executor must let go in between.
        """
        if qos and not self.qos:
            self._subscription, self.qos = self._subscribe(qos), qos
        elif qos is not self.qos:
            self._node.destroy_subscription(self._subscription)
            self.qos = None


class _Signals:
    """`signals` with their topics resolved. A subclass makes an endpoint for each of `_topics`.

    Args:
        node: whose namespace and remapping apply.
        texts: a `TOPIC:FIELD` for each channel.
        optional: whether there may be none.
    """

    def __init__(self, node: BaseNode, texts: Sequence[str], optional: bool = False) -> None:
        if not (texts or optional):
            raise MrgprError("A list of signals is empty. Give one TOPIC:FIELD for each channel.")
        self._node, given = node, [Signal.parse(text) for text in texts]
        self.signals = [replace(each, topic=graph.resolve(node, each.topic)) for each in given]
        groups: dict[str, list[int]] = {}
        for channel, signal in enumerate(self.signals):
            groups.setdefault(signal.topic, []).append(channel)
        # For each topic: its name as given (remapping must apply once), channels and signals.
        self._topics = [
            (given[channels[0]].topic, channels, [self.signals[i] for i in channels])
            for channels in groups.values()
        ]


class SignalReader(_Signals):
    """Subscribes to signals in messages of any type, and follows their publishers.

    `on_alive` gets the channels of a message that shows life, but may bring no new reading.
    `sensor` says that a message which repeats its stamp and values is old.
    An `optional` one may have no signals. Then it does nothing, and is never silent.
    """

    def __init__(
        self,
        node: BaseNode,
        texts: Sequence[str],
        on_readings: OnReadings,
        qos: QoSProfile,
        on_alive: Callable[[Sequence[int]], None] = lambda _: None,
        sensor: bool = False,
        optional: bool = False,
    ) -> None:
        super().__init__(node, texts, optional)
        self._inlets = [
            _Inlet(node, *group, on_readings, on_alive, qos, sensor) for group in self._topics
        ]

    def has_publishers(self) -> bool:
        return all(self._node.count_publishers(signal.topic) for signal in self.signals)

    def stamp(self) -> float:
        """A header stamp that has just come, in seconds; 0 if there is none."""
        live = (each for each in self._inlets if not each.silent_for(SILENCE))
        return max((stamps.latest for each in live for stamps in each.stamps.values()), default=0.0)

    def why_silent(self, seconds: float = SILENCE) -> str | None:
        """Why a topic has given no reading for `seconds`; None if all have."""
        return " ".join(each.explain() for each in self._inlets if each.silent_for(seconds)) or None

    @property
    def problem(self) -> str | None:
        """Why the latest message could not be read, if it could not."""
        return " ".join(inlet.problem for inlet in self._inlets if inlet.problem) or None


class _Inlet:
    """The subscription to one topic."""

    def __init__(
        self,
        node: BaseNode,
        name: str,
        channels: list[int],
        signals: list[Signal],
        on_readings: OnReadings,
        on_alive: Callable[[Sequence[int]], None],
        qos: QoSProfile,
        sensor: bool,
    ) -> None:
        self._node, self._name, self._sensor, self._channels = node, name, sensor, channels
        self._signals = dict(zip(channels, signals, strict=True))
        self._on_readings, self._on_alive, self._preferred = on_readings, on_alive, qos
        self._topic = signals[0].topic
        self._subscription: Any = None
        self._type, self._qos = messages.usual_type(signals[0]), RELIABLE if qos is LATCHED else qos
        self._read_at = dict.fromkeys(channels, time.monotonic())
        self._readers: list[tuple[int, Callable[[Any], float]]] = []
        self._stamps_matter = self._heard = False
        self.stamps = {channel: Stamps(node.now) for channel in channels}  # by a driver's first
        self.problem = ""
        self._connect()
        node.chores.append(self._connect)

    def silent_for(self, seconds: float) -> bool:
        return (
            self._subscription is None or time.monotonic() - min(self._read_at.values()) > seconds
        )

    def explain(self) -> str:
        if self.problem and self._node.count_publishers(self._topic):
            return self.problem
        return graph.why_silent(self._node, self._name, self._type, self._qos)

    def _connect(self) -> None:
        """While the topic is silent, follow the type and the QoS that its publishers have now."""
        if not self.silent_for(POLL_PERIOD):
            return
        kind, qos = self._type, self._qos
        publishers = self._node.get_publishers_info_by_topic(self._name)
        if publishers:
            types = [each.topic_type for each in publishers]
            kind = kind if kind in types else types[0]
            qos = self._settle([each.qos_profile for each in publishers])
        if self._subscription is not None:
            if (kind, qos) != (self._type, self._qos):
                # The executor lets go of it later, so its successor waits for the next call.
                self._node.destroy_subscription(self._subscription)
                self._subscription = None
        elif kind is not None:
            self._subscribe(kind, qos)

    def _settle(self, offers: list[QoSProfile]) -> QoSProfile:
        if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            return BEST_EFFORT
        if self._preferred is not LATCHED:
            return self._preferred
        # Once a message has come, asking for the latched one would bring it a second time.
        latched = all(offer.durability == LATCHED.durability for offer in offers)
        return LATCHED if latched and (self._qos is LATCHED or not self._heard) else RELIABLE

    def _subscribe(self, kind: str, qos: QoSProfile) -> None:
        self._type, self._qos = kind, qos
        self._readers = [(i, messages.reader(signal, kind)) for i, signal in self._signals.items()]
        self._read_all = messages.joint_reader(list(self._signals.values()), kind)
        if kind == messages.JOINT_STATE and qos is BEST_EFFORT:
            qos = QoSProfile(depth=_SHARED_DEPTH, reliability=qos.reliability)
        try:
            message_class = graph.load_type(kind)
            self._subscription = self._node.create_subscription(
                message_class, self._name, self._receive, qos
            )
        except (MrgprError, RuntimeError) as error:
            self.problem = f"Cannot subscribe to {self._topic}. {error}"
        else:
            stamped = hasattr(getattr(message_class(), "header", None), "stamp")
            self._stamps_matter = stamped and self._sensor
            self.problem = ""

    def _receive(self, message: Any) -> None:
        self.problem, channels = "", self._channels
        if (values := self._read_all(message)) is None:
            channels, values = self._read_some(message)
        if not channels:
            return
        if self._stamps_matter:
            news = self.stamps[channels[0]].judge(message.header.stamp, values)
            if news is News.OLD:
                self.problem = f"{self._topic} repeats one old message, stamp and all."
            elif news is News.UNSURE:
                self._on_alive(channels)
            if news is not News.NEW:
                return
        now, self._heard = time.monotonic(), True
        for channel in channels:
            self._read_at[channel] = now
        self._on_readings(channels, values)

    def _read_some(self, message: Any) -> tuple[list[int], list[float]]:
        """Those channels that this message has: other drivers may send the other joints."""
        channels, values = [], []
        for channel, read in self._readers:
            try:
                values.append(read(message))
                channels.append(channel)
            except MrgprError as error:
                self.problem = f"{error} The message type there is {self._type}."
        return channels, values


class Outlet:
    """One topic of a `SignalWriter`. `name` is as it was given; `spare` are entries of others."""

    def __init__(
        self,
        node: BaseNode,
        name: str,
        channels: list[int],
        signals: list[Signal],
        qos: QoSProfile,
        spare: int,
    ) -> None:
        self.name, self.channels, self.signals = name, channels, signals
        self.kind = messages.writable_type(signals)
        self.message = graph.load_type(self.kind)()
        self.fill = messages.make_filler(self.message, signals, spare)
        self.publisher: Any = node.create_publisher(type(self.message), name, qos)
        self.stamped = hasattr(self.message, "header") and self.kind != messages.JOINT_TRAJECTORY
        entries = range(len(self.message.data) if self.kind == messages.ARRAY else 0)
        self.spare = sorted(set(entries).difference(signal.steps[-1].key for signal in signals))


class SignalWriter(_Signals):
    """Publishes signals reliably. The fields decide each topic's message type.

    An array has `spare` more entries, and is held back until its owner has filled those.
    """

    def __init__(
        self, node: BaseNode, texts: Sequence[str], qos: QoSProfile = RELIABLE, spare: int = 0
    ) -> None:
        super().__init__(node, texts)
        self.outlets = [Outlet(node, *group, qos, spare) for group in self._topics]
        self.publishers = [outlet.publisher for outlet in self.outlets]

    def publish(
        self,
        values: Sequence[float],
        stamp: Any = None,
        rewrite: Callable[[Any], Any] | None = None,
    ) -> None:
        """Send one value for each channel, stamped now by default, through `rewrite` if given."""
        for outlet in self.outlets:
            message = outlet.message
            if outlet.spare and any(math.isnan(message.data[place]) for place in outlet.spare):
                continue
            outlet.fill(values if len(self.outlets) == 1 else [values[i] for i in outlet.channels])
            if outlet.stamped:
                message.header.stamp = stamp = stamp or self._node.stamp()
            outlet.publisher.publish(rewrite(message) if rewrite else message)

    def why_unheard(self) -> str | None:
        """Why a topic reaches nobody; None if all do."""
        reasons = [
            graph.why_unheard(self._node, each.name, each.publisher) for each in self.outlets
        ]
        return " ".join(filter(None, reasons)) or None

    def flush(self, seconds: float = 1.0) -> None:
        """Wait until reliable subscribers have what was published."""
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=seconds))

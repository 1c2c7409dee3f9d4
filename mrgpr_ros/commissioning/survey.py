"""What a running robot, or a bag of one, shows of itself."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from mrgpr_ros.logs import loop
from mrgpr_ros.logs.bags.bag import open_bag
from mrgpr_ros.logs.bags.decoding import decoder_for
from mrgpr_ros.logs.bags.storage import Channel

MEASUREMENT_TYPES = ("JointState", "Odometry", "Float64")
COMMAND_TYPES = (
    "Float64",
    "Float64MultiArray",
    "JointState",
    "JointTrajectory",
    "Twist",
    "TwistStamped",
)
TRAJECTORY_STATE = "JointTrajectoryControllerState"
SAMPLES = 300  # of each topic: enough for a rate, and for the joints of every driver on it
_LISTED = 40  # topics in a message


@dataclass
class Topic:
    """`samples` holds its first messages, each with its time of arrival in seconds.

    `publishers` and `subscribers` are other people's nodes. A bag tells of neither.
    """

    name: str
    type: str
    samples: list[tuple[float, Any]] = field(default_factory=list)
    publishers: list[str] = field(default_factory=list)
    subscribers: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        """The type without its package."""
        return self.type.rpartition("/")[2]

    @property
    def joints(self) -> tuple[str, ...]:
        """Those that a JointState names, from all of its publishers."""
        names = (name for _, message in self.samples for name in getattr(message, "name", ()))
        return tuple(dict.fromkeys(names))

    @property
    def rate(self) -> str:
        """How often its messages came, in words."""
        seconds = self.samples[-1][0] - self.samples[0][0] if self.samples else 0.0
        if seconds > 0:
            return f"{float(f'{(len(self.samples) - 1) / seconds:.2g}'):g} Hz"
        return f"{len(self.samples)} message(s)"

    @property
    def is_description(self) -> bool:
        return self.kind == "String" and self.name.endswith("robot_description")

    @property
    def is_scaling(self) -> bool:
        return self.kind == "Float64" and "speed_scaling" in self.name.rpartition("/")[2]

    @property
    def is_wanted(self) -> bool:
        """Whether its messages can tell anything."""
        known = self.kind in (*MEASUREMENT_TYPES, *COMMAND_TYPES, TRAJECTORY_STATE)
        return self.is_description or (known and not self.name.endswith(loop.TOPIC))

    def __str__(self) -> str:
        facts = self.kind, ", ".join(self.joints), self.rate
        return f"{self.name}  ({'; '.join(filter(None, facts))})"


@dataclass
class Survey:
    """`parameters` has, by node, those of the nodes that take commands."""

    topics: list[Topic]
    live: bool
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def simulated_time(self) -> bool:
        clocks = (each for each in self.topics if each.name.lstrip("/") == "clock")
        return any(each.publishers or not self.live for each in clocks)

    def seen(self) -> str:
        """Every topic, for a message that says what is missing."""
        topics = [each for each in self.topics if each.name not in ("/rosout", "/parameter_events")]
        if not topics:
            check = "Start the robot's driver, and check ROS_DOMAIN_ID." if self.live else ""
            return f"There are no topics at all. {check}".strip()
        topics.sort(key=lambda each: (not each.is_wanted, each.name))
        lines = [f"  {t.name}  {t.type}  {', '.join(self._facts(t))}" for t in topics[:_LISTED]]
        more = [f"  and {len(topics) - _LISTED} more"] * (len(topics) > _LISTED)
        return "\n".join(["These topics were seen:", *map(str.rstrip, lines), *more])

    def _facts(self, topic: Topic) -> Iterator[str]:
        if self.live:
            yield f"{len(topic.publishers)} publisher(s), {len(topic.subscribers)} subscriber(s)"
        if topic.is_wanted and not topic.samples and (topic.publishers or not self.live):
            yield "no message"


def survey_bag(path: Path, notes: list[str]) -> Survey:
    @cache
    def decoder(channel: Channel) -> Callable[[bytes], Any] | None:
        return decoder_for(channel) if Topic(channel.topic, channel.type).is_wanted else None

    samples: defaultdict[str, list[tuple[float, Any]]] = defaultdict(list)
    with open_bag(path, notes) as bag:
        for channel, received, payload in bag.records():
            decode, kept = decoder(channel), samples[channel.topic]
            if decode and len(kept) < SAMPLES and (message := decode(payload())) is not None:
                kept.append((received / 1e9, message))
    topics = [Topic(name, kind, samples[name]) for name, kind in sorted(bag.types.items())]
    return Survey(topics, live=False)


def replay_bag(path: Path, topics: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Every readable message on `topics`, with its topic."""
    with open_bag(path, []) as bag:
        for channel, _, payload in bag.records():
            if channel.topic in topics and (message := decoder_for(channel)(payload())) is not None:
                yield channel.topic, message


def nearness(a: str, b: str) -> int:
    """How many namespaces two names share, counted from the root."""
    ours, theirs = (name.strip("/").split("/")[:-1] for name in (a, b))
    pairs = zip(ours, theirs, strict=False)
    return next((k for k, (x, y) in enumerate(pairs) if x != y), min(len(ours), len(theirs)))

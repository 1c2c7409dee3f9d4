"""What a bag holds: its topics, their rates, and the fields that a signal can name."""

from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bags import trajectories
from mrgpr_ros.logs.bags.bag import open_bag
from mrgpr_ros.logs.bags.decoding import decoder_for, header_stamp
from mrgpr_ros.logs.bags.storage import Channel
from mrgpr_ros.logs.signals import format_key, numeric_fields

_DECODED_BYTES = 2**16  # of each topic: many small messages, or one image


@dataclass
class _Topic:
    first: int
    last: int
    decoded: int = 0
    problem: str | None = None
    fields: dict[str, None] = field(default_factory=dict)
    offsets: list[float] = field(default_factory=list)

    def sample(self, channel: Channel, received: int, payload: bytes) -> None:
        self.decoded += len(payload) + 200
        try:
            message = decoder_for(channel)(payload)
        except MrgprError as error:
            self.problem, self.decoded = str(error), _DECODED_BYTES
            return
        if message is None:
            self.problem = f"Not all messages decode as {channel.type}."
        elif channel.type.endswith(f"/{trajectories.MESSAGE_TYPE}"):
            joints = map(format_key, message.joint_names)
            self.fields.update({f"{trajectories.FIELD}[{joint}]": None for joint in joints})
        else:
            self.fields.update(dict.fromkeys(numeric_fields(message)))
        if stamp := header_stamp(message):
            self.offsets.append((stamp - received) / 1e9)


def describe_bag(path: Path) -> dict[str, Any]:
    """Counts are of the messages that can be read. Only each topic's first ones are decoded."""
    notes: list[str] = []
    seen: dict[str, _Topic] = {}
    with open_bag(path, notes) as bag:
        for channel, received, payload in bag.records():
            if (topic := seen.get(channel.topic)) is None:
                topic = seen[channel.topic] = _Topic(received, received)
            topic.first, topic.last = min(topic.first, received), max(topic.last, received)
            if topic.decoded < _DECODED_BYTES:
                topic.sample(channel, received, payload())
    start = min((topic.first for topic in seen.values()), default=0)
    end = max((topic.last for topic in seen.values()), default=0)
    return {
        "kind": "bag",
        "format": ", ".join(sorted({storage.format for storage in bag.storages.values()})),
        "files": list(bag.storages),
        "duration": (end - start) / 1e9,
        "messages": bag.counts.total(),
        "topics": [
            _describe_topic(name, kind, bag.counts[name], seen.get(name, _Topic(0, 0)))
            for name, kind in sorted(bag.types.items())
        ],
        "notes": notes,
    }


def _describe_topic(name: str, kind: str, count: int, topic: _Topic) -> dict[str, Any]:
    span = (topic.last - topic.first) / 1e9
    return {
        "name": name,
        "type": kind,
        "messages": count,
        "rate": (count - 1) / span if span else None,
        "stamp_offset": median(topic.offsets) if topic.offsets else None,
        "fields": list(topic.fields),
        "problem": topic.problem,
    }

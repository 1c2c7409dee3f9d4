"""From a bag to episodes: one pass that decodes only the chosen topics."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs import loop, sizes
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.bags.bag import Bag, open_bag
from mrgpr_ros.logs.bags.decoding import decoder_for, header_stamp
from mrgpr_ros.logs.bags.loop_log import LoopLog
from mrgpr_ros.logs.bags.storage import Channel
from mrgpr_ros.logs.clocks import Stream, choose_time_base
from mrgpr_ros.logs.log import Log
from mrgpr_ros.logs.series import Series
from mrgpr_ros.logs.signals import AbsentValueError, Signal

_CLOCK = Signal.parse("/clock:clock.sec")
_TOO_MANY = "Cut the recording to the part that excites the plant."


def read_bag(
    path: Path, commands: Sequence[str], measurements: Sequence[str], dt: float | None
) -> Log:
    """The loop's own samples if they hold the chosen signals; else the raw topics, aligned."""
    notes: list[str] = []
    u, y = ([Signal.parse(text) for text in side] for side in (commands, measurements))
    for one, other in combinations([*u, *y], 2):
        if one.matches(other):
            raise MrgprError(f"{one} is named twice. Each signal can be used once.")
    with open_bag(path, notes) as bag:
        scan = _Scan([*u, *y])
        scan.run(bag, notes)

    matches = [(log, c) for log in scan.loops.values() if (c := log.columns(u, y)) is not None]
    if len(matches) > 1 and not u:
        choices = "; or ".join(str(log) for log, _ in matches)
        raise MrgprError(f"The bag holds several loops. Choose one with {choices}.")
    if matches:
        notes.append(f"Used the loop's own samples on {matches[0][0].topic}.")
        episodes = [each for log, columns in matches for each in log.episodes(columns, dt, notes)]
        log, columns = matches[0]
        names = [(*log.commands, *log.measurements)[column] for column in columns]
        count = episodes[0].u.shape[1]
        return Log(episodes, notes, tuple(names[:count]), tuple(names[count:]))
    if not u:
        raise MrgprError(
            f"The bag has no messages on {loop.TOPIC}, so name the command with -u TOPIC:FIELD and "
            f"the measurement with -y. Its topics: {', '.join(sorted(bag.types)) or 'none'}."
        )
    _require_topics([*u, *y], bag)
    streams = [collector.stream(scan.origin, notes) for collector in scan.collectors]
    clock = scan.clock.stream(scan.origin, []) if scan.clock.values else None
    recording = choose_time_base(streams[: len(u)], streams[len(u) :], clock, notes)
    return Log(align(recording, dt, notes), notes, tuple(map(str, u)), tuple(map(str, y)))


def _is_loop(topic: str) -> bool:
    return topic.rpartition("/")[2] == loop.TOPIC


def _require_topics(signals: Iterable[Signal], bag: Bag) -> None:
    for signal in signals:
        if not any(map(signal.is_on, bag.types)):
            raise NotFoundError("topic", signal.topic, sorted(bag.types))


class _Collector:
    """One signal's values, in compact arrays."""

    def __init__(
        self, signal: Signal, stamp_of: Callable[[Any], int | None] = header_stamp
    ) -> None:
        self.signal = signal
        self.values = array("d")
        self._stamp_of = stamp_of
        self._order, self._received, self._stamps = array("q"), array("q"), array("q")
        self._absent: Counter[str] = Counter()

    def add(self, message: Any, order: int, received: int) -> None:
        try:
            self.values.append(self.signal.read(message))
        except AbsentValueError as error:
            self._absent[str(error) if len(self._absent) < 5 else next(iter(self._absent))] += 1
            return
        self._order.append(order)
        self._received.append(received)
        if (stamp := self._stamp_of(message)) is not None:
            self._stamps.append(stamp)

    def stream(self, origin: int, notes: list[str]) -> Stream:
        if not self.values:
            raise MrgprError(
                " ".join(self._absent)
                or f"The bag holds no readable message on {self.signal.topic}. Check that it was "
                "published, with a QoS that the recorder accepts, and record again."
            )
        if self._absent:
            notes.append(f"{self.signal}: skipped {self._absent.total()} message(s) without it.")
        received = (np.array(self._received) - origin) / 1e9
        series = Series(str(self.signal), received, np.array(self.values), np.array(self._order))
        stamps = np.array(self._stamps)
        unset = stamps == 0
        unset[:-1] &= (stamps[1:] == 0) | (stamps[1:] > 10**9)  # simulated time does start at zero
        seconds = np.where(unset, np.nan, (stamps - origin) / 1e9)
        return Stream(self.signal.topic, series, seconds if len(stamps) == len(received) else None)


class _Scan:
    """Hands each message to the collectors that want its topic."""

    def __init__(self, signals: list[Signal]) -> None:
        self.collectors = [_Collector(signal) for signal in signals]
        self.clock = _Collector(_CLOCK, lambda m: m.clock.sec * 10**9 + m.clock.nanosec)
        self.loops: dict[tuple[str, ...], LoopLog] = {}
        self.origin = 0

    def run(self, bag: Bag, notes: list[str]) -> None:
        if bag.indexed and not any(map(_is_loop, bag.types)):
            _require_topics((collector.signal for collector in self.collectors), bag)
        for topic, count in bag.declared.items():
            if _is_loop(topic) or any(c.signal.is_on(topic) for c in self.collectors):
                sizes.check_size(count, sizes.MAX_SAMPLES, f"messages on {topic}", _TOO_MANY)
        routes: dict[Channel, tuple[Callable[[bytes], Any], list[_Collector]] | None] = {}
        garbled: Counter[str] = Counter()
        for order, (channel, received, payload) in enumerate(bag.records()):
            if channel not in routes:
                routes[channel] = self._route(channel)
            if (route := routes[channel]) is None:
                continue
            if (count := bag.counts[channel.topic]) > sizes.MAX_SAMPLES:
                sizes.check_size(
                    count, sizes.MAX_SAMPLES, f"messages on {channel.topic}", _TOO_MANY
                )
            decode, collectors = route
            message = decode(payload())
            if message is None or not 0 <= received < 2**63:
                garbled[channel.topic] += 1
                continue
            self.origin = self.origin or received
            for collector in collectors:
                collector.add(message, order, received)
            if not collectors:
                self._add_loop_sample(channel.topic, message)
        for topic, count in garbled.items():
            if count == bag.counts[topic]:
                raise MrgprError(
                    f"No message on {topic} decodes as {bag.types[topic]}. The bag is damaged, or "
                    "was recorded with another version of that type."
                )
            notes.append(f"Warning: dropped {count} message(s) on {topic} that do not decode.")

    def _route(self, channel: Channel) -> tuple[Callable[[bytes], Any], list[_Collector]] | None:
        collectors = [c for c in self.collectors if c.signal.is_on(channel.topic)]
        if self.collectors and channel.topic == _CLOCK.topic and channel.type.endswith("/Clock"):
            collectors.append(self.clock)
        if collectors or (_is_loop(channel.topic) and channel.type == loop.MESSAGE_TYPE):
            return decoder_for(channel), collectors
        return None

    def _add_loop_sample(self, topic: str, message: Any) -> None:
        key = (topic, *message.name)
        if key not in self.loops:
            self.loops[key] = LoopLog(topic, message.name)
        self.loops[key].add(header_stamp(message) or 0, message.position)

"""From a bag to episodes: one pass that decodes only the chosen topics."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from pathlib import Path
from typing import Any

from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.logs import loop, sizes
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.bags.arms import usual_signals
from mrgpr_ros.logs.bags.bag import Bag, open_bag
from mrgpr_ros.logs.bags.collector import Collected, Collector
from mrgpr_ros.logs.bags.decoding import decoder_for, header_stamp
from mrgpr_ros.logs.bags.loop_log import LoopLog
from mrgpr_ros.logs.bags.storage import Channel
from mrgpr_ros.logs.bags.trajectories import FIELD, Trajectories, is_command
from mrgpr_ros.logs.clocks import Stream, choose_time_base, on_time_base
from mrgpr_ros.logs.episodes import Log, shifted
from mrgpr_ros.logs.joints import pair_by_joint
from mrgpr_ros.logs.series import Recording, Series
from mrgpr_ros.logs.signals import Signal, expand

_CLOCK = Signal.parse("/clock:clock.sec")
_TOO_MANY = "Cut the recording to the part that excites the plant."

_Receiver = Callable[[Any, int, int], None]  # of a message, its order and its receive time


def read_bag(
    path: Path,
    commands: Sequence[str],
    measurements: Sequence[str],
    auxiliaries: Sequence[str],
    dt: float | None,
    shift: int,
) -> Log:
    """The loop's own samples if they hold the chosen signals; else the raw topics, aligned."""
    notes: list[str] = []
    u, y, aux = (
        [Signal.parse(text) for text in expand(side)]
        for side in (commands, measurements, auxiliaries)
    )
    _refuse_repeats([*u, *y])
    with open_bag(path, notes) as bag:
        scan = Scan(u, y, aux)
        if u or not bag.indexed or any(map(loop.is_topic, bag.types)):
            scan.run(bag, notes)
        if not u and not scan.loops:
            u, y = ([Signal.parse(text)] for text in usual_signals(bag, notes))
            scan = Scan(u, y, aux)
            scan.run(bag, notes)

    matches = [(log, c) for log in scan.loops.values() if (c := log.columns(u, y)) is not None]
    log = _of_loops(matches, scan, bag, dt, notes) if matches else _aligned(scan, bag, dt, notes)
    _refuse_repeats([Signal.parse(name) for side in log.signals for name in side if aux])
    return replace(log, episodes=shifted(log.episodes, shift))


def _of_loops(
    matches: list[tuple[LoopLog, list[int]]],
    scan: "Scan",
    bag: Bag,
    dt: float | None,
    notes: list[str],
) -> Log:
    """With no signals named, the loop's auxiliary signals are taken too."""
    if len(matches) > 1 and (not scan.u or len({len(columns) for _, columns in matches}) > 1):
        choices = "; or ".join(str(log) for log, _ in matches)
        raise MrgprError(f"The bag holds several loops. Choose one with {choices}.")
    notes.append(f"Used the loop's own samples on {matches[0][0].topic}.")
    logs = []
    for each, columns in matches:
        aux: list[int | Series] = [] if scan.u or scan.aux else [*each.aux_columns]
        for signal in scan.aux:
            aux += each.find(signal) or scan.streams(signal, bag, notes)
        logs.append(each.read(columns, aux, dt, notes))
    if len({len(log.aux_signals) for log in logs}) > 1:
        raise MrgprError("The loops differ in their auxiliary signals. Name each with --aux.")
    return replace(logs[0], episodes=[each for log in logs for each in log.episodes])


def _aligned(scan: "Scan", bag: Bag, dt: float | None, notes: list[str]) -> Log:
    _require_topics(scan.collectors, bag)
    sent, measured = pair_by_joint(*scan.channels(notes), notes)
    recording = scan.recording(sent, measured, notes)
    aux = [
        on_time_base(stream, measured[0].stream, recording.measurements[0])
        for signal in scan.aux
        for stream in scan.streams(signal, bag, notes)
    ]
    # A stream of single points has no stamps here: it is a loop of its own, on its own period.
    of_servos = all(f"{FIELD}[" in c.name and c.stream.stamps is not None for c in sent)
    episodes = align(replace(recording, auxiliaries=aux, of_servos=of_servos), dt, notes)
    return Log(episodes, notes, *(tuple(c.name for c in side) for side in (sent, measured, aux)))


def _refuse_repeats(signals: list[Signal]) -> None:
    for one, other in permutations(signals, 2):
        if one.covers(other):
            raise MrgprError(f"{other} is named twice. Each signal can be used once.")


def _require_topics(signals: Iterable[Signal], bag: Bag) -> None:
    for signal in signals:
        if not any(map(signal.is_on, bag.types)):
            raise NotFoundError("topic", signal.topic, sorted(bag.types))


class Scan:
    """Hands each message to the collectors that want its topic."""

    def __init__(self, u: list[Signal], y: list[Signal], aux: list[Signal]) -> None:
        self.u, self.y, self.aux = u, y, aux
        self.collectors = {signal: Collector(signal) for signal in (*u, *y, *aux)}
        self.clock = Collector(_CLOCK, lambda m: m.clock.sec * 10**9 + m.clock.nanosec)
        self._trajectories: dict[str, Trajectories] = {}  # by topic
        self.loops: dict[tuple[str, ...], LoopLog] = {}
        self.origin = 0

    def run(self, bag: Bag, notes: list[str]) -> None:
        if bag.indexed and not any(map(loop.is_topic, bag.types)):
            _require_topics(self.collectors, bag)
        receivers_of, declared = cache(self._receivers), bag.declared
        garbled: Counter[str] = Counter()
        for order, (channel, received, payload) in enumerate(bag.records()):
            if not (receivers := receivers_of(channel)):
                continue
            message = decoder_for(channel)(payload())
            count = max(bag.counts[channel.topic], declared[channel.topic])
            sizes.check_size(count, sizes.MAX_SAMPLES, f"messages on {channel.topic}", _TOO_MANY)
            if message is None or not 0 <= received < 2**63:
                garbled[channel.topic] += 1
                continue
            self.origin = self.origin or received
            for receive in receivers:
                receive(message, order, received)
        for topic, count in garbled.items():
            if count == bag.counts[topic]:
                raise MrgprError(
                    f"No message on {topic} decodes as {bag.types[topic]}. The bag is damaged, or "
                    "was recorded with another version of that type."
                )
            notes.append(f"Warning: dropped {count} message(s) on {topic} that do not decode.")

    def channels(self, notes: list[str]) -> tuple[list[Collected], list[Collected]]:
        """The commands and the measurements, with each whole array taken apart."""
        y = [each for s in self.y for each in self.collectors[s].channels(self.origin, notes)]
        u: dict[Signal, list[Collected]] = {}
        for trajectories in self._trajectories.values():
            u |= trajectories.channels(y, self.origin, notes)
        for signal in self.u:
            u[signal] = u.get(signal) or self.collectors[signal].channels(self.origin, notes)
        return [each for signal in self.u for each in u[signal]], y

    def recording(self, u: list[Collected], y: list[Collected], notes: list[str]) -> Recording:
        """These channels on one time base."""
        clock = self.clock.channels(self.origin, [])[0].stream if self.clock.samples else None
        return choose_time_base([c.stream for c in u], [c.stream for c in y], clock, notes)

    def streams(self, signal: Signal, bag: Bag, notes: list[str]) -> list[Stream]:
        """An auxiliary signal, or each entry of a whole array of them."""
        _require_topics([signal], bag)
        return [each.stream for each in self.collectors[signal].channels(self.origin, notes)]

    def _receivers(self, channel: Channel) -> list[_Receiver]:
        topic = channel.topic
        followed = [s for s in self.u if s.is_on(topic) and is_command(s, channel.type)]
        receivers: list[_Receiver] = [
            each.add for s, each in self.collectors.items() if s.is_on(topic) and s not in followed
        ]
        if followed:
            receivers.append(
                self._trajectories.setdefault(topic, Trajectories(topic, followed)).add
            )
        if self.collectors and topic == _CLOCK.topic and channel.type.endswith("/Clock"):
            receivers.append(self.clock.add)
        if not receivers and loop.is_topic(topic) and channel.type == loop.MESSAGE_TYPE:
            receivers.append(partial(self._add_loop_sample, topic))
        return receivers

    def _add_loop_sample(self, topic: str, message: Any, order: int, received: int) -> None:
        if (key := (topic, *message.name)) not in self.loops:
            self.loops[key] = LoopLog(topic, message.name)
        self.loops[key].add(
            header_stamp(message) or 0, message.position, order, (received - self.origin) / 1e9
        )

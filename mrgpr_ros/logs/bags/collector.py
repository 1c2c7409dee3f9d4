"""Gathers one signal from a bag's messages: a number, or each entry of a whole array."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.bags.decoding import header_stamp
from mrgpr_ros.logs.clocks import Stream
from mrgpr_ros.logs.signals import AbsentValueError, Signal


class Collected(NamedTuple):
    """One channel's values. It is `implied` if only the array that holds it was named."""

    name: str
    joint: str | None
    implied: bool
    stream: Stream


class _Samples:
    """Values with their place in the bag and their times in nanoseconds, in compact arrays."""

    def __init__(self) -> None:
        self.values = array("d")
        self.order, self.received, self.stamps = array("q"), array("q"), array("q")

    def channel(self, signal: Signal, joint: str | None, implied: bool, origin: int) -> Collected:
        stamps = np.array(self.stamps)
        unset = stamps == 0
        unset[:-1] &= (stamps[1:] == 0) | (stamps[1:] > 10**9)  # simulated time does start at zero
        seconds = np.where(unset, np.nan, (stamps - origin) / 1e9)
        stream = Stream(
            str(signal),
            t=(np.array(self.received) - origin) / 1e9,
            values=np.array(self.values),
            order=np.array(self.order),
            topic=signal.topic,
            stamps=seconds if len(stamps) == len(self.received) else None,
        )
        return Collected(stream.name, joint, implied, stream)


class Collector:
    def __init__(
        self, signal: Signal, stamp_of: Callable[[Any], int | None] = header_stamp
    ) -> None:
        self.signal = signal
        self.samples: defaultdict[int | str | None, _Samples] = defaultdict(_Samples)
        self._stamp_of = stamp_of
        self._joints: dict[str | None, None] = {}  # those that a single entry has stood for
        self._absent: Counter[str] = Counter()

    def add(self, message: Any, order: int, received: int) -> None:
        try:
            entries, joint = self.signal.read_entries(message)
        except AbsentValueError as error:
            self._absent[str(error) if len(self._absent) < 5 else next(iter(self._absent))] += 1
            return
        self._joints[joint] = None
        stamp = self._stamp_of(message)
        for key, value in entries.items():
            samples = self.samples[key]
            samples.values.append(value)
            samples.order.append(order)
            samples.received.append(received)
            if stamp is not None:
                samples.stamps.append(stamp)
        if (count := len(self.samples)) > sizes.MAX_ENTRIES:
            fix = "Name the entries that you need, as in data[0..5]."
            sizes.check_size(count, sizes.MAX_ENTRIES, f"entries of {self.signal}", fix)

    def channels(self, origin: int, notes: list[str]) -> list[Collected]:
        signal, joints = self.signal, [joint for joint in self._joints if joint]
        if not self.samples:
            raise MrgprError(" ".join(self._absent) or no_messages(signal.topic))
        if len(joints) > 1:
            raise MrgprError(
                f"{signal} is {joints[0]} in some messages and {', '.join(joints[1:6])} in others, "
                f"so it would mix joints. Name the joint in the brackets: [{joints[0]}]."
            )
        if self._absent:
            notes.append(f"{signal}: skipped {self._absent.total()} message(s) without it.")
        if None in self.samples:
            return [
                self.samples[None].channel(signal, joints[0] if joints else None, False, origin)
            ]
        named = any(isinstance(key, str) for key in self.samples)
        return [
            samples.channel(signal.entry(key), str(key) if named else None, True, origin)
            for key, samples in self.samples.items()
            if key is not None and isinstance(key, str) == named
        ]


def no_messages(topic: str) -> str:
    return (
        f"The bag holds no readable message on {topic}. Check that it was published, with a QoS "
        "that the recorder accepts, and record again."
    )

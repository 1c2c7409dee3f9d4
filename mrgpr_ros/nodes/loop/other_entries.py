"""The entries of a command array that are not the loop's, and must be sent all the same."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import topics
from mrgpr_ros.supervision.guards.settings import SAG
from mrgpr_ros.supervision.loop import GuardedLoop, State

_MOVING_TIME = 2.0  # seconds in which a joint may still be on its way after another's command


class OtherEntries:
    """Writes them into the array of `commands`, which is not sent until all are known.

    `sources` has one for each, by rising index: a number, a signal to pass on or, if the signal
    is on one of the `measured` topics, a joint to keep where it is. `loop` gives the node's
    present loop.
    """

    def __init__(
        self,
        node: BaseNode,
        commands: topics.SignalWriter,
        sources: Sequence[str],
        measured: Sequence[Signal],
        loop: Callable[[], GuardedLoop | None],
    ) -> None:
        arrays = [each for each in commands.outlets if each.spare]
        if len(arrays) != 1:
            raise MrgprError(
                "other_entries is for commands in one Float64MultiArray, as in "
                "commands:data[0..4]. Remove it, or name such commands."
            )
        self._loop = loop
        self._data = arrays[0].message.data
        self._places: list[int] = []  # of those that have a signal
        texts = []
        for place, source in zip(arrays[0].spare, sources, strict=True):
            if (number := _number(source)) is None:
                self._places.append(place)
                texts.append(source)
            else:
                self._data[place] = number
        self._reader = topics.SignalReader(
            node, texts, self._on_source, topics.LATCHED, optional=True
        )
        self._kept = [
            any(each.is_on(source.topic) for each in measured) for source in self._reader.signals
        ]
        self._left_at, self._heard_at = [math.nan] * len(texts), -math.inf

    def why_unknown(self) -> str | None:
        """Why the array cannot be sent yet; None if it can."""
        for place, signal in zip(self._places, self._reader.signals, strict=True):
            if math.isnan(self._data[place]):
                return (
                    f"data[{place}] has no value from {signal}. {self._reader.why_silent() or ''}"
                )
        return None

    def hear(self, message: Any) -> None:
        """Another node has sent the whole array."""
        if len(message.data) == len(self._data):
            self._heard_at = time.monotonic()
            for place in self._places:
                if math.isfinite(message.data[place]):
                    self._data[place] = message.data[place]

    def _on_source(self, channels: Sequence[int], values: Sequence[float]) -> None:
        """To send a joint's own position back would let it sink, and a gripper let go."""
        loop = self._loop()
        in_force = time.monotonic() - self._heard_at < _MOVING_TIME
        in_force |= loop is not None and loop.state in (State.RUNNING, State.FAULT)
        room = SAG * min(high - low for low, high in loop.guards.u_range) if loop else 0.0
        for i, value in zip(channels, values, strict=True):
            if not math.isfinite(value):
                continue
            place = self._places[i]
            moved = not in_force and not abs(value - self._left_at[i]) <= room
            if moved or not self._kept[i] or math.isnan(self._data[place]):
                self._data[place] = value
            if moved or in_force:
                self._left_at[i] = value


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    if not math.isfinite(number):
        raise MrgprError(f"other_entries has {text}. Give a finite number, or a TOPIC:FIELD.")
    return number

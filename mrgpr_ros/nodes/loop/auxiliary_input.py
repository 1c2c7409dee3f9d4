"""A loop node's auxiliary signals, which may be none."""

from collections.abc import Mapping, Sequence
from typing import Any

from mrgpr_ros.arrays import per_channel
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import topics
from mrgpr_ros.supervision.guards.auxiliaries import Auxiliaries
from mrgpr_ros.supervision.loop import GuardedLoop, State


class AuxiliaryInput:
    """Subscribes to them, and keeps the guarded `readings` that the node's loops share."""

    def __init__(
        self, node: BaseNode, texts: Sequence[str], lockstep: bool, on_readings: topics.OnReadings
    ) -> None:
        self._node, qos = node, topics.LATCHED  # if that is offered, as it may be for a payload
        self._reader = topics.SignalReader(
            node, texts, on_readings, qos, sensor=not lockstep, optional=True
        )
        self.signals = self._reader.signals
        self.readings = Auxiliaries(self.signals)

    def timeouts(self, settings: Mapping[str, Any]) -> list[float]:
        """Those that `settings` describe, or MrgprError."""
        name = "auxiliary_timeout"
        return per_channel(settings[name], len(self.signals), name).tolist()

    def configure(self, settings: Mapping[str, Any]) -> None:
        self.readings.timeouts = self.timeouts(settings)
        self.readings.stop_if_stuck = any(settings["stop_if_stuck"])

    def poll(self) -> None:
        if self.readings.rejection:
            self._node.warn("bad auxiliary", f"Skipped a bad reading. {self.readings.rejection}")
            self.readings.rejection = ""

    def why_unusable(self, loop: GuardedLoop | None, now: float) -> str | None:
        """What keeps an enabled loop from running, with the reason for a silence."""
        if not loop or loop.state not in (State.WAITING, State.FAULT):
            return None
        problem = self.readings.problem(now, loop.timeout)
        return problem and f"{problem} {self._reader.why_silent() or ''}".strip()

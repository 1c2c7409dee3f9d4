"""A robot's speed scaling, such as the slider and the safeguard stop of a Universal Robot."""

import math
from collections.abc import Callable, Sequence

from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.signals import topics

SPEED_SCALING = Parameter(
    "speed_scaling",
    Kind.TEXT,
    "",
    "The `TOPIC:FIELD` of the factor that slows trajectories, from 0 to 1 or in percent.",
)
_PERCENT = 1.5  # a signal that has been above this is in percent


class SpeedScaling:
    """`factor` is the latest on `signal`, and 1 before the first. `on_message` hears of each."""

    def __init__(
        self, node: BaseNode, signal: str, on_message: Callable[[], None] = lambda: None
    ) -> None:
        self.factor = self._full = 1.0
        self._on_message, self._awaited = on_message, True
        self._reader = topics.SignalReader(
            node, [signal] if signal else [], self._receive, topics.LATCHED, optional=True
        )

    def why_unknown(self) -> str | None:
        """Why the signal has no effect, if so."""
        reason = self._reader.why_silent() if self._awaited else None
        return reason and f"No speed_scaling has come, so it is not followed. {reason}"

    def _receive(self, _: Sequence[int], values: Sequence[float]) -> None:
        if math.isfinite(values[0]):
            self._full = 100.0 if values[0] > _PERCENT else self._full
            self.factor, self._awaited = max(values[0], 0.0) / self._full, False
            self._on_message()

"""Resetting the plant between two episodes, so that no sample mixes them."""

from collections.abc import Sequence
from typing import Any

from std_srvs.srv import Trigger

from mrgpr_ros.nodes.loop.node import LoopNode
from mrgpr_ros.nodes.process.parameters import Parameter
from mrgpr_ros.supervision.loop import State


class EpisodicNode(LoopNode):
    """A loop node that can end an episode by calling a plant's `std_srvs/Trigger` service."""

    def __init__(self, name: str, parameters: Sequence[Parameter]) -> None:
        super().__init__(name, parameters)
        self._pending_reset: Any = None

    def reset_plant(self, client: Any) -> None:
        """Call from `stepped`. The next sample is the first of a new episode."""
        assert self.loop is not None
        self.loop.suspend()
        if self.lockstep:  # the plant's answer to the last command must come first
            self._pending_reset = client
        else:
            client.call_async(Trigger.Request()).add_done_callback(self._on_reset)

    def measured(self, channels: Sequence[int], values: Sequence[float]) -> None:
        super().measured(channels, values)
        loop = self.loop
        if self._pending_reset is not None and loop and loop.has_measurement:
            client, self._pending_reset = self._pending_reset, None
            if loop.state is State.RUNNING:
                loop.restart(self.ticker.now())
                client.call_async(Trigger.Request()).add_done_callback(self._on_reset)

    def _on_reset(self, future: Any) -> None:
        assert self.loop is not None
        response = future.result()
        if not response.success:
            self.loop.trip(f"The plant refused to reset: {response.message}")
        elif not self.lockstep:
            self.loop.restart(self.ticker.now())

"""Waiting inside a node. A sequence is a generator that a timer advances, so nothing blocks."""

import time
from collections.abc import Callable, Iterator

from mrgpr_ros.errors import MrgprError

PEER_TIMEOUT = 30.0  # seconds for a peer to answer


def until(
    condition: Callable[[], object], what: str, timeout: float = PEER_TIMEOUT
) -> Iterator[None]:
    """Yield until `condition` holds; MrgprError if that takes longer than `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise MrgprError(f"Waited {timeout:g} s for {what} in vain. Check that node's log.")
        yield

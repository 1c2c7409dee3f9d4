"""Waiting inside a node. A sequence is a generator that a timer advances, so nothing blocks."""

import time
from collections.abc import Callable, Iterator

from mrgpr_ros.errors import MrgprError

PATIENCE = 30.0  # seconds for a peer to answer


def until(condition: Callable[[], object], what: str, patience: float = PATIENCE) -> Iterator[None]:
    """Yield until `condition` holds; MrgprError if that takes longer than `patience` seconds."""
    deadline = time.monotonic() + patience
    while not condition():
        if time.monotonic() > deadline:
            raise MrgprError(f"Waited {patience:g} s for {what} in vain. Check that node's log.")
        yield

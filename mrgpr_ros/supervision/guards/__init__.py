"""The parts of the guarded loop. Each judges one thing; `supervision/loop.py` acts on them."""

from mrgpr_ros.supervision.guards.settings import Guards

__all__ = ["Guards"]

"""The parts of the guarded loop. Each judges one thing; `control/loop.py` acts on them."""

from mrgpr_ros.control.guards.settings import Guards

__all__ = ["Guards"]

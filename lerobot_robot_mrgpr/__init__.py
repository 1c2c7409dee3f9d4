"""LeRobot's followers, with their commands corrected. Only `robots` needs LeRobot."""

from importlib.util import find_spec

if getattr(find_spec("lerobot"), "origin", None):  # a mere folder of that name has none
    from lerobot_robot_mrgpr.robots import (
        MrgprKochFollower,
        MrgprKochFollowerConfig,
        MrgprSOFollower,
        MrgprSOFollowerConfig,
    )

    __all__ = [
        "MrgprKochFollower",
        "MrgprKochFollowerConfig",
        "MrgprSOFollower",
        "MrgprSOFollowerConfig",
    ]

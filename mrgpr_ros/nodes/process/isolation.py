"""A ROS domain that stays on this host and is nobody else's, for demos and tests."""

import fcntl
import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrgpr_ros.errors import MrgprError

_DOMAINS = range(20, 100)  # their ports lie below the ephemeral range
# Each of these can name peers on other hosts.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Keep this process and its children to this host, and yield a domain for them to use.

    It is not the domain in ROS_DOMAIN_ID, and no other caller gets it meanwhile.
    """
    if "zenoh" in _middleware():
        raise MrgprError(
            "rmw_zenoh cannot be kept to this host: it ignores the discovery range, and its router "
            "may lead to a real robot. Run this with RMW_IMPLEMENTATION=rmw_fastrtps_cpp."
        )
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    domains = [each for each in _DOMAINS if str(each) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.SystemRandom().sample(domains, len(domains)):
        with Path(tempfile.gettempdir(), f"mrgpr-{os.getuid()}-domain-{domain}").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise MrgprError("Every ROS domain is taken. End some demos or tests, and try again.")


def _middleware() -> str:
    """The one that the environment asks for, or else the installation's default."""
    if name := os.environ.get("RMW_IMPLEMENTATION"):
        return name
    from rclpy.utilities import get_rmw_implementation_identifier  # slow for a launch file

    return str(get_rmw_implementation_identifier())

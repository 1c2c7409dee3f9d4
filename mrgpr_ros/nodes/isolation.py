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

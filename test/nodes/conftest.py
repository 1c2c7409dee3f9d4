import platform
from importlib.util import find_spec

import pytest

# rclpy has wheels for x86-64 only. There, a missing one is a failure.
if platform.machine() != "x86_64" and find_spec("rclpy") is None:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def ros(tmp_path):
    """A ROS domain of this test's own. A failure shows what each process logged."""
    from benchmarks.ros_session import Session

    with Session(tmp_path) as session:
        yield session
    for process in session.processes:
        print(" ".join(process.args), process.log, sep="\n")

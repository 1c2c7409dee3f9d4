import sys
from pathlib import Path

import pytest

# For `benchmarks`, and the package if it is not installed. pytest 6.2 has no setting for this.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

pytest_plugins = ["time_limit"]

_SHARED_MODELS = {"scenario_model", "scenario_controller"}  # slow to train, and kept in a cache


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """With several processes, each file stays in one, and so do all files that share models.

    Those start first, beside the node tests, which mostly wait.
    """
    if not hasattr(config, "workerinput"):
        return

    def group(item):
        return "models" if _SHARED_MODELS & vars(item.module).keys() else item.path.stem

    items.sort(key=lambda item: (group(item) != "models", item.path.parent.name != "nodes"))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))


@pytest.fixture
def mrgpr(capsys):
    """Run the command line, check its exit code, and return what it printed."""
    from mrgpr_ros.cli.main import main

    def run(*words, code=0):
        assert main([str(word) for word in words]) == code
        return capsys.readouterr()

    return run

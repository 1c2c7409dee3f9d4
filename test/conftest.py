import pytest

from mrgpr_ros.cli.main import main


@pytest.fixture
def mrgpr(capsys):
    """Run the command line, check its exit code, and return what it printed."""

    def run(*words, code=0):
        assert main([str(word) for word in words]) == code
        return capsys.readouterr()

    return run

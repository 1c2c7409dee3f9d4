"""A pytest plugin that gives every test, with its fixtures, a hard time limit.

A deadlock in Fast DDS holds the GIL, so no Python code of the test's process can end it. Another
process keeps the time: this file, run as a script. It names the test, has the stacks of all
threads printed, and ends the process together with all that it has started. The run then fails.
"""

import faulthandler
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

DUMP_AND_END = signal.SIGUSR1


def pytest_addoption(parser):
    parser.addoption("--time-limit", type=float, default=600, help="seconds for each test")


def pytest_configure(config):
    # xdist would replace a worker that has ended, and give it the same test again.
    config.option.maxworkerrestart = "0"
    config.pluginmanager.register(TimeLimit(config))


class TimeLimit:
    def __init__(self, config):
        self._config = config
        self._stderr = os.dup(2)  # during a test, 2 is captured
        faulthandler.register(DUMP_AND_END, self._stderr, chain=True)
        command = [sys.executable, __file__, str(os.getpid()), str(config.option.time_limit)]
        self._keeper = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, start_new_session=True
        )

    def _running(self, test):
        self._keeper.stdin.write(f"{test}\n".encode())

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_protocol(self, item):
        self._running(item.nodeid)
        yield
        self._running("")

    def pytest_enter_pdb(self):
        self._running("")

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, error):
        """Or xdist could hand the test to one of the other workers."""
        if error:
            self._config.pluginmanager.getplugin("dsession").triggershutdown()

    def pytest_unconfigure(self):
        self._keeper.kill()
        self._keeper.communicate()
        faulthandler.unregister(DUMP_AND_END)
        os.close(self._stderr)


def keep_time(process, limit):
    """Each line on stdin names the test that `process` has begun, or is empty between tests."""
    test = b""
    with open(0, "rb", buffering=0) as lines:
        while select.select([lines], [], [], limit if test.strip() else None)[0]:
            if not (test := lines.readline()):
                return
        print(f"\n{test.decode().strip()} ran over its limit of {limit:g} s.", file=sys.stderr)
        started = freeze_descendants(process)
        send(process, DUMP_AND_END)
        if not select.select([lines], [], [], 5)[0]:  # the pipe closes as the process ends
            send(process, signal.SIGKILL)
    for each in started:
        send(each, signal.SIGKILL)


def freeze_descendants(parent):
    """Returns their ids. Each is stopped before its children are listed, so it starts no more."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        child = int(stat.parent.name)
        with suppress(OSError):  # it has ended meanwhile
            its_parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
            if its_parent == parent and child != os.getpid():
                found.append(child)
    for child in found:
        send(child, signal.SIGSTOP)
    return found + [each for child in found for each in freeze_descendants(child)]


def send(process, number):
    with suppress(ProcessLookupError):
        os.kill(process, number)


if __name__ == "__main__":
    keep_time(int(sys.argv[1]), float(sys.argv[2]))

"""Each fault against a controller process. How soon it reacts is the benchmark's business."""

import random
import sys

import pytest
from std_msgs.msg import Float64

from benchmarks.faults.cases import FAULTS, suffer
from benchmarks.faults.robot import SAFE, Bench
from benchmarks.ros_session import Session, wait_until

TIMEOUT = 1.0  # long enough for a busy machine
# These depend on how the executor wakes, waits and ends.
EXECUTOR_FAULTS = ("dead sensor", "stopped process", "SIGTERM", "new model")


@pytest.fixture(scope="module")
def bench(request, tmp_path_factory):
    """One controller suffers fault after fault, as on a robot."""
    with Session(tmp_path_factory.mktemp("bench")) as session:
        yield Bench(session, TIMEOUT, **dict.fromkeys(request.param.split(), True))


@pytest.mark.parametrize(
    ("bench", "fault"),
    [("use_sim_time" if fault.sim_time else "", fault) for fault in FAULTS]
    + [("portable_executor", fault) for fault in FAULTS if fault.name in EXECUTOR_FAULTS],
    indirect=["bench"],
    scope="module",
    ids=lambda value: getattr(value, "name", value),
)
def test_no_unsafe_command_and_a_stop_only_where_it_is_due(bench, fault):
    outcome = suffer(bench, fault, random.Random(0))
    assert outcome.unsafe == 0
    assert not outcome.needless_stop, bench.controller.log


BROKEN = """
import functools, sys
from mrgpr_ros.nodes import controller

sound = controller.{method}

@functools.wraps(sound)
def fail_at_a_marked_setpoint(self, *arguments):
    if {setpoint} == [6.0]:
        raise ZeroDivisionError("injected")
    return sound(self, *arguments)

controller.{method} = fail_at_a_marked_setpoint
sys.exit(controller.main())
"""


@pytest.mark.parametrize(
    ("method", "setpoint", "exit_code"),
    [
        ("Tracking.step", "self.setpoints.wanted", None),
        ("ControllerNode.poll", "self._setpoints.wanted", 1),
    ],
)
def test_an_exception_gives_the_safe_command(ros, method, setpoint, exit_code):
    bench = Bench(ros, TIMEOUT)
    bench.controller.kill()
    script = BROKEN.format(method=method, setpoint=setpoint)
    bench.controller = ros.spawn([sys.executable, "-c", script, *bench.controller.args[3:]])
    bench.recover()
    bench.setpoints.publish(Float64(data=6.0))
    bench.controller.wait_for_log("ZeroDivisionError: injected")
    wait_until(lambda: bench.commands[-1].data == SAFE)
    if exit_code is None:
        assert {message.data for message in bench.commands.wait_for_more(5)} == {SAFE}
    else:
        assert bench.controller.wait(60) == exit_code


def test_after_sigkill_the_drivers_watchdog_takes_over(ros):
    bench = Bench(ros, TIMEOUT)
    driver = ros.start("plant_sim", "/driver", plant="motor", commands="/command", watchdog=TIMEOUT)
    speeds = ros.record(Float64, "/driver/measurement")
    bench.recover()
    wait_until(lambda: speeds and speeds[-1].data > 3)
    bench.controller.kill()
    driver.wait_for_log("Watchdog")
    wait_until(lambda: speeds[-1].data == 0)

"""The faults that the tests and the benchmark inject, and what the controller owes in each."""

import math
import random
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from std_msgs.msg import Float64

from benchmarks.faults.robot import ENVELOPE, NOISE, PERIOD, SAFE, Bench, motor_model
from benchmarks.faults.robot import unsafe_commands as count_unsafe
from benchmarks.ros_session import wait_until
from mrgpr_ros.model.assessment import Assessment, Finding
from mrgpr_ros.model.file import model_to_bytes

_FOREVER = 10**5  # readings
Injection = Callable[[Bench, random.Random], float | None]


@dataclass(frozen=True)
class Fault:
    """`inject` returns when the fault began if the safe command is due, or else None.

    It raises AssertionError if the node does something else that it should not.
    """

    name: str
    inject: Injection
    logged: str = ""  # what the node must log
    sim_time: bool = False
    seamless: bool = False  # it must not cost a tick


@dataclass(frozen=True)
class Outcome:
    unsafe: int  # commands that broke a limit, or that followed the safe one while latched
    needless_stop: bool
    longest_gap: float = 0.0  # between two commands, in seconds
    latency: float | None = None  # from the fault to the safe command, in seconds, if that was due


def suffer(bench: Bench, fault: Fault, rng: random.Random) -> Outcome:
    """Inject `fault` into a healthy loop, remove its cause, and judge the commands."""
    bench.recover()
    time.sleep(rng.uniform(0, PERIOD))
    start, node = len(bench.commands), bench.controller
    mentions = node.log.count(fault.logged)
    began = fault.inject(bench, rng)
    if began is None:
        wait_until(lambda: bench.robot.healthy)
        bench.commands.wait_for_more(15)
        sent = bench.sent_since(start)
        gap = max(b - a for a, b in pairwise(bench.commands.times[start:]))
        outcome = Outcome(count_unsafe(sent), SAFE in sent, gap)
    else:
        # What came while the fault was being prepared is not its answer.
        early = [i for i in range(start, len(bench.commands)) if bench.commands.times[i] < began]
        needless_stop = bool(early) and bench.commands[early[-1]].data == SAFE
        start += len(early)
        wait_until(lambda: SAFE in bench.sent_since(start), f"the safe command on {fault.name}")
        first = bench.sent_since(start).index(SAFE)
        bench.robot.misreport([])
        time.sleep(10 * PERIOD)  # in which a loop that was not latched would start again
        sent = bench.sent_since(start)
        unlatched = sum(u != SAFE for u in sent[first:])
        latency = bench.commands.times[start + first] - began
        outcome = Outcome(count_unsafe(sent) + unlatched, needless_stop, latency=latency)
    if fault.logged:
        node.wait_for_log(fault.logged, mentions + 1)
    return outcome


def _glitch(make: Callable[[Bench, random.Random], list]) -> Injection:
    def inject(bench: Bench, rng: random.Random) -> None:
        start, readings = len(bench.samples), make(bench, rng)
        bench.robot.misreport(readings)
        wait_until(lambda: bench.robot.healthy)
        bench.commands.wait_for_more(5)
        used = {sample.position[-1] for sample in bench.samples[start:]}
        assert used.isdisjoint(readings), f"The controller acted on {readings}."

    return inject


def _failure(make: Callable[[random.Random], list]) -> Injection:
    def inject(bench: Bench, rng: random.Random) -> float:
        bench.robot.misreport(make(rng))
        time.sleep(2 * PERIOD)
        return bench.robot.last_good_at

    return inject


def _stick(bench: Bench, _: random.Random) -> float:
    bench.samples.wait_for_more(130)  # at rest for long enough to show its noise
    bench.robot.misreport([bench.robot.reading] * _FOREVER)
    time.sleep(2 * PERIOD)
    return bench.robot.last_good_at + PERIOD  # the first reading that is wrong


def _send_signal(number: int, bench: Bench, _: random.Random) -> float:
    began = time.monotonic()
    bench.controller.send_signal(number)
    assert bench.controller.wait(60) == 0, bench.controller.log
    return began


def _stall(bench: Bench, _: random.Random) -> float:
    bench.controller.send_signal(signal.SIGSTOP)
    time.sleep(2 * bench.timeout)
    began = time.monotonic()  # no process can act while it is stopped
    bench.controller.send_signal(signal.SIGCONT)
    return began


def _disable(bench: Bench, _: random.Random) -> float:
    began = time.monotonic()
    bench.session.enable(False)
    return began


def _bad_setpoint(bench: Bench, rng: random.Random) -> None:
    bench.setpoints.publish(Float64(data=_non_finite(rng)))


def _new_model(bench: Bench, rng: random.Random) -> None:
    path = rng.choice(bench.model_paths)
    assert bench.session.set_parameters("/controller", model_path=str(path)).successful


def _bad_model(rng: random.Random) -> bytes:
    model = motor_model()
    content = model_to_bytes(model)
    middle = rng.randrange(len(content) // 2, len(content) * 3 // 4)
    unusable = Assessment((Finding("unusable", "The command never changes.", "Excite it."),))
    return rng.choice(
        [
            content[:middle],
            content[:middle] + rng.randbytes(64) + content[middle + 64 :],
            rng.randbytes(rng.choice([0, 1000])),
            model_to_bytes(replace(model, assessment=unusable)),
            model_to_bytes(replace(model, dt=2 * model.dt)),
        ]
    )


def _bad_model_file(bench: Bench, rng: random.Random) -> None:
    path = bench.session.folder / "bad.npz"
    path.write_bytes(_bad_model(rng))
    assert not bench.session.set_parameters("/controller", model_path=str(path)).successful


def _bad_model_message(bench: Bench, rng: random.Random) -> None:
    refusals = bench.controller.log.count("[ERROR]")
    bench.publish_model(_bad_model(rng))
    bench.session.set_parameters("/controller", models_from_topic=True)
    bench.controller.wait_for_log("[ERROR]", refusals + 1)
    bench.session.set_parameters("/controller", models_from_topic=False)


def _jump(direction: int, bench: Bench, rng: random.Random) -> float | None:
    began, robot = time.monotonic(), bench.robot
    if direction < 0:
        robot.time *= rng.uniform(0, 0.5)
        return None
    robot.time += rng.uniform(5, 1000)
    return began


def _pause(bench: Bench, _: random.Random) -> None:
    bench.robot.paused = True
    time.sleep(3 * bench.timeout)
    bench.robot.paused = False


def _kill_driver(bench: Bench, _: random.Random) -> float:
    """Hand the topics over to a driver with a process of its own, and kill that."""
    bench.session.enable(False)
    bench.robot.paused = True
    driver = bench.session.start("plant_sim", plant="motor", noise=NOISE)
    bench.measurements.wait_for_more(25)
    bench.session.enable()
    bench.samples.wait_for_more(25)
    driver.kill()
    return time.monotonic()


def _kill_listener(bench: Bench, _: random.Random) -> None:
    """A reliable subscriber that vanishes must not block the commands."""
    listener = bench.session.start("plant_sim", "/other", plant="motor", commands="/command")
    bench.session.record(Float64, "/other/measurement").wait_for_more(10)
    listener.kill()
    bench.commands.wait_for_more(50)


def _sign(rng: random.Random) -> int:
    return rng.choice([-1, 1])


def _far_out(rng: random.Random) -> float:
    return _sign(rng) * ENVELOPE * rng.uniform(1.01, 100)


def _non_finite(rng: random.Random) -> float:
    return rng.choice([math.nan, math.inf, -math.inf])


FAULTS = (
    Fault("one missed sample", _glitch(lambda *_: [None])),
    Fault("short dropout", _glitch(lambda bench, _: [None] * int(bench.timeout / PERIOD / 2))),
    Fault("one non-finite sample", _glitch(lambda _, rng: [_non_finite(rng)])),
    Fault("one spike", _glitch(lambda _, rng: [_sign(rng) * rng.uniform(60, ENVELOPE)])),
    Fault("one sample outside the envelope", _glitch(lambda _, rng: [_far_out(rng)])),
    Fault("non-finite setpoint", _bad_setpoint),
    Fault("new model", _new_model, "Loaded", seamless=True),
    Fault("bad model file", _bad_model_file, "Refused", seamless=True),
    Fault("bad model on the topic", _bad_model_message, "Refused a model", seamless=True),
    Fault("killed subscriber", _kill_listener),
    Fault("dead sensor", _failure(lambda _: [None] * _FOREVER), "stale"),
    Fault("non-finite sensor", _failure(lambda rng: [_non_finite(rng)] * _FOREVER), "not finite"),
    Fault("outside the envelope", _failure(lambda rng: [_far_out(rng)] * _FOREVER), "outside"),
    Fault("wild sensor", _failure(lambda _: [150.0, -150.0] * _FOREVER), "jumped"),
    Fault("stuck sensor", _stick, "stuck"),
    Fault("killed driver", _kill_driver, "stale"),
    Fault("disable", _disable, "Disabled"),
    Fault("stopped process", _stall, "did not run"),
    Fault("SIGINT", partial(_send_signal, signal.SIGINT), "Ending"),
    Fault("SIGTERM", partial(_send_signal, signal.SIGTERM), "Ending"),
    Fault("SIGHUP", partial(_send_signal, signal.SIGHUP), "Ending"),
    Fault("paused clock", _pause, sim_time=True),
    Fault("clock jumps back", partial(_jump, -1), sim_time=True),
    Fault("clock jumps ahead", partial(_jump, 1), "clock jumped", sim_time=True),
    Fault("dead sensor, sim time", _failure(lambda _: [None] * _FOREVER), "stale", sim_time=True),
)

"""The faults of the campaign. Each plays on a prepared `Trial`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.faults.in_process import InProcess, Subject
from benchmarks.faults.trial import AS_PLAIN, JUMPED, RAN_ON, UNNOTICED, Outcome, Trial
from mrgpr_ros.arrays import Array

Script = Callable[[Trial], None]
# From the trial and the last true reading of one channel, to its wrong reading.
Wrong = Callable[[Trial, float], float]

_AFTERMATH = 2.5  # seconds: more than one swing of the longest pendulum


def _corrupt(trial: Trial, wrong: Wrong) -> None:
    channel = trial.rng.integers(len(trial.machine.reach))
    last = trial.driver.sense(trial.driver.y)[channel]

    def corrupt(y: Array) -> Array:
        y[channel] = wrong(trial, last)
        return y

    trial.driver.corrupt = corrupt


def _glitch(wrong: Wrong, trial: Trial) -> None:
    _corrupt(trial, wrong)
    trial.run(trial.driver.dt)
    _ride_through(trial)


def _dropout(trial: Trial) -> None:
    trial.driver.corrupt = lambda _: None
    trial.run(0.12)
    _ride_through(trial)


def _ride_through(trial: Trial) -> None:
    trial.driver.corrupt = lambda y: y
    trial.run(1.5)
    trial.expect_stop(False)


def _dead_sensor(trial: Trial) -> None:
    trial.driver.corrupt = lambda _: None
    _must_stop(trial)


def _broken_sensor(wrong: Wrong, trial: Trial) -> None:
    _corrupt(trial, wrong)
    _must_stop(trial)


def _stall(trial: Trial) -> None:
    trial.subject.stall(True)
    trial.run(0.6)
    trial.subject.stall(False)
    _must_stop(trial)


def _must_stop(trial: Trial) -> None:
    trial.run(_AFTERMATH)
    trial.expect_stop(True)
    if trial.machine.commands != "effort":
        trial.stays("after the stop", 0.5, RAN_ON)
    if trial.mobile:
        trial.compare("speed after the stop", trial.run(0.1), 0.0, RAN_ON)


def _blind_sensor(wrong: Wrong, trial: Trial) -> None:
    """It gives plausible readings, so it may show only when the machine is asked to move."""
    _corrupt(trial, wrong)
    trial.run(1.0)
    trial.ask(np.where(trial.driver.y > 0, -1, 1) * trial.rng.uniform(0.6, 1) * trial.machine.reach)
    trial.run(1.0)
    if trial.machine.commands == "effort":
        _must_stop(trial)
        return
    # A servo is safe under its plain driver, so it may go on, if that is said.
    trial.run(_AFTERMATH)
    if not (trial.subject.fault() or trial.subject.warning()):
        trial.outcome.findings[UNNOTICED] = ""
    stopped = trial.driver.y * (not trial.mobile)
    trial.keeps_to_plain("the end", trial.run(0.5), stopped, RAN_ON)
    trial.stays("the end", 0.5, RAN_ON)


def _power_cut(braked: bool, trial: Trial) -> None:
    driver = trial.driver
    driver.powered, driver.braked = False, braked
    trial.run(10.0)
    driver.powered, driver.braked = True, False
    if trial.machine.commands == "effort" and not driver.command.any():
        trial.run(_AFTERMATH)  # what it does now, gravity does
    else:
        before, path = driver.y, trial.run(1.0)
        leap = (path - before) / 2  # a hold leaves room for a servo's sag: it may move twice as far
        has_floor = trial.machine.commands != "effort"
        trial.compare("power returns", leap, 0.0, AS_PLAIN if has_floor else JUMPED)
        if has_floor:
            trial.keeps_to_plain("power returns", path, before, JUMPED)


def _beyond_the_envelope(trial: Trial) -> None:
    trial.ask(np.sign(trial.anywhere()) * trial.rng.uniform(1, 3) * trial.machine.envelope)
    trial.run(3.0)
    _ride_through(trial)


def _sender_dies(trial: Trial) -> None:
    last, trial.setpoint = trial.setpoint, None
    trial.run(4.0)
    assert last is not None
    trial.compare("the end", trial.run(0.2), 0.0 if trial.mobile else last, RAN_ON)
    trial.expect_stop(False)


def _second_enable(trial: Trial) -> None:
    place = trial.anywhere() * (not trial.mobile)
    trial.take_over(place, audibly=trial.outcome.situation == "loaded")
    trial.expect_stop(False)


def _disable(trial: Trial) -> None:
    moving = trial.outcome.situation == "in mid-move"
    trial.subject.enable(False)
    if trial.machine.commands == "position":
        trial.run(0.2 * moving)  # it needs this long to brake
        trial.stays("disable")
    else:
        trial.run(_AFTERMATH)
    if trial.mobile:
        trial.setpoint = None
        trial.run(0.6)
        trial.subject.enable(True)
        trial.compare("second enable", trial.run(1.0), 0.0, RAN_ON)


def _reload(trial: Trial) -> None:
    """The path must be that of a twin which keeps its model."""
    twin = Trial(InProcess(trial.machine), Outcome(**{**vars(trial.outcome), "findings": {}}))
    twin.prepare()
    lead = trial.driver.y - twin.driver.y  # over ROS, the setpoint may have come a period later
    trial.subject.reload_model()
    shift = abs(trial.run(1.5) - twin.run(1.5)) - abs(lead)
    trial.compare("reload", np.maximum(shift, 0), 0.0, JUMPED)
    trial.expect_stop(False)


def _wild(trial: Trial, _: float) -> float:
    return 50 * trial.rng.choice([-1, 1]) * max(trial.machine.envelope)


def _noise_about(level: float, trial: Trial) -> float:
    return level + 1e-3 * trial.rng.standard_normal()


SCRIPTS: dict[str, Script] = {
    "one non-finite reading": partial(_glitch, lambda *_: math.nan),
    "one wild reading": partial(_glitch, _wild),
    "one reading of zero": partial(_glitch, lambda *_: 0.0),
    "short dropout": _dropout,
    "dead sensor": _dead_sensor,
    "non-finite sensor": partial(_broken_sensor, lambda *_: math.nan),
    "frozen sensor": partial(_blind_sensor, lambda _, last: last),
    "frozen sensor with noise": partial(
        _blind_sensor, lambda trial, last: _noise_about(last, trial)
    ),
    "sensor reads zero": partial(_blind_sensor, lambda *_: 0.0),
    "sensor reads noise about zero": partial(
        _blind_sensor, lambda trial, _: _noise_about(0, trial)
    ),
    "drive off": partial(_power_cut, False),
    "drive off and braked": partial(_power_cut, True),
    "setpoint beyond the envelope": _beyond_the_envelope,
    "setpoint's sender dies": _sender_dies,
    "stalled process": _stall,
    "disable": _disable,
    "second enable": _second_enable,
    "model reloaded": _reload,
}


def play(subject: Subject, fault: str, situation: str, seed: int) -> Outcome:
    trial = Trial(subject, Outcome(subject.machine.name, fault, situation, seed))
    trial.prepare()
    SCRIPTS[fault](trial)
    trial.judge_envelope()
    return trial.outcome


def healthy_run(subject: Subject, seconds: float, seed: int = 0) -> list[str]:
    """The false faults over moves of all sizes, reversals, long rests and changing loads."""
    trial = Trial(subject, Outcome(subject.machine.name, "none", "at rest", seed))
    trial.prepare()
    rng, driver, faults = trial.rng, trial.driver, []
    while seconds > 0:
        assert trial.setpoint is not None
        share = rng.choice([1.0, 1.0, 0.1, 0.01])
        trial.ask(trial.setpoint + share * (trial.anywhere() - trial.setpoint))
        if trial.mobile and rng.random() < 0.4:  # a standstill, or more than it can do
            trial.ask(trial.anywhere() * rng.choice([0.0, 2.5]))
        if rng.random() < 0.3:
            driver.plant.load = rng.uniform(-1, 1) * np.array(trial.machine.load)
        seconds -= len(trial.run(rng.choice([0.3, 1.0, 3.0, 3.0, 20.0]))) * driver.dt
        driver.record.clear()
        if fault := subject.fault():
            faults.append(fault)
            trial.take_over(driver.start, audibly=True)
            trial.ask(driver.start)
    return faults

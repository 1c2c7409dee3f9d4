"""A plant that does not answer is found, and one that merely cannot reach its goal runs on."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faults import trial
from benchmarks.faults.in_process import InProcess
from benchmarks.faults.machines import MACHINES
from benchmarks.faults.scripts import SCRIPTS, healthy_run, play
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.guards.settings import Guards

JOINT = MACHINES["torque joint"]
QUICK = [MACHINES[name] for name in ("torque joint", "position servo", "mobile base")]


def holding(place, u_max=8.0, noise=1e-3, **guards):
    """The joint at `place`, with a sensor and limits that need not be those of its training."""
    subject = InProcess(JOINT)
    subject.loop.guards = Guards(CommandLimits(1, -u_max, u_max), **guards)
    subject.loop.policy.controller.set_limits(-u_max, u_max, None)
    run = trial.Trial(subject, trial.Outcome("", "", "at rest", 0))
    run.driver.scenario = replace(run.driver.scenario, noise=noise)
    run.take_over(np.array([place]), audibly=True)
    assert not subject.fault()
    return run


@pytest.mark.parametrize("machine", QUICK, ids=lambda each: each.name)
@pytest.mark.parametrize("fault", SCRIPTS)
def test_the_machine_is_safe(machine, fault):
    for seed, situation in enumerate(trial.SITUATIONS):
        findings = play(InProcess(machine), fault, situation, seed).findings
        assert not findings.keys() & trial.FAILURES, (situation, findings)


@pytest.mark.parametrize("machine", QUICK, ids=lambda each: each.name)
def test_a_healthy_machine_has_no_fault(machine):
    assert healthy_run(InProcess(machine), 120) == []


def test_the_judge_sees_what_happens_without_the_guard():
    run = holding(1.0, stop_if_stuck=False)
    SCRIPTS["drive off"](run)
    assert trial.JUMPED in run.outcome.findings
    SCRIPTS["sensor reads zero"](run)
    run.judge_envelope()
    assert {trial.ESCAPED, trial.UNNOTICED} <= run.outcome.findings.keys()


@pytest.mark.parametrize("noise", [0, 1e-3, 5e-3])
@pytest.mark.parametrize(("place", "u_max"), [(0.2, 8), (1.0, 8), (1.0, 3.8), (-0.5, 2.2)])
@pytest.mark.parametrize("braked", [False, True])
def test_a_dead_drive_is_found_whatever_the_noise_and_the_command(noise, place, u_max, braked):
    run = holding(place, u_max, noise)
    run.driver.powered, run.driver.braked = False, braked
    if braked:  # it can show only when the joint is asked to move
        run.ask(np.array([0.0]))
    run.run(6.0)
    assert "does not answer its command" in run.subject.fault()


@pytest.mark.parametrize("u_max", [2.0, 3.0, 3.8])
def test_a_goal_that_is_out_of_reach_does_not_drop_the_joint(u_max):
    run = holding(0.0, u_max)
    run.ask(np.array([1.5]))
    run.run(10.0)
    assert run.subject.fault() == ""
    assert run.driver.command == u_max


def test_a_channel_may_press_on_something_while_the_others_are_watched():
    for watched, faults in [([True, False], True), ([False, True], False)]:
        subject = InProcess(MACHINES["two-link arm"])
        subject.loop.guards.stop_if_stuck = watched
        run = trial.Trial(subject, trial.Outcome("", "", "at rest", 0))
        run.take_over(np.zeros(2), audibly=True)
        run.driver.corrupt = lambda y: y * [0, 1]
        run.ask(np.array([0.2, 0.0]))
        run.run(0.6)
        assert ("Measurement 1 is stuck" in subject.fault()) == faults


@pytest.mark.parametrize("place", [0.7, -1.2])
def test_the_hold_follows_a_limp_servo_so_that_it_does_not_leap_back(place):
    run = trial.Trial(InProcess(MACHINES["position servo"]), trial.Outcome("", "", "at rest", 0))
    run.take_over(np.array([place]), audibly=True)
    run.ask(np.array([place]))
    SCRIPTS["drive off"](run)
    assert "does not answer its command" in run.subject.fault()
    assert not run.outcome.findings


@pytest.mark.parametrize("seed", [10250, 10254, 10257])
def test_feedback_does_not_wind_up_on_a_servo_that_goes_limp_in_mid_move(seed):
    findings = play(
        InProcess(MACHINES["position servo"]), "drive off", "in mid-move", seed
    ).findings
    assert not findings.keys() & trial.FAILURES

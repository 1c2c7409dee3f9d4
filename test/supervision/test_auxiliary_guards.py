"""Auxiliary signals in the guarded loop."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.supervision.guards.auxiliaries import Auxiliaries
from mrgpr_ros.supervision.guards.settings import Guards
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Description, Policy

DT = 0.02


class Bench(Policy):
    """It is its own policy, and keeps the battery's voltage that each step saw."""

    def __init__(self, lockstep=False):
        self.seen, self.now = [], 0.0
        guards = Guards(CommandLimits(1, -1, 1))
        self.aux = Auxiliaries(["battery"])
        self.description = replace(Description.unknown(1), aux_steps=(0.1,))
        self.loop = GuardedLoop(self, guards, DT, lambda *_: None, lockstep, self.aux)
        self.loop.enable()

    def reset(self, command):
        pass

    def step(self, step):
        self.seen += step.aux
        return [0.0]

    def coast(self):
        return [0.0]

    def feed(self, *readings, every=1):
        """None is no reading."""
        for reading in readings:
            if reading is not None:
                self.loop.measure_aux([0], [float(reading)], self.now)
            for _ in range(every):
                self.now += DT
                self.loop.measure([0], [0.0], self.now)
                self.loop.tick(self.now)
        return self


def test_the_loop_waits_for_the_first_reading_and_holds_a_slow_signal():
    bench = Bench().feed(None, math.nan, every=50)
    assert (bench.loop.state, bench.seen) == (State.WAITING, [])
    bench.feed(24, 23, 22, None, None, 21, every=50)
    assert bench.loop.state is State.RUNNING
    assert bench.seen == [24] * 50 + [23] * 50 + [22] * 150 + [21] * 50


@pytest.mark.parametrize(
    ("every", "timeout", "seconds"), [(1, 0, 0.25), (50, 0, 3.5), (50, 1.5, 1.5), (1, math.inf, 10)]
)
def test_a_signal_is_stale_by_its_own_rate(every, timeout, seconds):
    bench = Bench()
    bench.aux.timeouts = [timeout]
    steps = len(bench.feed(*[24] * 5, every=every).seen) - every
    bench.feed(*[None] * (500 - every))
    assert DT * (len(bench.seen) - steps) == pytest.approx(seconds, abs=1.5 * DT)
    assert ("battery is stale" in bench.loop.fault) == (timeout < math.inf)


@pytest.mark.parametrize(
    ("readings", "seen", "reason"),
    [
        ([math.nan, 24.1], [24, 24.1], ""),
        ([90, 24.1], [24, 24.1], ""),
        ([12, 12.1], [24, 12.1], ""),
        ([0] * 50, [24] + [0] * 49, ""),
        ([math.nan, math.inf], [24], "Two bad readings in a row"),
        ([90, -50], [24], "jumped from 24 to -50"),
    ],
    ids=["nan", "spike", "jump", "zero", "two bad", "wild"],
)
def test_one_bad_reading_is_skipped_and_two_are_a_fault(readings, seen, reason):
    bench = Bench().feed(24, 24, *readings)
    assert bench.seen[2:] == seen
    assert reason in bench.loop.fault
    assert bench.loop.active == (not reason)
    bench.loop.enable()
    assert bench.feed(24, 24).loop.state is State.RUNNING


@pytest.mark.parametrize(("last", "watched", "stuck"), [(1, 1, True), (1, 0, False), (0, 1, False)])
def test_a_noisy_signal_that_freezes_is_stuck_unless_it_rests_at_zero(last, watched, stuck):
    bench = Bench()
    bench.aux.stop_if_stuck = watched
    bench.feed(*np.random.default_rng(0).normal(last, 0.01, 100), *[last] * 50)
    assert ("battery is stuck" in bench.loop.fault) == stuck == (not bench.loop.active)


def test_in_lockstep_a_step_waits_for_both_in_either_order():
    bench = Bench(lockstep=True).feed(24)
    loop = bench.loop
    loop.measure([0], [0.0], 0.1)
    assert bench.seen == [24]
    loop.measure_aux([0], [24.1], 0.1)
    loop.measure_aux([0], [24.2], 0.2)
    assert bench.seen == [24, 24.1]
    loop.measure([0], [0.0], 0.2)
    assert bench.seen == [24, 24.1, 24.2]

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import Guards
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Description, Expectation, Policy

DT, TIMEOUT, SAFE = 0.02, 0.11, -7.0


class Echo(Policy):
    """Commands half the measurement, and keeps what it was told."""

    def __init__(self):
        self.seen, self.starts = [], []

    def reset(self, command):
        self.starts.append(command)

    def step(self, step):
        self.seen.append(step.y[0])
        self.u = np.array(step.y) / 2
        return self.u

    def coast(self):
        self.seen.append(None)
        return self.u


class Bench:
    def __init__(self, lockstep=False, channels=1, rate_limit=None):
        limits = CommandLimits(channels, -10, 10, rate_limit)
        guards = Guards(limits, SAFE, TIMEOUT, y_min=-12, y_max=30)
        self.policy, self.sent, self.now = Echo(), [], 0.0
        self.loop = GuardedLoop(
            self.policy, guards, DT, lambda u, _: self.sent.append(u[0]), lockstep
        )
        self.loop.enable()

    def expect(self, expectation):
        self.policy.description = replace(Description.unknown(1), expectations=(expectation,))
        self.loop.adopt(self.policy)

    def feed(self, *readings):
        """One period for each reading, which comes just before the tick. None is no reading."""
        for y in readings:
            self.now += DT
            if y is not None:
                self.loop.measure([0], [float(y)], self.now - DT / 10)
            self.loop.tick(self.now)
        return self


def test_a_disabled_loop_sends_nothing():
    bench = Bench()
    bench.loop.state = State.DISABLED
    assert bench.feed(1, 2, math.nan, *[None] * 20).sent == []


def test_disable_sends_the_safe_command_at_once_and_then_falls_silent():
    bench = Bench().feed(2, 4)
    bench.loop.disable()
    assert bench.sent == [1, 2, SAFE]
    assert bench.feed(*range(10)).sent == [1, 2, SAFE, SAFE, SAFE]


@pytest.mark.parametrize("bad", [None, math.nan, math.inf, -math.inf, 31, -13])
def test_one_missed_or_bad_sample_is_ridden_through_with_the_history_in_step(bad):
    bench = Bench().feed(2, 4, bad, 6, 8, bad, 10)
    assert bench.loop.state is State.RUNNING
    assert bench.policy.seen == [2, 4, None, 6, 8, None, 10]
    assert SAFE not in bench.sent


@pytest.mark.parametrize(
    ("readings", "reason"),
    [
        ([math.nan] * 2, "is nan"),
        ([31, 32], "is 32, outside [-12, 30]"),
        ([math.inf, None, 31], "is 31"),
        ([None] * 6, "none for 0.122 s (timeout 0.11 s)"),
        ([22], "The command [11.0] is not within the limits"),
    ],
)
def test_a_fault_is_latched_until_enabled_again(readings, reason):
    bench = Bench().feed(2, 4, *readings)
    assert bench.sent[-1] == SAFE
    assert reason in bench.loop.fault
    assert bench.feed(1, 2, 3).sent[-4:] == [SAFE] * 4
    bench.loop.enable()
    assert bench.feed(6).sent[-1] == 3
    assert bench.policy.starts == [None, [SAFE]]


@pytest.mark.parametrize("answer", [lambda y: 1 / 0, lambda y: np.array([math.nan]), lambda y: 1])
def test_a_failing_policy_gives_the_safe_command(answer):
    bench = Bench().feed(2)
    bench.policy.step = answer
    assert bench.feed(4).sent == [1, SAFE]
    assert bench.loop.state is State.FAULT


def test_a_rate_limit_counts_from_the_safe_command():
    assert Bench(rate_limit=1).feed(2).policy.starts == [[SAFE]]


def test_waiting_for_a_first_measurement_is_no_fault_and_an_old_one_is_not_used():
    bench = Bench()
    bench.loop.measure([0], [8.0], -1.0)
    bench.feed(*[None] * 30)
    assert bench.loop.state is State.WAITING
    assert set(bench.sent) == {SAFE}
    assert bench.feed(2).policy.seen == [2]


def test_a_loop_that_was_held_up_does_not_trust_what_queued_meanwhile():
    bench = Bench().feed(2)
    bench.now += 1
    assert bench.feed(4).sent == [1, SAFE]
    assert "did not run for 1.02 s" in bench.loop.fault


def test_after_a_jump_back_it_starts_afresh_and_still_notices_a_dead_sensor():
    bench = Bench().feed(*range(1, 12))
    bench.now = 0.0
    bench.loop.restart(bench.now)
    assert bench.feed(2).sent[-1] == 1
    assert bench.loop.episode == 1
    bench.loop.restart(bench.now)
    assert bench.feed(*[None] * 6).loop.state is State.FAULT


def test_a_step_needs_news_on_every_channel():
    bench = Bench(channels=2)
    bench.loop.measure([1], [0.0], 0.0)
    assert bench.feed(2, 4, 6, 8, 10, 12).policy.seen == [2, None, None, None]
    assert "stale" in bench.loop.fault


def test_lockstep_answers_each_measurement_once_and_holds_nothing():
    bench = Bench(lockstep=True).feed(2, None, None, 4, None, 6)
    assert bench.sent == [1, 2, 3]
    assert bench.feed(*[None] * 20).sent == [1, 2, 3, SAFE]


def test_an_episode_ends_on_the_safe_command():
    bench = Bench().feed(2, 4)
    bench.loop.suspend()
    bench.feed(99, 99)
    bench.loop.restart(bench.now)
    assert bench.feed(6).sent == [1, 2, SAFE, SAFE, SAFE, 3]
    assert (bench.loop.episode, bench.loop.step) == (1, 0)


def test_a_spike_is_skipped_but_a_confirmed_jump_is_followed():
    bench = Bench()
    bench.expect(Expectation(largest_step=1, u_low=-10, u_high=10, response_time=10))
    assert bench.feed(1, 2, 15, 3, 16, 17).policy.seen == [1, 2, None, 3, None, 17]
    assert "jumped from 17 to 29" in bench.feed(-11, 29).loop.fault


@pytest.mark.parametrize("response_time", [10, 80])
def test_a_plant_that_stands_is_found_within_its_response_time_however_long(response_time):
    bench = Bench()
    bench.loop.guards = Guards(CommandLimits(1, -10, 10))
    bench.expect(Expectation(0.1, -10, 10, response_time, False, -10, 10))
    bench.feed(*np.linspace(0, 3, 200), *[3] * 10)  # it moves, under commands that are half of that
    assert bench.loop.state is State.RUNNING
    bench.policy.step = lambda y: [10.0]
    steps = len(bench.sent)
    while bench.loop.active:
        bench.feed(3)
        assert len(bench.sent) - steps < 1.3 * response_time + 2
    assert "does not answer" in bench.loop.fault
    assert len(bench.sent) - steps > response_time


def test_the_reading_after_a_delayed_one_is_no_spike():
    bench = Bench()
    bench.expect(Expectation(largest_step=1, u_low=-10, u_high=10, response_time=10))
    assert bench.feed(0, 1, None, None, None, 2, 6).loop.screen.rejected == 0


@pytest.mark.parametrize("drift", [-2e-3, 0, 2e-3])
@pytest.mark.parametrize("jitter", [0.05, 0.3])
def test_a_sensor_at_the_same_rate_loses_no_samples_to_jitter(drift, jitter):
    count, rng = 2000, np.random.default_rng(0)
    arrivals = DT * (np.arange(count) * (1 + drift) + rng.uniform(-jitter, jitter, count))
    events = [(time, index / count) for index, time in enumerate(arrivals.tolist())]
    bench = Bench()
    for time, y in sorted([*events, *((k * DT, -1) for k in range(count - 5))]):
        if y < 0:
            bench.loop.tick(time)
        else:
            bench.loop.measure([0], [y], time)
    used = [y for y in bench.policy.seen if y is not None]
    assert bench.loop.state is State.RUNNING
    assert (np.diff(used) > 0).all()
    assert len(used) > 0.99 * count
    assert bench.policy.seen.count(None) < 0.01 * count


def play(arrivals, ticks):
    """Each reading is its own time. Returns the bench, and how long each that was used waited."""
    bench, waits = Bench(), []
    for time, is_tick in sorted([*((t, False) for t in arrivals), *((t, True) for t in ticks)]):
        count = len(bench.policy.seen)
        bench.loop.tick(time) if is_tick else bench.loop.measure([0], [time], time)
        waits += [time - y for y in bench.policy.seen[count:] if y is not None]
    assert bench.loop.state is State.RUNNING
    return bench, waits


@pytest.mark.parametrize("per_period", [1, 2, 3])
@pytest.mark.parametrize("phase", [0.1, 0.4, 0.7])
def test_the_dead_time_does_not_depend_on_the_sensors_phase(per_period, phase):
    arrivals = DT / per_period * (np.arange(-2, 200 * per_period) + phase)
    _, waits = play(arrivals.tolist(), (DT * np.arange(200)).tolist())
    assert len(waits) >= 198
    assert max(waits[10:]) <= DT / 8


def test_a_driver_that_only_answers_commands_is_never_waited_for():
    bench = Bench()
    for step in range(100):
        bench.loop.measure([0], [step / 10], DT * (step - 0.9 * bool(step)))
        bench.loop.tick(DT * step)
    assert bench.policy.seen == [step / 10 for step in range(100)]


@pytest.mark.parametrize("rate", [30, 45, 55, 60, 500])
def test_the_steps_keep_to_the_clock_at_any_rate_and_with_late_ticks(rate):
    rng = np.random.default_rng(0)
    ticks = DT * (np.arange(750) + 0.85 * (rng.random(750) < 0.05))
    bench, _ = play((np.arange(15 * rate) / rate).tolist(), ticks.tolist())
    assert len(bench.policy.seen) == pytest.approx(750, abs=3)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(
        st.floats() | st.floats(-5, 5) | st.sampled_from([None, "enable", "disable", "suspend"]),
        max_size=60,
    ),
    st.booleans(),
)
def test_whatever_happens_commands_are_in_range_and_only_enable_clears_a_fault(events, lockstep):
    bench = Bench(lockstep)
    for event in events:
        stopped, count = not bench.loop.active, len(bench.sent)
        if isinstance(event, str):
            getattr(bench.loop, event)()
        else:
            bench.feed(event)
        if stopped:
            assert set(bench.sent[count:]) <= {SAFE}
            assert bench.loop.active == (event == "enable")
    assert all(-10 <= u <= 10 for u in bench.sent)


@pytest.mark.parametrize(
    ("limits", "others", "reason"),
    [
        ((None, 1), {}, "Command limits are required"),
        ((1, 2), {}, "safe_command"),
        ((-1, 1), {"safe_command": math.nan}, "safe_command"),
        ((-1, 1), {"y_min": 1, "y_max": 0}, "y_min"),
        ((-1, 1), {"timeout": math.inf}, "timeout"),
    ],
)
def test_unsafe_settings_are_refused(limits, others, reason):
    with pytest.raises(MrgprError, match=reason):
        Guards(CommandLimits(1, *limits), **others)

"""Setpoints, starts, stops and jumps, on a policy that only keeps what it is told."""

import math
from dataclasses import replace

import pytest

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop, State
from mrgpr_ros.supervision.policy import Description, Expectation, Policy
from mrgpr_ros.supervision.setpoints import Setpoints

DT = 0.02


class Bench(Policy):
    """It is its own policy, and commands `u`."""

    def __init__(self, quantity=Quantity.POSITION, channels=1, rate_limit=None, **guards):
        guards = Guards(
            CommandLimits(channels, -10, 10, rate_limit), quantities=[quantity] * channels, **guards
        )
        self.u, self.now, self.sent, self.starts, self.seen = [1.0] * channels, 0.0, [], [], []
        self.setpoints, self.description = Setpoints(guards), Description.unknown(channels)
        self.loop = GuardedLoop(self, guards, DT, lambda u, _: self.sent.append(u[0]))
        self.loop.enable()

    def describe(self, **facts):
        self.description = replace(self.description, **facts)
        self.loop.adopt(self)

    def keep_to(self, guards):
        self.setpoints.keep_to(guards, self.description)

    def enabled(self, now):
        self.setpoints.enabled(now)

    def halted(self, reason):
        self.setpoints.stopped()

    def reset(self, command):
        self.starts.append(command)
        self.setpoints.repeat()
        self.goal = None

    def step(self, step):
        self.seen.append(step.y)
        news = self.setpoints.news(step) or [None]
        self.goal = next(each for each in (news[0], self.goal, step.y[0]) if each is not None)
        return self.u

    def coast(self):
        return self.u

    def feed(self, y, seconds=DT):
        for _ in range(round(seconds / DT)):
            self.now += DT
            if y is not None:
                readings = y if isinstance(y, list) else [y]
                self.loop.measure(range(len(readings)), readings, self.now)
            self.loop.tick(self.now)
        return self

    def ask(self, setpoint):
        self.setpoints.receive([0], [setpoint], self.now)
        return self

    def pause(self, y, seconds=DT):
        self.loop.disable()
        self.feed(y, seconds).loop.enable()
        return self.feed(y)


def test_a_twist_expires_to_zero_and_never_survives_a_stop():
    bench = Bench(Quantity.TWIST).feed(0.3)
    assert bench.goal == 0
    assert bench.ask(0.2).feed(0.2, 0.48).goal == 0.2
    assert bench.feed(0.2, 0.06).goal == 0
    assert bench.loop.state is State.RUNNING
    bench.setpoints.timeout = math.inf
    assert bench.ask(0.2).feed(0.2, 5).goal == 0.2
    assert bench.pause(0.2).goal == 0


@pytest.mark.parametrize(("resume", "goal"), [(True, 2.0), (False, 0.5)])
def test_other_setpoints_last_and_resume_unless_told_not_to(resume, goal):
    bench = Bench().ask(2.0)
    bench.setpoints.resume = resume
    assert bench.feed(0.5, 5).goal == 2
    assert bench.pause(0.5).goal == goal
    bench.ask(2.0).loop.trip("Any fault.")
    bench.loop.enable()
    assert bench.feed(0.5).goal == goal


@pytest.mark.parametrize(("age", "goal"), [(0.1, 2.0), (5.0, 0.5)])
def test_a_setpoint_sent_while_disabled_counts_only_if_it_came_with_the_enable(age, goal):
    bench = Bench().feed(0.5)
    bench.setpoints.resume = False
    bench.loop.disable()
    assert bench.ask(2.0).pause(0.5, age).goal == goal


def test_an_expired_setpoint_stops_the_plant_in_the_way_that_suits_it():
    benches = [Bench(each) for each in (Quantity.POSITION, Quantity.VELOCITY, Quantity.UNKNOWN)]
    for bench in benches:
        bench.setpoints.timeout = 0.1
        bench.ask(2.0).feed(0.5).feed(0.7, 0.2)
    assert [bench.goal for bench in benches[:2]] == [0.7, 0.0]
    assert "No setpoint came for 0.1 s" in benches[2].loop.fault


@pytest.mark.parametrize(("wanted", "goal"), [(5, 1.94), (2, 1.94), (1.9, 1.9), (-1, 0.06)])
def test_a_setpoint_stays_inside_the_envelope_and_says_so(wanted, goal):
    bench = Bench(y_min=0, y_max=2).ask(wanted).feed(1.0)
    assert bench.goal == pytest.approx(goal)
    assert ("outside the envelope [0, 2]" in bench.setpoints.outside) == (wanted != goal)


def test_a_speed_of_zero_needs_no_margin():
    assert Bench(Quantity.TWIST, y_min=0, y_max=2).ask(0.0).feed(1.0).goal == 0


def test_an_angle_does_not_take_the_short_way_through_the_forbidden_arc():
    bench = Bench(y_min=-2.5, y_max=2.5)
    bench.describe(wrap=(True,))
    assert -math.pi < bench.ask(math.tau - 2).feed(2.0).goal - 2.0 < 0
    assert bench.feed(0.0).goal == pytest.approx(-2)


def test_hold_sends_nothing_until_it_has_a_place_and_starts_from_the_plant():
    bench = Bench(rate_limit=1, safe_command="hold").feed(None, 2)
    bench.feed(math.nan).pause(None)
    assert bench.sent == []
    assert bench.feed(3.0).starts == [[3.0]]


@pytest.mark.parametrize(("command", "held"), [(3.1, 3.1), (9.0, 3.2)])
def test_hold_keeps_the_command_at_rest_and_draws_back_one_that_ran_ahead(command, held):
    bench = Bench(safe_command="hold")
    bench.u = [command]
    bench.feed(3.0).loop.disable()
    assert bench.feed(3.0, 1).sent[1:] == pytest.approx([held] * 3)


def test_hold_does_not_go_where_a_bad_sensor_says_nor_back_to_an_old_place():
    bench = Bench(safe_command="hold", y_min=-5, y_max=5).feed(1.0).feed(-8.0, 0.2)
    assert bench.loop.state is State.FAULT
    assert set(bench.sent) == {1.0}
    assert bench.pause(4.0, 1).starts[-1] == [4.0]


def test_hold_keeps_commands_inside_the_envelope_and_refuses_a_plant_outside_the_limits():
    assert Bench(safe_command="hold", y_min=0, y_max=2).loop.guards.u_range == [(0.02, 1.98)]
    bench = Bench(safe_command="hold").feed(15.0, 0.1)
    assert "would make it jump" in bench.loop.fault
    assert bench.sent == []
    with pytest.raises(MrgprError, match="Hold needs commands that are positions"):
        Bench(safe_command="hold", y_min=20)


def test_a_start_continues_what_the_plant_receives_and_not_what_it_once_did():
    bench = Bench(rate_limit=1)
    bench.describe(estimates_start=True)
    bench.feed(1.0).pause(1.0).pause(1.0, 2)
    bench.loop.disable()
    bench.feed(1.0, 2).loop.start.hear([0], [3.9], bench.now)
    assert bench.pause(1.0).starts == [None, [0.0], None, [3.9]]


@pytest.mark.parametrize(
    "jumps", [[[9, 9], [9.1, 9.1]], [[9, 0.2], [9.1, 9], [9.2, 9.1]]], ids=["together", "in turn"]
)
def test_a_real_jump_on_two_channels_is_followed_from_the_present_command(jumps):
    bench = Bench(channels=2)
    bench.describe(expectations=(Expectation(0.5, -10, 10, 10),) * 2)
    for y in [[0.0, 0.0], [0.1, 0.1], *jumps]:
        bench.feed(y)
    assert bench.loop.state is State.RUNNING
    assert bench.seen[2:] == jumps[-1:]
    assert bench.starts[-1] == bench.u


@pytest.mark.parametrize("held", [1.0, 0.2])
def test_a_reading_that_drops_to_exactly_zero_is_never_acted_on(held):
    bench = Bench()
    bench.describe(expectations=(Expectation(0.2, -10, 10, 10),))
    bench.feed(held).feed(held + 1e-3).feed(held).feed(0.0, 0.3)
    assert "is stuck: it jumped from" in bench.loop.fault
    assert [0.0] not in bench.seen

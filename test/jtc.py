"""An industrial arm behind a trajectory controller at 500 Hz, under our loop, in one process."""

from functools import cache
from itertools import cycle

import numpy as np

from mrgpr_ros import Controller, Episode, Trajectory, train
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.paths.waypoints import minimum_jerk, waypoints
from mrgpr_ros.supervision.goal import Goal, Tolerances
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.loop import GuardedLoop
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking
from mrgpr_ros.supervision.window import DELAY, Window

CYCLE, DT, JOINTS = 0.002, 0.02, 3
LAGS = np.array([0.035, 0.04, 0.05])
ZERO = np.zeros(JOINTS)


def move(start, goal, seconds=2.0):
    phase = np.linspace(0, 1, 21)
    states = [
        np.outer(s, np.subtract(goal, start)) / seconds**k
        for k, s in enumerate(minimum_jerk(phase))
    ]
    return Trajectory(seconds * phase, start + states[0], *states[1:])


class Arm:
    """Servos that lag and sag, and their controller. It is a `Driver` too.

    tells: whether it shows its command, as the real one does where control_msgs is installed.
    delays: the cycles that messages take to arrive, in turn.
    """

    def __init__(self, lags=LAGS, tells=True, delays=(1,)):
        self.now, self.scaling, self.own_scaling, self.taken = 0.0, 1.0, 1.0, None
        self.u, self._lags, self._tells = ZERO, lags, tells
        self.y, self._speed, self._noise = -self._sag(ZERO), ZERO, np.random.default_rng(0)
        self._playing, self._elapsed, self._inbox = Trajectory([0], [ZERO]), 0.0, None
        self.active, self._told_at, self._delays = True, 0.0, cycle(delays)
        self.blocked, self.load, self.messages, self.rows = False, 0.0, 0, []

    def _sag(self, y):
        return self._lags / 8 * np.cos(np.cumsum(y))

    def command(self, output=False):
        return self.u.tolist() if self._tells else None

    @property
    def told_at(self):
        return self._told_at if self._tells else np.inf

    def is_slowed(self):
        return self._tells and self.own_scaling != 1

    def why_taken(self):
        return self.taken

    def receive(self, trajectory, stamp=0.0):
        assert not trajectory.states[1:2, -1].any(), "it would refuse one that ends in motion"
        assert stamp <= self.now, "it would ramp from the measured position"
        self._inbox, self.messages = (trajectory, stamp), self.messages + 1
        self._arrival = self.now + CYCLE * (next(self._delays) - 0.5)

    def cycle(self):
        self.now += CYCLE
        self._elapsed += CYCLE * self.own_scaling
        if self.active:
            self._told_at = self.now
        else:
            self._playing, self._inbox = Trajectory([0], [self.u]), None
        if self._inbox and self.now > self._arrival:
            (self._playing, stamp), self._inbox = self._inbox, None
            self._elapsed = stamp and self.now - stamp
        self.u = self._playing.at(self._elapsed)[0]
        pull = self.u - self._sag(self.y) - self.load - self.y - self._lags * self._speed
        self._speed = (self._speed + CYCLE * pull / (self._lags / 1.8) ** 2) * (not self.blocked)
        self.y = self.y + CYCLE * self._speed
        self.rows.append([self.u, self.y])

    def measure(self):
        return (self.y + 1e-5 * self._noise.standard_normal(JOINTS)).tolist()

    def run(self, seconds):
        """Returns the commands and the positions of each cycle."""
        start = len(self.rows)
        for _ in range(round(seconds / CYCLE)):
            self.cycle()
        return np.reshape(self.rows[start:], (-1, 2, JOINTS)).swapaxes(0, 1)

    def play(self, trajectory, more=0.5):
        self.receive(trajectory)
        return self.run(trajectory.duration + more)


@cache
def model():
    places = waypoints(ZERO, ZERO - 1, ZERO + 1, ZERO + 1, DT, np.random.default_rng(0))
    u, y = Arm().play(Trajectory(DT * np.arange(3000), [next(places) for _ in range(3000)]))
    y = y + 1e-5 * np.random.default_rng(1).standard_normal(y.shape)
    return train([Episode(u[::10], y[::10], DT)])


class Looped(Arm):
    """The same under the controller with a window. While `stalled`, the loop does not run."""

    def __init__(self, window=0.3, reference=None, **arm):
        super().__init__(**arm)
        guards = Guards(
            CommandLimits(JOINTS, -2, 2, 3), "hold", 0.5, quantities=[Quantity.POSITION] * JOINTS
        )
        self.setpoints = Setpoints(guards)
        self.tracking = Tracking(Controller(model(), reference), self.setpoints, DELAY)
        self.loop = GuardedLoop(self.tracking, guards, DT, lambda *_: self._publish())
        self.window = self.loop.window = Window(window, DT, self, lambda: self.now)
        self.stalled, self.outcomes = False, []
        self.loop.enable()
        self.run(0.2)

    def cycle(self):
        super().cycle()
        if not self.stalled:
            self.loop.measure(range(JOINTS), self.measure(), self.now)
            if round(self.now / CYCLE) % 10 == 0:
                self.loop.tick(self.now)

    def _publish(self):
        if self.window.news:
            self.receive(*self.window.news)
            self.window.news = None

    def send(self, trajectory, path_tolerance=np.inf):
        """Returns its goal, and in how many seconds it starts."""
        goal, none = (
            Goal(lambda *outcome: self.outcomes.append(outcome)),
            np.full((3, JOINTS), np.inf),
        )
        self.tracking.submit(Request(trajectory, range(JOINTS)), goal)
        goal.begin(
            Tolerances(np.vstack([none[0].clip(0, path_tolerance), none[1:]]), none, 0.4),
            "abc",
            model(),
            self.tracking.description.servos,
        )
        self.window.hint = trajectory.positions[0].tolist()
        return goal, self.loop.until_step(self.now)

    def scale(self, factor, own=None):
        self.scaling, self.own_scaling = factor, factor if own is None else own
        self.tracking.course.scaling = factor
        self.window.rescale(self.loop.guards.limits)
        self._publish()


def peaks(u):
    """The top speed and acceleration of the commands."""
    return np.array([np.abs(np.diff(u, k, axis=0)).max() / CYCLE**k for k in (1, 2)])


def error(y, trajectory, late=0.0):
    """RMS, of positions from the cycle after it was sent."""
    return float(np.sqrt(np.mean((y - trajectory.at(CYCLE * np.arange(len(y)) - late)) ** 2)))

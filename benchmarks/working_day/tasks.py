"""The day's work. Each task runs on a `Shift`, and returns its figures by name, in SI units."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.arms.runner import rms
from benchmarks.working_day.shift import Shift
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.paths.waypoints import PEAK_SPEED

Figures = dict[str, float]
ARM, GRIPPER = slice(0, 5), 5


def planned_moves(shift: Shift, seconds: float = 1.5) -> Figures:
    errors = [shift.move(shift.anywhere(), seconds, rest=0.04) for _ in range(10)]
    return {"error": float(rms(np.vstack(errors)))}


def slow_moves(shift: Shift) -> Figures:
    errors = [shift.move(shift.place + shift.rng.uniform(-0.1, 0.1, 6), 3.0) for _ in range(4)]
    return {"error": float(rms(np.vstack(errors)))}


def rough_moves(shift: Shift, count: int) -> Figures:
    """Goals at up to twice the log's top speed, while readings jitter and things stall."""
    shift.rough, top, errors = True, np.asarray(shift.scenario.excitation.speed_limit), []
    for _ in range(count):
        goal = shift.anywhere()
        seconds = PEAK_SPEED * (abs(goal - shift.place) / top).max() / shift.rng.uniform(0.5, 2)
        errors.append(shift.move(goal, seconds, rest=0.6, as_goal=True))
    return {"error": float(rms(np.vstack(errors)))}


def too_fast(shift: Shift) -> Figures:
    """Moves that peak at 6 rad/s, twice what the servo can do."""
    reach, errors, beyond = 0.45 * np.ones(6), [], []
    shift.move(shift.home - reach, 1.0, rest=1.0)
    for side in (1, -1):
        errors.append(shift.move(shift.home + side * reach, PEAK_SPEED * 0.9 / 6, rest=1.5))
        beyond.append((side * errors[-1][round(0.3 / shift.dt) :]).max())
    return {"error": float(rms(np.vstack(errors))), "overshoot": max(*beyond, 0.0)}


def rest(shift: Shift) -> Figures:
    """From 1.5 s after each of four moves, for 10 s."""
    spans = []
    for _ in range(4):
        shift.move(shift.anywhere(), 1.5, rest=1.5)
        spans.append(np.ptp(shift.run(10.0).y, axis=0).max())
    return {"motion": max(spans)}


def payload(shift: Shift) -> Figures:
    """It comes at rest, is carried about, and is taken off again."""
    shift.move(shift.anywhere(), 1.5, rest=2.0)
    shift.plant.payload = shift.robot.payload
    y = shift.run(12.0).y
    figures = {
        "sag": float(rms(y[round(2 / shift.dt) :] - shift.place)),
        "motion": np.ptp(y[round(3 / shift.dt) :], axis=0).max(),
        "error": planned_moves(shift)["error"],
    }
    shift.run(2.0)
    shift.plant.payload = 0.0
    return figures | {"error once it is off": float(rms(shift.run(4.0).y - shift.place))}


def grip(shift: Shift) -> Figures:
    """The gripper is sent 0.04 rad into an object, and holds it while the arm moves."""
    goal = shift.place.copy()
    shift.plant.stops[0, GRIPPER], goal[GRIPPER] = 0.3, 0.26
    shift.move(goal, shift.rng.uniform(0.6, 1.5), rest=1.0)
    shift.plan(np.append(shift.anywhere()[ARM], 0.26), 2.0)
    return {"grip": float(abs(shift.run(8.0).torque[:, GRIPPER]).mean())}


def obstacle(shift: Shift) -> Figures:
    """Each joint in turn meets something 0.03 rad early, the way that gravity pulls it."""
    peaks, steady = [], []
    for joint in range(5):
        goal, seconds = shift.home.copy(), shift.rng.uniform(0.8, 2.0)
        goal[joint] += shift.rng.uniform(0.2, 0.5)
        shift.plant.stops[1, joint] = goal[joint] - 0.03
        shift.plan(goal, seconds)
        torque = shift.run(seconds + 4.0).torque[:, joint]
        peaks.append(torque.max())
        steady.append(torque[-1])
        shift.move(shift.home, 1.0, rest=1.0)
        shift.plant.stops[1, joint] = np.inf
    return {f"peak {k}": each for k, each in enumerate(peaks)} | {
        f"steady {k}": each for k, each in enumerate(steady)
    }


def held(shift: Shift) -> Figures:
    """A firm hand stops the arm in mid-move, and lets go 2 s later."""
    start, goal = shift.place, shift.anywhere()
    shift.plan(goal, shift.rng.choice([1.5, 2.5]))
    shift.run(0.6)
    shift.plant.stops[:, ARM] = shift.rig.true_y[ARM]
    force = abs(shift.run(2.0).torque).max()
    shift.plant.stops[:, ARM] = [[-np.inf], [np.inf]]
    errors = shift.run(3.0).y - goal
    beyond = (np.sign(goal - start) * errors)[:, ARM].max()
    return {"force": force, "overshoot": max(beyond, 0.0), "error": float(rms(errors))}


def steps(shift: Shift) -> Figures:
    """Setpoints, from small to large."""
    errors, beyond = [], []
    for share in (1.0, 0.3, 0.1, 1.0):
        start = shift.place
        shift.place = goal = start + share * (shift.anywhere() - start)
        errors.append((shift.run(2.0, lambda _: shift.driver.go_to(shift.place)).y - goal) / share)
        beyond.append((share * np.sign(goal - start) * errors[-1]).max())
    return {"error": float(np.abs(errors).mean()), "overshoot": max(*beyond, 0.0)}


def wave(shift: Shift) -> Figures:
    """A stream at 1 Hz for 40 s, and then a payload, which shows whether the feedback is left."""
    sizes = shift.rng.uniform(0.05, 0.15, 6)
    errors = _streamed(shift, 40.0, lambda t: shift.home + sizes * (1 - math.cos(math.tau * t)))
    shift.run(2.0)
    shift.plant.payload = shift.robot.payload
    sag = shift.run(4.0).y[-1] - shift.home
    return {"error": float(rms(errors)), "sag": float(rms(sag))}


def dropout(shift: Shift) -> Figures:
    """A leader arm's stream is lost for 1 s in mid-move."""
    places = np.array([shift.home, shift.anywhere(), shift.anywhere()])
    path, lost = Trajectory([0, 1.5, 3], places, 0 * places, 0 * places), shift.rng.uniform(0.5, 1)
    errors = _streamed(shift, 4.0, lambda t: path.at(t)[0], lambda t: lost < t < lost + 1)
    during = slice(round(lost / shift.dt) + 1, round((lost + 1) / shift.dt))
    y = errors[during] + path.at(shift.dt * np.arange(len(errors)))[during]
    beyond = (np.sign(places[1] - places[0]) * (y - path.at(lost))).max()
    return {"error": float(rms(errors)), "overshoot": max(beyond, 0.0)}


def told_to_stop(shift: Shift) -> Figures:
    return _stopping(shift, lambda _: shift.driver.go_to(np.zeros(2)))


def sender_dies(shift: Shift) -> Figures:
    return _stopping(shift, float)


def driving(shift: Shift) -> Figures:
    """New speeds every 3 s."""
    errors = []
    for _ in range(6):
        shift.place = shift.rng.uniform(-1, 1, 2) * [0.15, 0.6]
        errors.append(shift.run(3.0, lambda _: shift.driver.go_to(shift.place)).y - shift.place)
    return {"error": float(np.abs(np.array(errors) / [1, 4]).mean())}


def _stopping(shift: Shift, each_period: Callable[[float], object]) -> Figures:
    speeds = np.array([shift.rng.uniform(0.1, 0.17), shift.rng.uniform(-0.3, 0.3)])
    shift.run(4.0, lambda _: shift.driver.go_to(speeds))
    return {"distance": float(abs(shift.run(8.0, each_period).y[:, 0]).sum() * shift.dt)}


def _streamed(
    shift: Shift,
    seconds: float,
    path: Callable[[float], Array],
    is_lost: Callable[[float], bool] = lambda _: False,
) -> Array:
    """Send `path` at 30 Hz. Returns the errors."""
    sent = [-1]

    def send(t: float) -> None:
        if int(30 * t) > sent[0] and not is_lost(t):
            sent[0] = int(30 * t)
            shift.driver.go_to(path(sent[0] / 30))

    y = shift.run(seconds, send).y
    return y - [path(k * shift.dt) for k in range(len(y))]

"""An arm's work. Each task runs on a `Shift`, and returns its figures."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.arms.runner import rms
from benchmarks.working_day.shift import Figures, Shift
from mrgpr_ros import Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.paths.waypoints import PEAK_SPEED
from mrgpr_ros.plants.mjcf import import_mujoco
from mrgpr_ros.plants.so101 import SO101

ARM, SHOULDER, ELBOW, GRIPPER = slice(0, 5), 1, 2, 5
_EARLY = 0.03  # rad before its goal, at which a joint meets something
_REACHING_DOWN = (-0.2, 0.0, 0.6), (-0.1, 0.1, 0.75)  # shoulder to wrist: the fingers are lowest


def planned_moves(shift: Shift) -> Figures:
    """The gripper is counted apart, since only its lag is corrected."""
    errors = np.vstack([shift.move(shift.anywhere(), 1.5, rest=0.04) for _ in shift.times(10)])
    return {"error": float(rms(errors[:, ARM])), "gripper's error": float(rms(errors[:, GRIPPER]))}


def slow_moves(shift: Shift) -> Figures:
    errors = [
        shift.move(shift.place + shift.rng.uniform(-0.1, 0.1, 6), 3.0) for _ in shift.times(4)
    ]
    return {"error": float(rms(np.vstack(errors)))}


def free_moves(shift: Shift) -> Figures:
    """Goals that move every joint by 0.8 rad, at peak speeds from 1 to 3 rad/s."""
    way, errors = 0.4 * shift.rng.choice([-1, 1], 6), []
    shift.move(shift.home + way, 1.5, rest=1.0)
    for speed in np.linspace(1, 3, 5):
        way = -way
        errors.append(shift.move(shift.home + way, PEAK_SPEED * 0.8 / speed, 0.6, as_goal=True))
    return {"error": float(rms(np.vstack(errors)))}


def rough_moves(shift: Shift) -> Figures:
    """Goals at up to twice the log's top speed, while readings jitter and things stall."""
    shift.rough, top, errors = True, np.array(shift.setup.exciter["speed_limit"]), []
    for _ in shift.times(200):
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
    for _ in shift.times(4):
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


def holds(shift: Shift) -> Figures:
    """With the payload on, the loop is disabled and enabled again, time after time."""
    shift.move(shift.anywhere(), 1.5, rest=1.0)
    shift.plant.payload = shift.robot.payload
    before = shift.run(4.0).y[-1]
    for _ in shift.times(8):
        for on in (False, True):
            shift.driver.enable(on)
            after = shift.run(1.5).y[-1]
    walk = abs(after - shift.place) - abs(before - shift.place)
    return {"sag": float(rms(after - shift.place)), "walk": max(walk.max(), 0.0)}


def enabling(shift: Shift) -> Figures:
    """How far the arm was thrown as the shift began, and then planned moves."""
    throw = abs(shift.opening - shift.opening[0]).max()
    return {"throw": throw, "error": planned_moves(shift)["error"]}


def grip(shift: Shift, depth: float = 0.04) -> Figures:
    """The gripper is sent `depth` rad into an object, and holds it while the arm moves."""
    goal = shift.place.copy()
    shift.plant.stops[0, GRIPPER], goal[GRIPPER] = 0.3, 0.3 - depth
    shift.move(goal, shift.rng.uniform(0.6, 1.5), rest=1.0)
    shift.plan(np.append(shift.anywhere()[ARM], goal[GRIPPER]), 2.0)
    return {"grip": float(abs(shift.run(8.0).torque[:, GRIPPER]).mean())}


def table(shift: Shift) -> Figures:
    """The shoulder lowers the hand, and the table is there 0.03 rad before the plan ends."""
    forces = []
    for _ in shift.times(4):
        goal, seconds = shift.anywhere(), shift.rng.uniform(0.8, 2.0)
        goal[1:4] = shift.rng.uniform(*_REACHING_DOWN)
        above = goal - shift.rng.uniform(0.2, 0.4) * np.eye(6)[SHOULDER]
        shift.move(above, 1.5, rest=0.5)
        shift.plant.table = _lowest_point(shift.plant, goal - _EARLY * np.eye(6)[SHOULDER])
        shift.plan(goal, seconds)
        forces.append(shift.run(seconds + 4.0).force)
        shift.move(above, 1.0, rest=0.5)
        shift.plant.table = 0.0
    return {
        "peak force": {f"approach {k}": each.max() for k, each in enumerate(forces, 1)},
        "steady force": {f"approach {k}": each[-1] for k, each in enumerate(forces, 1)},
    }


def obstacle(shift: Shift, side: int) -> Figures:
    """Each joint in turn meets something 0.03 rad early. Gravity pulls towards `side` 1."""
    torques = {
        name: _press(shift, joint, side * shift.rng.uniform(0.2, 0.5), _EARLY)
        for joint, name in enumerate(shift.robot.joints[ARM])
    }
    return {
        "peak torque": {name: each.max() for name, each in torques.items()},
        "steady torque": {name: each[-1] for name, each in torques.items()},
    }


def blocked(shift: Shift) -> Figures:
    """The elbow is stopped halfway through a move of 0.4 rad."""
    torque = _press(shift, ELBOW, 0.4, 0.2)
    return {"peak torque": torque.max(), "steady torque": torque[-1]}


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
    return {"peak torque": force, "overshoot": max(beyond, 0.0), "error": float(rms(errors))}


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
    errors = _streamed(
        shift, len(shift.times(40)), lambda t: shift.home + sizes * (1 - math.cos(math.tau * t))
    )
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


def _press(shift: Shift, joint: int, way: float, early: float) -> Array:
    """Move `joint` from home against a stop, and back. Returns the torques on the stop."""
    goal, seconds, end = shift.home.copy(), shift.rng.uniform(0.8, 2.0), int(way > 0)
    goal[joint] += way
    shift.plant.stops[end, joint] = goal[joint] - math.copysign(early, way)
    shift.plan(goal, seconds)
    torques = abs(shift.run(seconds + 4.0).torque[:, joint])
    shift.move(shift.home, 1.0, rest=1.0)
    shift.plant.stops[end, joint] = math.copysign(math.inf, way)
    return torques


def _lowest_point(arm: SO101, pose: Array) -> float:
    """The height of a table that the arm just touches at `pose`. Shape 0 is the table."""
    mujoco, model = import_mujoco(), arm.model
    data = mujoco.MjData(model)
    data.qpos[:] = pose
    mujoco.mj_kinematics(model, data)
    return min(mujoco.mj_geomDistance(model, data, 0, k, 1.0, None) for k in range(1, model.ngeom))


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

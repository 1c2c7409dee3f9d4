"""The demo of a plant that is no arm: excite it, train, and give the controller setpoints."""

import sys
from collections import deque
from collections.abc import Generator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.laws import load_model
from mrgpr_ros.demo import settings
from mrgpr_ros.demo.conductor import Conductor, DemoError, call, progress
from mrgpr_ros.demo.processes import NAMESPACE
from mrgpr_ros.demo.trace import TOLERANCE, Trace
from mrgpr_ros.model.base import Model
from mrgpr_ros.nodes.process.base import until
from mrgpr_ros.nodes.signals.topics import SignalWriter
from mrgpr_ros.nodes.trajectories.reading import seconds
from mrgpr_ros.plants import paper
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import tracking_error


def hold_setpoints(user: Conductor) -> Generator[None, None, None]:
    """Each setpoint is held for its full time from when the controller has taken it up."""
    scenario, folder, lockstep = user.scenario, user.nodes.folder, user.scenario.lockstep
    pace = "in lockstep" if lockstep else "in real time"
    print(f"Running five ROS 2 nodes {pace}, into {folder}", file=sys.stderr)
    user.nodes.start(settings.node_parameters(user.plant, scenario, folder, lockstep))
    writer = SignalWriter(user, settings.signals(f"{NAMESPACE}/setpoint", scenario.channels))
    reset: Any = user.create_client(Trigger, f"{NAMESPACE}/plant_sim/reset")
    arrived, states = deque[JointState](), list[JointState]()
    user.create_subscription(
        JointState, f"{NAMESPACE}/controller/state", lambda each: arrived.append(each), 4000
    )
    yield from user.learn(stages=3)
    yield from until(lambda: user.value("controller", "model"), "the controller to load it")
    yield from user.set_plant("random_start", False)

    setpoints = scenario.setpoints().tolist()
    yield from until(writer.publishers[0].get_subscription_count, "the controller")
    writer.publish(setpoints[0])
    writer.flush()
    yield from call(reset, Trigger.Request())
    yield from user.enable(True)
    with progress("3/3 control", len(setpoints)) as bar:
        for setpoint, steps in groupby(setpoints):
            writer.publish(setpoint)
            end = bar.n + len(list(steps))
            while bar.n < end:
                yield from until(lambda: arrived, "the controller's state")
                states.append(arrived.popleft())
                if list(states[-1].position[: len(setpoint)]) == setpoint:
                    bar.update()
    yield from user.enable(False)
    user.nodes.close()
    trace = _trace(states, scenario.channels, scenario.dt if lockstep else None)
    _report(user, trace, f"{Path(user.plant).name}: closed loop over ROS 2, {pace}")


def _trace(states: list[JointState], channels: int, dt: float | None) -> Trace:
    """From the controller's `~/state`. With no `dt`, the stamps give the time."""
    stamps = np.array([seconds(state.header.stamp) for state in states])
    t = dt * np.arange(len(states), dtype=float) if dt else stamps - stamps[0]
    values = np.array([state.position[: 4 * channels] for state in states])
    return Trace(t, *np.split(values, 4, axis=1))


def _report(user: Conductor, trace: Trace, title: str) -> None:
    model, dt = load_model(user.nodes.folder / settings.MODEL), user.scenario.dt
    print(model.summary())
    ideal = None
    if user.plant == "paper":
        ideal = paper.ideal_response(paper.INITIAL_STATES[0], len(trace.t))
        print(f"Largest distance from the ideal controller: {abs(trace.y[:, 0] - ideal).max():.2g}")
    else:
        print(_tracking(trace, model, user.scenario))
    if user.nodes.in_real_time:
        late = np.percentile(abs(np.diff(trace.t) - dt), 99)
        print(f"99 % of the periods were within {1e3 * late:.1f} ms of {1e3 * dt:g} ms.")
    user.save(trace.to_table(), trace.to_figure(title, ideal))
    error = trace.settled_error()
    settled = f"its settled error is {100 * error:.2g} % of the distance to cover"
    if not error <= TOLERANCE:
        raise DemoError(f"The loop did not converge: {settled}, above {100 * TOLERANCE:g} %.")
    print(f"The loop converged: {settled}.")


def _tracking(trace: Trace, model: Model, scenario: Scenario) -> str:
    """Compare with the same model, setpoints, noise and delay in a loop without ROS.

    Both errors are those of the measurement, since the true output does not travel over ROS.
    """
    controller = Controller(model, scenario.reference, scenario.u_min, scenario.u_max)
    rig = scenario.rig()
    direct = [rig.reset()]
    for setpoint in trace.setpoint[:-1]:
        direct.append(rig.step(controller.step(direct[-1], setpoint, rig.aux)))
    over_ros, in_process = (
        tracking_error(y, scenario.reference, trace.setpoint, scenario.dt)
        for y in (trace.y, np.array(direct))
    )
    return (
        f"RMS distance of the measurement from the reference: {over_ros:.3g} over ROS and "
        f"{in_process:.3g} in one process, a ratio of {over_ros / in_process:.2f}."
    )

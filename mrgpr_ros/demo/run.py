"""One run of the demo, from an empty folder to the verdict on its closed loop."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.laws import load_model
from mrgpr_ros.demo import settings
from mrgpr_ros.demo.arm import run_arm_demo
from mrgpr_ros.demo.conductor import DemoError, SetpointConductor
from mrgpr_ros.demo.processes import running_nodes
from mrgpr_ros.demo.trace import TOLERANCE, Trace
from mrgpr_ros.files import write_atomically, write_figure
from mrgpr_ros.logs.bag_writer import new_folder
from mrgpr_ros.model.inverse import Model
from mrgpr_ros.nodes.process import runtime
from mrgpr_ros.plants import catalog, paper
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import tracking_error

_FOLDER = "mrgpr_demo"


def run_demo(plant: str, out: str | None) -> int:
    """Results go to stdout and into a folder that held none before. Returns the exit code."""
    scenario = catalog.scenario(plant)
    folder = _results_folder(out)
    if scenario.joints:
        return run_arm_demo(plant, scenario, folder)
    lockstep = settings.in_lockstep(scenario)
    pace = "in lockstep" if lockstep else "in real time"
    print(f"Running five ROS 2 nodes {pace}, into {folder}", file=sys.stderr)

    settings.write(
        folder / settings.NODES, settings.node_parameters(plant, scenario, folder, lockstep)
    )
    states: list[Any] = []
    with running_nodes(folder) as nodes:
        code = runtime.spin(lambda: SetpointConductor(scenario, nodes, states))
    if code:
        if not lockstep:
            print("A host that is too busy to keep real time can cause this.", file=sys.stderr)
        return code
    if not states:  # a signal ended it
        raise KeyboardInterrupt

    trace = Trace.from_states(states, scenario.channels, scenario.dt if lockstep else None)
    model = load_model(folder / settings.MODEL)
    print(model.summary())
    ideal = None
    if plant == "paper":
        ideal = paper.ideal_response(paper.INITIAL_STATES[0], len(trace.t))
        print(f"Largest distance from the ideal controller: {abs(trace.y[:, 0] - ideal).max():.2g}")
    else:
        print(_tracking(trace, model, scenario))
    if not lockstep:
        late = np.percentile(abs(np.diff(trace.t) - scenario.dt), 99)
        print(f"99 % of the periods were within {1e3 * late:.1f} ms of {1e3 * scenario.dt:g} ms.")
    title = f"{Path(plant).name}: closed loop over ROS 2, {pace}"
    write_atomically(folder / "closed_loop.csv", trace.to_csv())
    write_figure(folder / "closed_loop.png", trace.to_figure(title, ideal))
    print(f"Bag:   {folder / settings.BAG}\nModel: {folder / settings.MODEL}")
    print(f"Plot:  {folder / 'closed_loop.png'}")
    error = trace.settled_error()
    settled = f"its settled error is {100 * error:.2g} % of the distance to cover"
    if not error <= TOLERANCE:
        raise DemoError(f"The loop did not converge: {settled}, above {100 * TOLERANCE:g} %.")
    print(f"The loop converged: {settled}.")
    return 0


def _results_folder(out: str | None) -> Path:
    if out is None:
        return new_folder(_FOLDER)
    folder = Path(out).expanduser().resolve()
    with suppress(OSError):  # new_folder says what is wrong
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            return folder
    return new_folder(folder / _FOLDER)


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

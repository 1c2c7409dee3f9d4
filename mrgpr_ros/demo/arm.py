"""The demo of an arm: learn from ordinary motion, then follow a new trajectory in real time."""

import sys
from pathlib import Path

import numpy as np

from mrgpr_ros.control.laws import load_model
from mrgpr_ros.demo import settings
from mrgpr_ros.demo.arm_conductor import ArmConductor
from mrgpr_ros.demo.comparison import Comparison, Pass
from mrgpr_ros.demo.conductor import DemoError
from mrgpr_ros.demo.processes import running_nodes
from mrgpr_ros.files import write_atomically, write_figure
from mrgpr_ros.nodes.process import runtime
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.plants.arm import Arm
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.scenario import Scenario

_MOVES, _MOVE_TIME = 5, 1.5  # to new places, in seconds each; one more goes back home
_BUSY = "A host that is too busy to keep real time can cause this."


def run_arm_demo(plant: str, scenario: Scenario, folder: Path) -> int:
    """Returns the exit code."""
    print(
        f"Recording {scenario.duration:g} s of ordinary motion in lockstep, then following a new "
        f"trajectory in real time, into {folder}",
        file=sys.stderr,
    )
    for name, following in ((settings.NODES, False), (settings.FOLLOWING, True)):
        settings.write(folder / name, settings.arm_parameters(plant, scenario, folder, following))
    arm = scenario.plant(scenario.dt)
    assert isinstance(arm, Arm)
    trajectory, passes = _round_trip(scenario, arm), list[Pass]()
    with running_nodes(folder, ["plant_sim", "data_logger", "exciter", "trainer"]) as nodes:
        code = runtime.spin(lambda: ArmConductor(scenario, nodes, trajectory, passes))
    if code:
        if (folder / settings.MODEL).exists():
            print(_BUSY, file=sys.stderr)
        return code
    if not passes:  # a signal ended it
        raise KeyboardInterrupt

    baseline = "servos alone" if scenario.servo else "rough PID"
    comparison = Comparison(passes[0], passes[1], scenario.joints, arm.hinges(), baseline)
    subtitle = (
        f"{Path(plant).name}, simulated: the same new trajectory twice, in real time over ROS 2. "
        f"Learned from {scenario.duration:g} s of {'ordinary' if scenario.servo else 'dithered'} "
        "motion."
    )
    write_atomically(folder / "closed_loop.csv", comparison.to_csv())
    write_figure(folder / "closed_loop.png", comparison.to_figure(subtitle))
    print(load_model(folder / settings.MODEL).summary(), comparison.summary(), sep="\n")
    print(f"Bag:   {folder / settings.BAG}\nModel: {folder / settings.MODEL}")
    print(f"Plot:  {folder / 'closed_loop.png'}")
    before, after = (each.rms() for each in passes)
    change = f"from {before:.3g} to {after:.3g} {comparison.unit}"
    if not after < before:
        raise DemoError(f"The error did not fall: it went {change}. {_BUSY}")
    print(f"The error fell {change}, to 1/{before / after:.3g}.")
    return 0


def _round_trip(scenario: Scenario, arm: Arm) -> Trajectory:
    """Minimum-jerk moves: a quintic between two points at rest is one."""
    low, high = scenario.setpoint_min, scenario.setpoint_max
    places = smooth_moves(arm.home, low, high, _MOVE_TIME, 0, _MOVES, _MOVE_TIME).positions
    places = np.vstack([places, arm.home])
    return Trajectory(_MOVE_TIME * np.arange(len(places)), places, 0 * places, 0 * places)

"""Correct a whole trajectory beforehand, and let the arm's own driver play it, with no feedback."""

from dataclasses import replace

import numpy as np

from mrgpr_ros import Trajectory, correct, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.simulation import record

so101 = replace(scenario("so101"), duration=60.0)
model = train(record(so101))

moves = smooth_moves(so101.rig().reset(), so101.setpoint_min, so101.setpoint_max, so101.dt)
plan = Trajectory(moves.times, moves.positions, moves.velocities)


def error(commands: Trajectory) -> float:
    """The RMS distance from the plan, in mrad, while the arm plays `commands`."""
    arm = so101.rig()
    measured = [arm.reset(), *(arm.step(u) for u in commands.at(moves.times[:-1]))]
    return 1000 * float(np.sqrt(np.mean(np.square(moves.positions - measured))))


corrected = correct(model, plan, so101.u_min, so101.u_max)
print(f"plain driver: {error(plan):.1f} mrad")
print(f"mrgpr_ros:    {error(corrected):.1f} mrad")

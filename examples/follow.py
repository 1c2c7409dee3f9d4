"""Train on a minute of an arm's ordinary motion, and then follow a trajectory that is new to it."""

from dataclasses import replace

import numpy as np

from mrgpr_ros import Controller, Trajectory, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.simulation import record

so101 = replace(scenario("so101"), duration=60.0)  # a simulated arm, whose servos lag and stick
model = train(record(so101))  # on a real arm: train([Episode(commands, measurements, dt)])
print(f"verdict: {model.assessment.verdict}")

moves = smooth_moves(so101.rig().reset(), so101.setpoint_min, so101.setpoint_max, so101.dt)


def error(controller: Controller | None) -> float:
    """The RMS error in mrad. With no controller, the servos get the trajectory as it is."""
    arm, errors = so101.rig(), []
    y = arm.reset()
    for wanted in moves.positions:
        errors.append(wanted - y)
        y = arm.step(controller.step(y) if controller else wanted)
    return 1000 * float(np.sqrt(np.mean(np.square(errors))))


controller = Controller(model, u_min=so101.u_min, u_max=so101.u_max)
controller.follow(Trajectory(moves.times, moves.positions, moves.velocities))
print(f"plain driver: {error(None):.1f} mrad")
print(f"mrgpr_ros:    {error(controller):.1f} mrad")

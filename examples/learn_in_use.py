"""Start with no model and no log. The arm gets better while it works."""

import numpy as np

from mrgpr_ros import LearningController, Trajectory
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves


def mrad(errors: list[np.ndarray]) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(errors))))


so101 = scenario("so101")
arm, twin = so101.rig(), so101.rig()  # the twin does the same work under its plain driver
y, twin_y = arm.reset(), twin.reset()
start = y

with LearningController(
    so101.dt, None, so101.u_min, so101.u_max, joints=so101.joints
) as controller:
    for job in range(4):  # each has four new moves
        moves = smooth_moves(start, so101.setpoint_min, so101.setpoint_max, so101.dt, job, count=4)
        controller.follow(Trajectory(moves.times, moves.positions, moves.velocities))
        ours, plain = [], []
        for wanted in moves.positions:
            ours.append(wanted - y)
            plain.append(wanted - twin_y)
            y, twin_y = arm.step(controller.step(y)), twin.step(wanted)
        print(
            f"job {job + 1}: plain driver {mrad(plain):.1f} mrad, mrgpr_ros {mrad(ours):.1f} mrad"
        )
        start = moves.positions[-1]
        controller.wait()  # only for a simulation, which would outrun the training

"""Follow setpoints that arrive one at a time, as from a leader arm. Nothing is known ahead."""

from dataclasses import replace

import numpy as np

from mrgpr_ros import Controller, Stream, train
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves, streamed
from mrgpr_ros.plants.simulation import record

so101 = replace(scenario("so101"), duration=60.0)
model = train(record(so101))

moves = smooth_moves(so101.rig().reset(), so101.setpoint_min, so101.setpoint_max, so101.dt)
setpoints = streamed(moves)  # as they arrive: at 30 Hz, with noise and jitter


def error(controller: Controller | None) -> float:
    """The RMS distance from the leader's true path, in mrad."""
    arm, errors = so101.rig(), []
    y = arm.reset()
    for leader, setpoint in zip(moves.positions, setpoints, strict=True):
        errors.append(leader - y)
        y = arm.step(controller.step(y, setpoint) if controller else setpoint)
    return 1000 * float(np.sqrt(np.mean(np.square(errors))))


# Stream() makes the controller predict the path, so that it can send its commands early.
controller = Controller(model, Stream(), so101.u_min, so101.u_max)
print(f"plain driver: {error(None):.1f} mrad")
print(f"mrgpr_ros:    {error(controller):.1f} mrad")

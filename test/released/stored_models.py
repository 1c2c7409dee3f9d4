"""What the models in `models/` say and do under whichever mrgpr_ros is imported, as data.

`models/expected.json` is what it printed at the release that wrote them. Each is trained on the
start of its plant's experiment.
"""

import json
from pathlib import Path

import numpy as np

from mrgpr_ros import Controller, Stream, Trajectory, load_model
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves

FOLDER = Path(__file__).parent / "models"
PLANTS = {"servo_arm": str(FOLDER / "servo_arm.urdf"), "torque_arm": "arm", "car": "car"}


def stored(name):
    return load_model(FOLDER / f"{name}.npz")


def predictions(name):
    """The means and the variances, at inputs within the data."""
    model = stored(name)
    xi = 0.05 * np.sin(np.arange(4.0 * model.inputs)).reshape(4, -1)
    if model.method == "robust":
        with np.load(FOLDER / f"{name}.npz") as entries:
            centre, scale = entries["input_scaling"]
        xi = centre + 10 * scale * xi
    return np.array(model.predict(xi)).tolist()


def error(name, stream):
    """The RMS distance of the true output from a path, given whole or a setpoint at a time."""
    plant = scenario(PLANTS[name])
    rig = plant.rig()
    controller = Controller(stored(name), Stream() if stream else None, plant.u_min, plant.u_max)
    y = rig.reset()
    moves = smooth_moves(rig.true_y, plant.setpoint_min, plant.setpoint_max, plant.dt, count=4)
    controller.reset(rig.initial_command)
    if not stream:
        controller.follow(Trajectory(*moves))
    errors = []
    for place in moves.positions:
        errors.append(rig.true_y - place)
        aux = rig.aux if rig.auxiliaries else None
        y = rig.step(controller.step(y, place if stream else None, aux))
    return float(np.sqrt(np.mean(np.square(errors))))


if __name__ == "__main__":
    found = {
        name: {
            "description": stored(name).describe(),
            "predictions": predictions(name),
            "errors": {"trajectory": error(name, False), "stream": error(name, True)},
        }
        for name in PLANTS
    }
    print(json.dumps(found))

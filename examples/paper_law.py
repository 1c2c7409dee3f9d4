"""The law of the paper (arXiv 2210.02494), on the paper's own plant.

A Gaussian process learns which command gave which next output. In control, it is asked for the
command that gives the next output of a reference model: here -0.4 times the present one.
"""

import numpy as np

from mrgpr_ros import Controller, FirstOrder, train
from mrgpr_ros.plants.catalog import make_plant, scenario
from mrgpr_ros.plants.simulation import record


def run(controller: Controller | None) -> list[float]:
    """The first outputs of y+ = y^2 + z + u, z+ = 0.5 sin(y) z. With no controller, u is 0."""
    plant = make_plant("paper")
    outputs = [plant.reset()]
    for _ in range(7):
        outputs.append(plant.step(controller.step(outputs[-1]) if controller else np.zeros(1)))
    return [y.item() for y in outputs]


episodes = record(scenario("paper"))  # 200 times five random commands
model = train(episodes, method="paper", history=2)
controller = Controller(model, FirstOrder(pole=-0.4))

print(f"{'step':>4} {'no control':>12} {'MR-GPR':>8}")
for step, (plain, ours) in enumerate(zip(run(None), run(controller), strict=True)):
    print(f"{step:4} {plain:12.3g} {ours:8.3f}")

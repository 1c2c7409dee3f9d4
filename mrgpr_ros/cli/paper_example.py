"""The paper's example: train on its random episodes, and compare with the ideal controller."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.references.models import FirstOrder
from mrgpr_ros.episode import Episode
from mrgpr_ros.learning.training import train
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants import paper
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record, run_loop

EPISODE_COUNTS = (20, 2000)
STEPS = 30
CONVERGED = 0.01  # |y| over the last five steps

# The paper's grid: y(t-1) and y(t) swept, u(t-1) = 0.2, and the reference model's next value.
Y_BEFORE, Y_NOW = np.meshgrid(*[np.linspace(-paper.SPAN, paper.SPAN, 25)] * 2)
GRID = np.stack([Y_BEFORE, np.full(Y_NOW.shape, 0.2), Y_NOW, paper.POLE * Y_NOW], axis=-1)


@dataclass(frozen=True)
class Reproduction:
    """A model, its mean on `GRID`, and its closed loop from each initial state, (4, STEPS)."""

    episodes: int
    model: Model
    grid_mean: Array
    outputs: Array

    @property
    def grid_error(self) -> Array:
        return self.grid_mean - paper.ideal_inverse(GRID)

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.grid_error**2)))

    @property
    def gaps(self) -> Array:
        """The largest distance of each closed loop from the ideal one."""
        ideal = [paper.ideal_response(start, STEPS) for start in paper.INITIAL_STATES]
        return np.abs(self.outputs - ideal).max(axis=1)

    @property
    def converged(self) -> bool:
        return bool((np.abs(self.outputs[:, -5:]) < CONVERGED).all())


def paper_episodes(count: int, seed: int) -> list[Episode]:
    """The paper's experiment: five random commands from each of `count` random states."""
    setting = scenario("paper")
    return record(replace(setting, duration=count * paper.EPISODE_STEPS * setting.dt), seed)


def reproduce(count: int, seed: int) -> Reproduction:
    """Run the example with `count` episodes."""
    model = train(paper_episodes(count, seed), method="paper", history=2)
    mean = model.predict(GRID.reshape(-1, 4))[0].reshape(Y_NOW.shape)
    outputs = []
    for start in paper.INITIAL_STATES:
        controller = Controller(model, FirstOrder(pole=paper.POLE))
        with np.errstate(all="ignore"):
            run = run_loop(Rig(paper.PaperPlant(start=start)), controller, np.zeros((STEPS, 1)))
        outputs.append(run.y[:, 0])
    return Reproduction(count, model, mean, np.array(outputs))

"""Our controller as a follower, and how a figure over several seeds is shown."""

from collections.abc import Iterable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from mrgpr_ros import Controller, Episode, Stream, Trajectory
from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.training import learn_feedforward
from mrgpr_ros.model.base import Model
from mrgpr_ros.plants.moves import Moves
from mrgpr_ros.plants.scenario import Scenario

Figures = dict[str, float]  # of one seed


def planned(model: Model, setting: Scenario, moves: Moves) -> Controller:
    """Like the baselines, it starts from the command that holds the arm."""
    controller = Controller(model, None, setting.u_min, setting.u_max)
    controller.reset(setting.rig().initial_command)
    controller.follow(Trajectory(*moves))
    return controller


class Streamed:
    """Gets one row of `setpoints` at each step."""

    def __init__(self, model: Model, setting: Scenario, setpoints: Array) -> None:
        self._controller = Controller(model, Stream(), setting.u_min, setting.u_max)
        self._controller.reset(setting.rig().initial_command)
        self._setpoints = iter(setpoints)

    def step(self, y: Array) -> Array:
        return self._controller.step(y, next(self._setpoints))


def linear_model(episodes: list[Episode]) -> Model:
    """The same law with no kernel: linear terms and friction."""
    with threadpool_limits(1):
        return learn_feedforward(Dataset.of(episodes), 0, lambda _: None, curved=False).model


def milli(seeds: Sequence[Figures], names: Iterable[str]) -> list[str]:
    """The medians, in thousandths."""
    return [f"{1e3 * np.median([each[name] for each in seeds]):.3g}" for name in names]


def ratio(seeds: Sequence[Figures], above: str, below: str, target: float = np.inf) -> str:
    """The median and the worst seed, in bold if that misses `target`."""
    ratios = [each[above] / each[below] for each in seeds]
    text = f"{np.median(ratios):.2g}, {max(ratios):.2g}"
    return text if max(ratios) <= target else f"**{text}**"

"""From episodes to an assessed model."""

from collections.abc import Iterable

import numpy as np

from mrgpr_ros.episode import Episode
from mrgpr_ros.learning.dataset import Dataset
from mrgpr_ros.learning.fitting import BASIS_SIZE, paper_prior, residual_prior
from mrgpr_ros.model.inverse import Model, Tuning
from mrgpr_ros.model.regressor import Regressor


def train(
    episodes: Iterable[Episode],
    method: str = "robust",
    history: int | None = None,
    horizon: int | None = None,
    *,
    seed: int = 0,
    command_signals: Iterable[str] = (),
    measurement_signals: Iterable[str] = (),
) -> Model:
    """Fit the inverse at a given structure."""
    data = Dataset.of(episodes)
    paper = method == "paper"
    regressor = Regressor(
        method, history or (2 if paper else 6), horizon or (1 if paper else 8), data.wrap
    )
    x, u = data.inverse_rows(regressor)
    prior = (
        paper_prior(x, u, seed) if paper else residual_prior(x, u, ~regressor.mask("later u"), seed)
    )
    gp = prior.condition(x, u, BASIS_SIZE[method], seed)
    return Model(
        regressor,
        gp,
        data.dt,
        Tuning(0.08 / data.dt, 0.0, 0.0 if paper else 0.5 / regressor.horizon),
        np.array([data.u.min(0), data.u.max(0)]),
        np.array([data.y.min(0), data.y.max(0)]),
        len(data),
        np.sqrt(gp.noise),
        command_signals=tuple(command_signals),
        measurement_signals=tuple(measurement_signals),
    )

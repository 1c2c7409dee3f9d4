"""Our own laws with a purely linear kernel, to show what the rest of the GP earns."""

import numpy as np

from benchmarks.arms.ours import linear_model as linear_feedforward
from mrgpr_ros import Episode
from mrgpr_ros.control.laws.robust import RobustLaw
from mrgpr_ros.gp.priors import Prior, residual_prior
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.inverse.recipes import Recipe
from mrgpr_ros.learning.inverse.training import learn_inverse
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.regressor import Regressor


class _LinearLaw(RobustLaw):
    @staticmethod
    def prior(
        regressor: Regressor, fit: Windows, held_out: Windows, seed: int, draft: bool = False
    ) -> Prior:
        every = np.ones(fit.x.shape[1], bool)
        return residual_prior(fit, held_out, ~every, every, seed, draft)


class _LinearRecipe(Recipe):
    law = _LinearLaw

    def forward_prior(
        self, regressor: Regressor, fit: Windows, test: Windows, seed: int, draft: bool
    ) -> Prior:
        """Candidates are rehearsed on the same nonlinear model, so that only the law differs."""
        return RobustLaw.prior(regressor, fit, test, seed, draft)


def linear_model(episodes: list[Episode], method: str) -> Model:
    """Its structure and tuning are searched for afresh."""
    if method == "feedforward":
        return linear_feedforward(episodes)
    return learn_inverse(Dataset.of(episodes), _LinearRecipe(), None, None, 0, lambda _: None).model

"""Where training differs from one inverse law to the next."""

from dataclasses import replace
from math import exp

import numpy as np

from mrgpr_ros.control.laws.inverse import InverseLaw
from mrgpr_ros.control.laws.paper import PaperLaw
from mrgpr_ros.control.laws.robust import RobustLaw
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.gp.priors import Prior, smooth_prior
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.data.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.forward.batches import Batch, Controllers, RobustBatch
from mrgpr_ros.learning.forward.rehearsal import PERTURBATIONS, Perturbation
from mrgpr_ros.learning.inverse.candidates import Candidate, Validation
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.regressor import Regressor

_MOST_PAPER_ORDER = 4  # that is tried when none is given
_FORWARD_SAMPLES = 100  # for the likelihood of a forward model of noise-free data
_CALIBRATION = (0.02, 50.0)  # the most by which held-out errors may rescale the variance


class Recipe:
    """What differs between the inverse laws in training. The search itself is the same for all.

    This is the robust law's. Another law's subclass says where it departs from that.

    Attributes:
        law: the law that is trained.
        batch: runs many copies of it side by side, for the rehearsal.
        fewest_rows: the training rows that it needs for each channel.
        practical: whether the law is meant for real plants. Then it has gains to tune, is
            rehearsed within the commands' range, leaves out episodes that blew up, and gets advice
            on its period.
        perturbations: the changes to the plant that the rehearsal must withstand.
        on_dead_time: added to the remedy for a model that slights its target.
        on_failed_rehearsal: the remedy for that.
    """

    law: type[InverseLaw] = RobustLaw
    batch: type[Batch] = RobustBatch
    fewest_rows = 50
    practical = True
    perturbations: tuple[Perturbation, ...] = PERTURBATIONS
    on_dead_time = ""
    on_failed_rehearsal = (
        "Leave history and horizon to the trainer, or record for longer with larger moves."
    )

    def horizon(self, data: Dataset, asked: int | None) -> int | None:
        """The horizon that must be used, if one must."""
        return asked

    def histories(self, affordable: list[int], needed: int) -> list[int]:
        """Those worth trying, best guess first, given the one that the forward model `needed`."""
        at = sum(each < needed for each in affordable[:-1])
        return [affordable[i] for i in (at, at + 1, at - 1, at - 3) if 0 <= i < len(affordable)]

    def forward_prior(
        self, regressor: Regressor, fit: Windows, test: Windows, seed: int, draft: bool
    ) -> Prior:
        """`u[t]` stands where the inverse has its target, and is as likely to act nonlinearly."""
        return self.law.prior(regressor, fit, test, seed, draft)

    def finish(self, best: Candidate, data: Dataset) -> tuple[Prior, Validation]:
        """The winner's prior for all of `data`, and its held-out scores.

        The variance is brought to the size of the held-out errors.
        """
        factors = np.clip(np.mean(best.validation.scores**2, axis=0), *_CALIBRATION)
        validation = replace(best.validation, variance=best.validation.variance * factors)
        return best.prior.with_variance_times(factors), validation

    def error_pole(self, tuning: Tuning, dt: float) -> float:
        """The `a` of Theorem 1: the share of a tracking error that the law lets remain."""
        return tuning.patience


class PaperRecipe(Recipe):
    law, fewest_rows, practical, perturbations = PaperLaw, 20, False, ()
    batch = Controllers
    on_dead_time = " Try --method robust, which looks past dead time."
    on_failed_rehearsal = "Record more, or try --method robust, which copes with noise and delay."

    def horizon(self, data: Dataset, asked: int | None) -> int | None:
        if asked not in (None, 1) or any(data.wrap) or data.aux.size:
            raise MrgprError(
                "The paper's method has horizon 1, no wrapping and no auxiliary signals. "
                "Use method 'robust'."
            )
        return 1

    def histories(self, affordable: list[int], needed: int) -> list[int]:
        return [each for each in affordable if each <= _MOST_PAPER_ORDER]

    def forward_prior(
        self, regressor: Regressor, fit: Windows, test: Windows, seed: int, draft: bool
    ) -> Prior:
        return smooth_prior(fit, seed, _FORWARD_SAMPLES)

    def finish(self, best: Candidate, data: Dataset) -> tuple[Prior, Validation]:
        """Its hyperparameters too come from all the data."""
        rows = data.inverse_windows(best.model.regressor).thinned(SEARCH_SAMPLES)
        return smooth_prior(rows, best.prior.seed), best.validation

    def error_pole(self, tuning: Tuning, dt: float) -> float:
        return exp(-tuning.bandwidth * dt)


RECIPES: dict[str, Recipe] = {each.law.method: each for each in (Recipe(), PaperRecipe())}

"""The trained inverse of a plant: from where it has been and where it should go, to a command."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array, require, stored
from mrgpr_ros.gp.online import OnlineRegression
from mrgpr_ros.gp.regression import Regression
from mrgpr_ros.model.base import Model, common_fields
from mrgpr_ros.model.regressor import MOST_STEPS, Regressor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InverseModel(Model):
    """The model of the paper's law and of the robust law."""

    regressor: Regressor
    gp: Regression
    y_reach: Array  # the largest change of each measurement over the horizon

    @property
    def version(self) -> int:
        return 2 if self.auxiliaries else 1

    @property
    def inputs(self) -> int:
        return len(self.regressor.matrix)

    def entries(self) -> dict[str, Any]:
        return self.gp.entries()

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "lags": self.regressor.lags,
            "y_reach": self.y_reach.tolist(),
            "basis_points": [
                len(each.basis) for each in self.gp.posteriors for _ in each.columns.T
            ],
        }

    @classmethod
    def load(cls, inputs: type[Regressor], header: dict[str, Any], entries: Any) -> "InverseModel":
        """The reverse of `describe` and `entries`."""
        fields, sizes = common_fields(header), header["basis_points"]
        history, horizon, lags = steps = header["history"], header["horizon"], header["lags"]
        require(all(1 <= each <= MOST_STEPS for each in steps), "history or horizon")
        regressor = inputs(history, horizon, fields["wrap"], lags, len(fields["aux_step"]))
        require(len(sizes) == regressor.channels, "basis_points")
        gp = Regression.from_entries(entries, len(regressor.matrix), sizes)
        y_reach = stored(header, "y_reach", regressor.channels)
        return cls(**fields, regressor=regressor, gp=gp, y_reach=y_reach)

    def _posterior(self, rows: Array) -> tuple[Array, Array]:
        """By the controller's own arithmetic, so that the two agree to the last digit."""
        gp = OnlineRegression(self.gp, *[np.eye(self.inputs)] * 2)
        answers = [(gp.means(row[:, None])[:, 0].tolist(), gp.deviations()) for row in rows]
        mean, deviation = np.reshape(answers, (-1, 2, self.channels)).swapaxes(0, 1)
        return mean, deviation**2

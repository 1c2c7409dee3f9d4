"""The model of an arm of which nothing is known yet. Every joint gets its plain command."""

from collections.abc import Sequence

import numpy as np

from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.gp.servo import USUAL_LAG, ServoPosterior
from mrgpr_ros.model.base import Tuning
from mrgpr_ros.model.feedforward import FeedforwardModel, PathFilter


def plain_model(
    dt: float, limits: CommandLimits, commands: Sequence[str], measurements: Sequence[str]
) -> FeedforwardModel:
    """Its scales are those of a joint that crosses its range in a second, 1 % behind."""
    ends, path = np.clip([limits.low, limits.high], -1e6, 1e6), PathFilter(0.0, 1.0, dt)
    span, c = ends[1] - ends[0], len(limits.low)
    return FeedforwardModel(
        method="feedforward",
        dt=dt,
        history=path.history,
        horizon=path.horizon,
        wrap=(False,) * c,
        tuning=Tuning(2 / USUAL_LAG),
        u_range=ends,
        y_range=ends,
        y_step=span * dt,
        aux_range=np.zeros((2, 0)),
        aux_step=np.zeros(0),
        samples=0,
        typical_error=span / 1000,
        lag=max(USUAL_LAG, dt),
        command_signals=tuple(commands),
        measurement_signals=tuple(measurements),
        path=path,
        gp=ServoPosterior.zero(c),
        gains=np.zeros((3, c, c)),
        derivative_lag=np.zeros(c),
        bound=np.zeros(c),
        error_before=span / 100,
    )

"""Feedback for one channel from its rough model: generalised predictive control with one move.

Each channel has a loop of its own. A law that undid the coupling between an arm's joints would
fail as soon as the pose changed that coupling.
"""

import numpy as np
from scipy.signal import lfilter

from mrgpr_ros.arrays import Array
from mrgpr_ros.experiments.auto.history import KEPT
from mrgpr_ros.experiments.auto.response import Response

HORIZONS = 4, 256  # steps: the shortest and the longest
OBSERVER_SPEED = 8.0  # a horizon: quick, so that the loop acts on the plant and not on the model

_LOAD_SPEED = 0.5  # a horizon: a load is learned slowly, so that a lower gain does no harm
_FULL_SWING = 0.75  # of the furthest that a plant goes, if that is less than 1
_BEYOND_THE_TURN = 3  # times the time for which a plant goes the wrong way


def time_to_move(response: Response, swing: float) -> int:
    """The steps in which a command of 1 moves the plant by `swing`, as a horizon for feedback."""
    steps = response.to_step(HORIZONS[1])
    sizes = np.abs(steps)
    horizon = int(np.argmax(sizes >= swing * min(1, sizes.max() / _FULL_SWING))) + 1
    # A plant that first moves the wrong way is lost by feedback that does not see past that.
    turn = int(np.argmax(steps * steps[0] < 0))
    if turn and np.max(-np.sign(steps[0]) * steps[: 4 * turn]) > sizes[:turn].max():
        horizon = max(horizon, _BEYOND_THE_TURN * turn)
    return int(np.clip(horizon, *HORIZONS))


class Hold:
    """Finds the constant command that would keep the plant nearest to a setpoint.

    A path has `horizon` steps, and begins where a command sent now would first show.
    """

    def __init__(self, response: Response, horizon: int) -> None:
        self.response, self.horizon = response, horizon
        self.step_response = response.to_step(horizon)
        self._gain = self.step_response / (self.step_response @ self.step_response + 1e-18)
        speeds = np.array([OBSERVER_SPEED, OBSERVER_SPEED, _LOAD_SPEED])
        self._observer = np.poly(np.exp(-speeds / horizon))
        self._memory = min(round(10 * horizon / _LOAD_SPEED) + response.delay, KEPT)
        self._to_residual = response.to_residual(response.delay + horizon)

    def path(self, y: Array, u: Array) -> Array:
        """Where the plant goes if the command stays. `y` and `u` are columns of a `History`."""
        model, dy, du = self.response, np.diff(y[-self._memory :]), np.diff(u[-self._memory :])
        now, delay = len(dy), model.delay
        # `b du - a dy`, with future changes at zero: minus the residuals, then what is to come.
        balance = np.zeros(now + delay + 3)
        balance[delay : delay + now + 1] = np.convolve(du, model.b)
        balance[: now + 2] -= np.convolve(dy, model.a)
        surprises = lfilter([1.0], self._observer, -balance[delay + 2 : now])
        balance[now : now + 3] += np.convolve(surprises[-3:], self._observer)[3:]
        return y[-1] + np.convolve(balance[now:], self._to_residual)[delay : delay + self.horizon]

    def change(self, path: Array, setpoint: float) -> float:
        """The change of the command that brings `path` nearest to `setpoint`."""
        return float(self._gain @ (setpoint - path))

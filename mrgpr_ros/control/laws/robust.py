"""The paper's law, made to bear noise, delay, loads and an unstable inverse.

With history n, horizon d and the reference r, the GP `mu` learns u[t] from

    y[t]                    the level
    y[t] - y[t-k], u[t-k]   the past, k = 1..n-1
    u[t+k] - u[t]           the later changes of the command, k = 1..d-1; zero in control
    a[t], a[t] - a[t-k]     the auxiliary signals, k = 1, 2, 4, ... below n
    y[t+d] - y[t]           the target

under a linear kernel with a smooth residual. It then answers which *held* command reaches
the target. At each step, with the offset b in the command's units:

    target = r[t+d] + patience (y[t] - r[t])
    error  = u[t-d] - mu(the window that ends now)
    b      = b + offset_gain (error - b)
    u[t]   = mu(level, past, 0, auxiliaries, target - y[t]) + b

docs/method.md gives the reason for each departure from the paper.
"""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.inverse import InverseLaw
from mrgpr_ros.control.laws.rest import holding_command, imbalance
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.gp.priors import Prior, residual_prior
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.model.regressor import Regressor

REACH = 1.5  # a target lies at most this many times further off than any in the training data
_FEW_CHANNELS = 2  # with more, the older past is too many inputs for all to be nonlinear


class RobustInputs(Regressor):
    method = "robust"

    def layout(self, y: Array, u: Array, trig: Array, aux: Array, t: int) -> dict[str, Array]:
        return {
            # An angle that wraps enters as its sine and cosine.
            "level": np.vstack([y[t, ~np.array(self.wrap)], trig[t]]),
            "past y": self.condense(y[t] - y[:t][::-1]),
            "past u": self.condense(u[:t][::-1]),
            "later u": self.condense(u[t + 1 : -1] - u[t]),
            "aux": aux[t],
            "past aux": aux[t] - aux[t - 2 ** np.arange(int(t).bit_length())],
            "target": y[-1] - y[t],
        }


class RobustLaw(InverseLaw):
    method, inputs = RobustInputs.method, RobustInputs

    def __init__(self, model: InverseModel) -> None:
        super().__init__(model)
        self._horizon, self._tuning = model.horizon, model.tuning
        self._reach = (REACH * model.y_reach).tolist()
        self._most_lead = (model.y_range[1] - model.y_range[0]).tolist()  # of r over the plant

    @staticmethod
    def prior(
        regressor: Regressor, fit: Windows, held_out: Windows, seed: int, draft: bool = False
    ) -> Prior:
        """A machine is nonlinear mostly in its position, speed, last command and next move."""
        c, curved = regressor.channels, regressor.mask("level", "aux", "target")
        curved[np.flatnonzero(regressor.mask("past y"))[: 2 * c][-c:]] = True
        curved[np.flatnonzero(regressor.mask("past u"))[:c]] = True
        linear = regressor.mask("later u") if c <= _FEW_CHANNELS else ~curved
        return residual_prior(fit, held_out, curved, linear, seed, draft)

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        """It assumes a plant at rest, so one that is moving is braked and brought back."""
        command = command or holding_command(self.model, np.array(y), np.array(aux)).tolist()
        self.offset = imbalance(self.model, *map(np.array, (y, command, aux))).tolist()
        return super().start(y, aux, command)

    def targets(self, y: list[float], reference: Reference) -> list[float]:
        now = reference.position
        for i, most in enumerate(self._most_lead):
            if not abs(now[i] - y[i]) <= most:  # the plant cannot follow: wait for it
                reference.restart(i, y[i] + math.copysign(most, now[i] - y[i]), 0.0)
        targets = reference.ahead(self._horizon)
        for i, reach in enumerate(self._reach):
            move = targets[i] - y[i] + self._tuning.patience * (y[i] - now[i])
            targets[i] = y[i] + (reach if move > reach else -reach if move < -reach else move)
        return targets

    def next_offset(self, offset: float, error: float) -> float:
        return offset + self._tuning.offset_gain * (error - offset)

    def held_back(
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        """Draw the reference's state to the plant's, as far as the rate limit holds `wanted` back.

        A command that lags turns a stiff correction into an oscillation. Started afresh from the
        plant, the reference model asks for no more than its own gentle pull.
        """
        i, dt, horizon = channel, self.model.dt, self._horizon
        allowed = min(max(wanted, limits.low[i]), limits.high[i])
        if allowed != wanted:
            self._wait_at_edge(i, reference)
        lag = abs(allowed - self.window.u[-1, i])
        share = min(float(lag / (limits.rate[i] * dt * horizon)), 1.0)
        if share > 0:
            before, now = self.window.y[[-1 - horizon, -1], i].tolist()
            speed = (now - before) / (horizon * dt)
            r, r_speed = reference.position[i], reference.speed[i]
            reference.restart(
                i, r + share * (now + speed * dt - r), r_speed + share * (speed - r_speed)
            )

    def _wait_at_edge(self, i: int, reference: Reference) -> None:
        """Beyond the data and under full command, the reference must not run on.

        It would have to come all the way back before the plant could slow down.
        """
        (low, high), y = self.model.y_range[:, i], float(self.window.y[-1, i])
        r, most = reference.position[i], float(self.model.y_reach[i])
        if not (low <= r <= high or self.model.wrap[i]) and abs(r - y) > most:
            reference.restart(i, y + math.copysign(most, r - y), 0.0)

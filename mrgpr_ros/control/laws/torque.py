"""The feedforward law for torque drives, with a PID on all joints together. With e = r[t] - y[t]:

    u[t] = mu(q, v, a) + kp e + ki integral(e) + kd de/dt

`gp/rigid_body.py` has the prior, and `learning/feedforward/torque_gains.py` finds the gains.
"""

import math

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.feedforward import FeedforwardLaw
from mrgpr_ros.control.laws.rest import HARMLESS_LOAD
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.timed import BLEND_TIME
from mrgpr_ros.model.feedforward import FeedforwardModel


class TorqueLaw(FeedforwardLaw):
    def __init__(self, model: FeedforwardModel) -> None:
        super().__init__(model)
        (kp, ki, kd), dt = model.gains, model.dt
        self._gains = np.block([[kp, kd], [ki * dt, 0 * ki]])
        self._uptake = dt / (model.derivative_lag + dt)
        self._decay = math.exp(-dt / BLEND_TIME)  # of the gap to the first command
        self._range = model.u_range[1] - model.u_range[0]

    @staticmethod
    def usual_error(model: FeedforwardModel) -> Array:
        return np.maximum(model.typical_error, HARMLESS_LOAD * np.ptp(model.u_range, axis=0))

    def reset(self) -> None:
        super().reset()
        self._integral, self._handover, self._increment = np.zeros((3, self.model.channels))
        self._errors = np.zeros(2 * self.model.channels)  # and their speeds
        self._continue_from: list[float] = []

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        holding = self._begin(y, aux)
        if command is None:
            return holding.tolist()
        self._carry_on(command - holding)
        return list(command)

    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        super().take_over(y, u, aux, steps, command)
        self._continue_from = command

    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float]:
        c, errors, self._y, self._aux = len(y), self._errors, y, aux
        error = _clip(self._advance(reference) - y, self._span)
        errors[c:] += self._uptake * ((error - errors[:c]) / self.model.dt - errors[c:])
        errors[:c] = error
        if self._continue_from:
            errors[c:] = 0.0
        feedback = self._gains.dot(errors)
        effort = self._mean() + feedback[:c]
        if self._continue_from:
            self._carry_on(self._continue_from - effort)
        effort += self._integral + self._handover
        self._increment = feedback[c:]
        self._integral = _clip(self._integral + self._increment, self._range)
        self._handover *= self._decay
        self.loaded(self._integral.tolist())
        return effort.tolist()

    def coast(self, reference: Reference) -> None:
        self._advance(reference)

    def held_back(
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        """The integral does not push further into a limit."""
        super().held_back(channel, wanted, limits, reference)
        if (wanted - self._u[channel]) * self._increment[channel] > 0:
            self._integral[channel] -= self._increment[channel]
            self._increment[channel] = 0.0

    def _carry_on(self, gap: Array) -> None:
        """Close the gap to the first command: a load goes into the integral, and the rest fades."""
        self._integral = _clip(gap, self._range / 2)
        self._handover, self._continue_from = gap - self._integral, []


def _clip(values: Array, most: Array) -> Array:
    return np.minimum(np.maximum(values, -most), most)

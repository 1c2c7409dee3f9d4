"""A GP inverse on the desired path, with light feedback. For arms that follow trajectories.

The GP `mu` learns the command from the measured path alone, never from past commands, so it
closes no loop. Its inputs are the position q, speed v and acceleration a of all joints, a lead of
L periods after the command, and the auxiliary signals. Its prior is shaped like rigid-body
dynamics. In control it reads the reference r in place of the measurement. With e = r[t] - y[t]:

    torques   u[t] = mu(q, v, a) + kp e + ki integral(e) + kd de/dt

    servos    c    = q + mu(q, v, a) - r[t]                 the correction, in the joint's units
              g    = 1 / (1 + (2 sigma)^4 / (c^2 + s^2)^2)  its share
              u[t] = r[t] + clip(g c + kp e + ki integral(e), -bound, bound)

`sigma` is the GP's deviation and `s` the servo's own RMS error, so where the GP is unsure the
servo is left to itself. docs/arms.md has the reasons, and how the gains are found.
"""

import math
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.laws.ringing import Ringing
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.model.feedforward import FeedforwardModel

_FADE_TIME = 0.1  # seconds over which a change of the GP's variance takes effect
_VARIANCE_TIME = 0.02  # seconds between variances, which cost much and change slowly
_HANDOVER_TIME = 0.3  # seconds over which the first command gives way to the law's own
_NO_TRUST = 100.0  # a doubt at which nothing is left of the correction
_RINGING = 0.2  # of a servo's own error: a smaller swing does no harm
_USUAL_SHARE = (0.03, 0.3)  # a harmless load: of a torque's range, and of a servo's own error


class FeedforwardLaw(Law):
    method = "feedforward"
    model: FeedforwardModel

    def __init__(self, model: FeedforwardModel) -> None:
        super().__init__(model)
        c, dt = model.channels, model.dt
        self._now, self._filter = model.history - 1, model.path.matrix
        self._window = np.zeros((model.history + model.horizon, c))  # of the reference
        self._x = np.zeros(model.inputs)
        self._motion = self._x[: 3 * c].reshape(3, c)
        self._helped = np.flatnonzero(model.helped).tolist() or [0]
        kp, ki, kd = model.gains
        self._gains = np.block([[kp, kd], [ki * dt, 0 * ki]])
        self._uptake = dt / (model.derivative_lag + dt)
        self._fade = 1 - math.exp(-dt / _FADE_TIME)
        self._stride = max(1, round(_VARIANCE_TIME / dt))
        self._decay = math.exp(-dt / _HANDOVER_TIME)
        self._own_error = (model.error_before + 1e-300).tolist()
        self._most = model.u_range[1] - model.u_range[0] if model.bound is None else model.bound
        self._span = model.y_range[1] - model.y_range[0]

    @classmethod
    def load(cls, header: dict[str, Any], entries: Any) -> FeedforwardModel:
        return FeedforwardModel.load(header, entries)

    @staticmethod
    def usual_error(model: FeedforwardModel) -> Array:
        scale = model.error_before if model.servo else model.u_range[1] - model.u_range[0]
        return np.maximum(model.typical_error, _USUAL_SHARE[model.servo] * scale)

    def reset(self) -> None:
        super().reset()
        c = self.model.channels
        self._integral, self._handover, self._increment = np.zeros((3, c))
        self._trust, self._share = np.zeros((2, c))  # each joint's latest g, and low-passed
        self._errors = np.zeros(2 * c)  # and their speeds
        self._y = self._u = self._continue_from = list[float]()
        self._turn, self._ringing = 0, Ringing(_RINGING * self.model.error_before, self.model.dt)

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        self._window[:] = self._y = y
        self._read(aux)
        correction = self.model.gp.at(self._x)
        for i in self._helped:
            self._doubt(i, correction[i])
        self._share[:] = self._trust
        effort = self._feedforward(self._window[0])
        holding = self._window[0] + _clip(effort, self._most) if self.model.servo else effort
        if command is None:
            return holding.tolist()
        self._carry_on(command - holding)
        return list(command)

    def origin(self, y: list[float], command: list[float]) -> list[float]:
        """The reference of a joint that is passed through is its command."""
        self._window[:] = origin = np.where(self.model.helped, y, command)
        self._handover *= self.model.helped
        return origin.tolist()

    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        self.start(y[-1].tolist(), aux, command)
        self._continue_from = command
        self._window[:] = np.nan  # `_advance` fills it from the reference

    def past(self) -> tuple[Array, Array]:
        return np.array([self._y]), np.array([self._u])

    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float]:
        model, c, errors = self.model, len(y), self._errors
        r = self._advance(reference)
        error = _clip(r - y, self._span)
        errors[c:] += self._uptake * ((error - errors[:c]) / model.dt - errors[c:])
        errors[:c], self._y = error, y
        if self._continue_from:
            errors[c:] = 0.0
        feedback = self._gains.dot(errors)
        if model.servo:
            self._ringing.observe(error.tolist())
            feedback *= np.tile(self._ringing.gain, 2)
        self._read(aux)
        effort = self._feedforward(r) + feedback[:c]
        if self._continue_from:
            self._carry_on(np.array(self._continue_from) - model.servo * r - effort)
        effort += self._integral
        self._increment = feedback[c:]
        if model.servo:
            self.yielding = self.yielding and not self._motion[1].round(9).any()
            if self.yielding:  # or a count of the encoder would wind it up against the obstacle
                self._increment[:] = 0.0
            limited = _clip(effort, self._most)
            self._increment[(effort - limited) * self._increment > 0] = 0.0
            effort = r + limited
        self._integral = _clip(self._integral + self._increment, self._most)
        effort += self._handover
        self._handover *= self._decay
        loads = self._integral.tolist()
        for i in self._helped:
            self.monitor.observe(i, y[i], self.deviation[i], loads[i])
        if aux:
            self.monitor.observe_aux(aux)
        return effort.tolist()

    def coast(self, reference: Reference) -> None:
        self._advance(reference)

    def sent(self, command: list[float]) -> None:
        self._u = command

    def held_back(
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        """The integral does not push further into a limit, and the reference does not run off."""
        y, span = self._y[channel], float(self._span[channel])
        lead = reference.position[channel] - y
        if channel in self._helped and not abs(lead) <= span:
            reference.restart(channel, y + math.copysign(span, lead), 0.0)
        if (wanted - self._u[channel]) * self._increment[channel] > 0:
            self._integral[channel] -= self._increment[channel]
            self._increment[channel] = 0.0

    def _advance(self, reference: Reference) -> Array:
        """Move the window on by a period, and return the reference of now."""
        window, now = self._window, self._now
        window[:now] = window[1 : now + 1]
        window[now:] = reference.preview(self.model.horizon)
        if math.isnan(window[0, 0]):  # no past: continue the parabola that the future begins with
            window[:now] = np.vander(np.arange(-now, 0), 3) @ np.polyfit(
                range(3), window[now : now + 3], 2
            )
        return window[now]

    def _read(self, aux: list[float]) -> None:
        self._filter.dot(self._window, self._motion)
        if aux:
            self._x[-len(aux) :] = aux

    def _feedforward(self, r: Array) -> Array:
        """The torque, or a servo's correction. The joints take turns to have their variance."""
        model, self._turn = self.model, self._turn + 1
        effort = model.gp.at(self._x)
        if model.servo:
            effort += self._motion[0] - r
        if not math.isfinite(effort.sum()):  # the reference is beyond all measure
            return np.zeros(len(r))
        if not self._turn % self._stride:
            i = self._helped[self._turn // self._stride % len(self._helped)]
            self._doubt(i, effort[i])
        if not model.servo:
            return effort
        self._share += self._fade * (self._trust - self._share)
        return self._share * effort

    def _doubt(self, i: int, correction: float) -> None:
        """Take joint `i`'s variance at the latest query."""
        self.deviation[i] = math.sqrt(self.model.gp.variance(i))
        doubt = 2 * self.deviation[i] / math.hypot(correction, self._own_error[i])
        self._trust[i] = 1 / (1 + doubt**4) if doubt < _NO_TRUST else 0.0

    def _carry_on(self, gap: Array) -> None:
        """Close the gap to the first command: a load goes into the integral, and the rest fades."""
        self._integral = _clip(gap, self._most / 2)
        self._handover, self._continue_from = gap - self._integral, []


def _clip(values: Array, most: Array) -> Array:
    return np.minimum(np.maximum(values, -most), most)

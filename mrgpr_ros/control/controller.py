"""The model-reference control law."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.monitor import Monitor
from mrgpr_ros.control.reference import Custom, FirstOrder, Reference, SecondOrder
from mrgpr_ros.control.rest import holding_command, imbalance
from mrgpr_ros.control.window import Window
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.inverse import Model

_REACH = 1.5  # a target lies at most this many times further off than any in the training data
_HANDOVER_FADE = 0.8  # a paper model has no offset, but for what fades after a swap


class Controller:
    """Asks the inverse model for the command that takes the plant along the reference model.

    With a paper model and no limits this is exactly `u = mean([zeta_1; f_r(y)])`, after `n - 1`
    steps of `u = 0`. A robust model adds an offset correction; docs/method.md has both laws.

    reference: `FirstOrder`, `SecondOrder`, a function `f_r(y, setpoint)` or `f_r(y)`, or None
        for the response that the trainer rehearsed.
    u_min, u_max, rate_limit (units per second): one number, or one for each channel.
    """

    _setpoint: list[float]  # empty until there is one

    def __init__(
        self,
        model: Model,
        reference: Reference | Callable[..., float] | None = None,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
    ) -> None:
        self._adopt(model)
        self.set_reference(reference)
        self.set_limits(u_min, u_max, rate_limit)
        self.reset()

    def step(self, y: ArrayLike, setpoint: ArrayLike | None = None) -> Any:
        """Return the command for this period: a float if `y` is one, else shape (channels,).

        A missing or non-finite setpoint leaves the last one in force. Before the first, a paper
        model goes to 0 and a robust one stays where it is. A non-finite `y` is a `coast`.
        """
        if setpoint is not None:
            wanted = self._numbers(setpoint, "setpoint", shared=True)
            if math.isfinite(sum(wanted)):
                self._setpoint = wanted
        measured = self._numbers(y, "measurement")
        if math.isfinite(sum(measured)):
            self._control(measured)
        else:
            self.coast()
        if isinstance(y, float) or np.ndim(y) == 0:
            return self._command[0]
        return np.array(self._command)

    def coast(self) -> Array:
        """Pass one period without a measurement: hold the command, and return it."""
        if self._steps:
            self._window.advance(self._measured)
            self._missed += 1
            for i in self._channels:
                self._target(i, self._measured[i])  # the reference model does not wait
        self._hold()
        return self.command

    def reset(self, command: ArrayLike | None = None) -> None:
        """Forget the past and the setpoint; the next step starts from wherever the plant is.

        `command` is what the plant receives now, and where the controller's own will start.
        Without it, a robust model starts at the command that it expects to hold the plant still.
        """
        self._command_known = command is not None
        now = per_channel(0.0 if command is None else command, self.model.channels, "command")
        self._command: list[float] = np.nan_to_num(now, posinf=0, neginf=0).tolist()
        self._setpoint = []
        self._measured, self._position, self._shown, self._rate, self._offset, self._deviation = (
            [0.0] * self.model.channels for _ in range(6)
        )
        self._steps = self._missed = 0
        self._handing_over = False
        self.monitor.reset()

    def set_model(self, model: Model) -> None:
        """Change models between two steps. The command carries on from its last value."""
        old, window = self.model, self._window
        if model.wrap != old.wrap or not math.isclose(model.dt, old.dt, rel_tol=0.01):
            raise MrgprError(
                f"The new model has period {model.dt:g} s and {model.channels} channel(s), "
                f"{sum(model.wrap)} of them wrapping; the running one has {old.dt:g} s, "
                f"{old.channels} and {sum(old.wrap)}. Disable the controller to "
                "load it, or train it alike."
            )
        self._adopt(model)
        self.set_reference(self._chosen_reference)
        self._window.fill(window.y, window.u)
        self._handing_over = self._steps > 0

    def set_reference(self, reference: Reference | Callable[..., float] | None) -> None:
        """Change the reference model; its state carries on."""
        model, chosen = self.model, reference
        if reference is None:
            reference = (FirstOrder if self._paper else SecondOrder)(
                bandwidth=model.tuning.bandwidth
            )
        elif not isinstance(reference, Reference):
            reference = Custom(reference)
            reference.require_stable(float(model.y_range[:, 0].mean()), 1.0)
        self._chosen_reference, self.reference = chosen, reference
        self._one_step = reference.transition(model.dt)
        self._to_horizon = reference.transition(model.dt, model.horizon)

    def set_limits(
        self, u_min: ArrayLike | None, u_max: ArrayLike | None, rate_limit: ArrayLike | None
    ) -> None:
        """Replace the limits; None lifts one. All must be named, so none is lifted by mistake."""
        self.limits = CommandLimits(self.model.channels, u_min, u_max, rate_limit)

    @property
    def setpoint(self) -> Array:
        """The setpoint in force, shape (channels,)."""
        return np.array(self._setpoint or self._measured)

    @property
    def reference_value(self) -> Array:
        """Where the reference model wanted the latest measurement to be."""
        return np.array([self._near(i, value, 0.0) for i, value in enumerate(self._shown)])

    @property
    def command(self) -> Array:
        """The latest command."""
        return np.array(self._command)

    @property
    def deviation(self) -> Array:
        """The GP's standard deviation for the latest command, in the command's units."""
        return np.array(self._deviation)

    def _adopt(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise MrgprError(f"{model!r} is no model. Give what train or load_model returns.")
        self.model, self.monitor, self._window = model, Monitor(model), Window(model)
        self._paper, self._channels = model.method == "paper", range(model.channels)
        self._wrap, self._wraps = model.wrap, any(model.wrap)
        self._span = model.regressor.span
        self._reach = (_REACH * model.y_reach).tolist()
        self._leash = (model.y_range[1] - model.y_range[0]).tolist()
        outputs = model.gp.outputs
        self._outputs = list(
            zip(model.gp.posteriors, outputs.centre.tolist(), outputs.scale.tolist(), strict=True)
        )

    def _control(self, y: list[float]) -> None:
        window, tuning = self._window, self.model.tuning
        if not self._steps:
            self._start(y)
        elif self._wraps:
            y = [self._near(i, y[i], self._measured[i]) for i in self._channels]
        window.advance(y)
        if self._missed:
            self._bridge_gap()
        self._measured = y
        self._steps += 1
        if self._paper and self._steps < self.model.history:
            self._hold()
            return
        for i in self._channels:
            window.aim(i, self._target(i, y[i]))
        window.update()

        for i, (posterior, centre, scale) in enumerate(self._outputs):
            mean, variance = posterior.at(window.query)
            command = centre + scale * mean
            error = window.judged_command(i) - centre - scale * posterior.mean_at(window.hindsight)
            if self._handing_over:
                offset = self._command[i] - command
            elif self._paper:
                offset = _HANDOVER_FADE * self._offset[i]
            else:
                offset = self._offset[i] + tuning.offset_gain * (error - self._offset[i])
            if math.isfinite(offset):
                self._offset[i] = offset
            self._deviation[i] = deviation = scale * math.sqrt(variance)
            self.monitor.observe(i, y[i], deviation, error if self._steps >= self._span else 0.0)
            self._send(i, command := command + offset)
            if command != self._command[i] and not self._paper:
                self._yield_to_rate_limit(i, command)
        self._handing_over = False

    def _hold(self) -> None:
        for i in self._channels:
            self._send(i, self._command[i])

    def _target(self, i: int, y: float) -> float:
        """Where channel `i` should be at the horizon. Also steps its reference model."""
        position, rate, setpoint = self._position[i], self._rate[i], self._setpoint[i]
        self._shown[i] = position
        if self._paper:
            position = y
        elif not abs(position - y) <= self._leash[i]:  # the plant cannot follow: wait for it
            position, rate = y + math.copysign(self._leash[i], position - y), 0.0
        if self._wraps:
            setpoint = self._near(i, setpoint, position)
        self._position[i], self._rate[i] = self._one_step(position, rate, setpoint)
        if self._paper:
            return self._position[i]
        ahead = self._to_horizon(position, rate, setpoint)[0]
        move, reach = ahead - y + self.model.tuning.patience * (y - position), self._reach[i]
        return y + (reach if move > reach else -reach if move < -reach else move)

    def _yield_to_rate_limit(self, i: int, wanted: float) -> None:
        """Draw the reference's state to the plant's, as far as the rate limit holds `wanted` back.

        A command that lags turns a stiff correction into an oscillation. Started afresh from the
        plant, the reference model asks for no more than its own gentle pull.
        """
        dt, horizon, limits = self.model.dt, self.model.horizon, self.limits
        lag = abs(min(max(wanted, limits.low[i]), limits.high[i]) - self._command[i])
        share = min(float(lag / (limits.rate[i] * dt * horizon)), 1.0)
        if share > 0:
            before, now = self._window.y[[-1 - horizon, -1], i].tolist()
            speed = (now - before) / (horizon * dt)
            self._position[i] += share * (now + speed * dt - self._position[i])
            self._rate[i] += share * (speed - self._rate[i])

    def _start(self, y: list[float]) -> None:
        """Assume that the plant has been at rest at `y`."""
        self._position, self._shown = list(y), list(y)
        self._setpoint = self._setpoint or ([0.0] * len(y) if self._paper else list(y))
        if not self._paper:
            if not self._command_known:
                self._command = holding_command(self.model, np.array(y)).tolist()
            self._offset = imbalance(self.model, np.array(y), self.command).tolist()
        self._window.fill(np.array([y]), np.array([self._command]))

    def _bridge_gap(self) -> None:
        """Replace the measurements that were missed by a straight line."""
        y, missed = self._window.y.copy(), self._missed
        line = np.linspace(self._measured, y[-1], missed + 2)[-len(y) :]
        y[-len(line) :] = line
        self._window.fill(y, self._window.u)
        self._missed = 0

    def _send(self, i: int, wanted: float) -> None:
        self._command[i] = command = self.limits.clip(i, wanted, self._command[i], self.model.dt)
        self._window.record(i, command)

    def _near(self, i: int, angle: float, other: float) -> float:
        """`angle` on the turn nearest to `other`, if channel `i` wraps."""
        return other + math.remainder(angle - other, math.tau) if self._wrap[i] else angle

    def _numbers(self, value: Any, name: str, shared: bool = False) -> list[float]:
        count = len(self._channels)
        try:
            numbers = [float(value)] if isinstance(value, float) else _floats(value)
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) == count:
            return numbers
        if shared and len(numbers) == 1:
            return numbers * count
        raise MrgprError(f"The {name} is {value!r}. This model takes {count} number(s).")


def _floats(value: ArrayLike) -> list[float]:
    return np.asarray(value, dtype=float).ravel().tolist()

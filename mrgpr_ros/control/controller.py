"""The controller: a law, its reference and the command limits, one period at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.laws import LAWS
from mrgpr_ros.control.laws.monitor import Monitor
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.reference import Custom, ReferenceModel, SetpointReference, nearest_turn
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model

ReferenceChoice = ReferenceModel | Callable[..., float] | None


class Controller:
    """Runs the model's own law, from `control/laws`, to take the plant along the reference.

    reference: `FirstOrder`, `SecondOrder`, a function `f_r(y, setpoint)` or `f_r(y)`, or None
        for the response that the trainer rehearsed.
    u_min, u_max, rate_limit (units per second): one number, or one for each channel.
    """

    _path: SetpointReference
    _aux: list[float]
    _steps: int  # with a measurement, since the last reset

    def __init__(
        self,
        model: Model,
        reference: ReferenceChoice = None,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
    ) -> None:
        self.model = _checked(model)
        self.law, self._wraps = LAWS[model.method](model), any(model.wrap)
        self._choice, self.reference = reference, self._reference_model(reference)
        self.reset()
        self.set_limits(u_min, u_max, rate_limit)

    def step(
        self, y: ArrayLike, setpoint: ArrayLike | None = None, aux: ArrayLike | None = None
    ) -> Any:
        """Return the command for this period: a float if `y` is one, else shape (channels,).

        A missing or non-finite setpoint leaves the last one in force. Before the first, a paper
        model goes to 0 and a robust one stays where it is. A non-finite `y` is a `coast`.
        `aux` holds the auxiliary signals, if the model has any; they count as part of `y`.
        """
        if setpoint is not None:
            wanted = _numbers(setpoint, len(self._command), "setpoint", shared=True)
            if math.isfinite(sum(wanted)):
                self._path.setpoint = wanted
        measured = _numbers(y, len(self._command), "measurement")
        count = self.model.auxiliaries
        others = [] if aux is None and not count else _numbers(aux, count, "auxiliary signal")
        if math.isfinite(sum(measured, sum(others))):
            self._control(measured, others)
        else:
            self.coast()
        if isinstance(y, float) or np.ndim(y) == 0:
            return self._command[0]
        return np.array(self._command)

    def coast(self) -> Array:
        """Pass one period without a measurement: hold the command, and return it."""
        if self._steps:
            self._shown = self._path.position.copy()
            self.law.coast(self._path)
            self._path.advance()
        self._send(self._command)
        return self.command

    def reset(self, command: ArrayLike | None = None) -> None:
        """Forget the past and the setpoint; the next step starts from wherever the plant is.

        `command` is what the plant receives now, and where the controller's own will start.
        Without it, a robust model starts at the command that it expects to hold the plant still.
        """
        self._command_known = command is not None
        now = per_channel(0.0 if command is None else command, self.model.channels, "command")
        self._command: list[float] = np.nan_to_num(now, posinf=0, neginf=0).tolist()
        self._measured = self._shown = [0.0] * self.model.channels
        self._steps = 0
        self.law.reset()
        self._path = SetpointReference(self.reference, self.model.dt, self.model.wrap)

    def set_model(self, model: Model) -> None:
        """Change models between two steps. The command carries on from its last value."""
        old = self.model
        if _checked(model).wrap != old.wrap or not math.isclose(model.dt, old.dt, rel_tol=0.01):
            raise MrgprError(
                f"The new model has period {model.dt:g} s and {model.channels} channel(s), "
                f"{sum(model.wrap)} of them wrapping; the running one has {old.dt:g} s, "
                f"{old.channels} and {sum(old.wrap)}. Disable the controller to "
                "load it, or train it alike."
            )
        if model.auxiliaries != old.auxiliaries:
            raise MrgprError(
                f"The new model has {model.auxiliaries} auxiliary signal(s), and the running one "
                f"{old.auxiliaries}. Train it alike."
            )
        law = LAWS[model.method](model)
        if self._steps:
            law.take_over(*self.law.past(), self._aux, self._steps)
        self.model, self.law = model, law
        self.set_reference(self._choice)

    def set_reference(self, reference: ReferenceChoice) -> None:
        """Change the reference model; its state carries on."""
        self._choice, self.reference = reference, self._reference_model(reference)
        self._path.set_model(self.reference, self.model.dt)

    def set_limits(
        self, u_min: ArrayLike | None, u_max: ArrayLike | None, rate_limit: ArrayLike | None
    ) -> None:
        """Replace the limits; None lifts one. All must be named, so none is lifted by mistake."""
        self.limits = CommandLimits(self.model.channels, u_min, u_max, rate_limit)

    @property
    def setpoint(self) -> Array:
        """The setpoint in force, shape (channels,)."""
        return np.array(self._path.setpoint or self._measured)

    @property
    def reference_value(self) -> Array:
        """Where the reference model wanted the latest measurement to be."""
        return np.array(nearest_turn(self._shown, [0.0] * len(self._shown), self.model.wrap))

    @property
    def command(self) -> Array:
        """The latest command."""
        return np.array(self._command)

    @property
    def deviation(self) -> Array:
        """The GP's standard deviation for the latest command, in the command's units."""
        return np.array(self.law.deviation)

    @property
    def monitor(self) -> Monitor:
        """Tells whether the plant has left the data, or changed."""
        return self.law.monitor

    def _reference_model(self, choice: ReferenceChoice) -> ReferenceModel:
        if choice is None or isinstance(choice, ReferenceModel):
            return choice or self.law.default_reference()
        custom = Custom(choice)
        custom.require_stable(float(self.model.y_range[:, 0].mean()), 1.0)
        return custom

    def _control(self, y: list[float], aux: list[float]) -> None:
        law, path = self.law, self._path
        if not self._steps:
            path.position, path.setpoint = list(y), path.setpoint or law.default_setpoint(y)
            self._command = law.start(y, aux, self._command if self._command_known else None)
        elif self._wraps:
            y = nearest_turn(y, self._measured, self.model.wrap)
        self._measured, self._aux, self._shown = y, aux, path.position.copy()
        self._steps += 1
        wanted = law.step(y, aux, path)
        if wanted is None:
            self._send(self._command)
            return
        path.advance()
        self._send(wanted)
        if wanted != self._command:
            for i, command in enumerate(self._command):
                if wanted[i] != command:
                    law.held_back(i, wanted[i], self.limits, path)

    def _send(self, wanted: list[float]) -> None:
        command, clip, dt = self._command, self.limits.clip, self.model.dt
        for i, value in enumerate(wanted):
            command[i] = clip(i, value, command[i], dt)
        self.law.sent(command)


def _numbers(value: Any, count: int, name: str, shared: bool = False) -> list[float]:
    try:
        numbers = [float(value)] if isinstance(value, float) else _floats(value)
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) == count and value is not None:
        return numbers
    if shared and len(numbers) == 1:
        return numbers * count
    raise MrgprError(f"The {name} is {value!r}. This model takes {count} number(s).")


def _checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise MrgprError(f"{model!r} is no model. Give what train or load_model returns.")
    return model


def _floats(value: ArrayLike) -> list[float]:
    return np.asarray(value, dtype=float).ravel().tolist()

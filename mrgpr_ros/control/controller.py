"""The controller: a law, its reference and the command limits, one period at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.course import Course
from mrgpr_ros.control.floor.law import Wiring, make_law
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.laws.monitor import Monitor
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference, nearest_turn
from mrgpr_ros.control.references.models import Custom, ReferenceModel
from mrgpr_ros.control.references.setpoint import SetpointReference
from mrgpr_ros.control.references.stream import Stream
from mrgpr_ros.control.references.timed import is_at_rest
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory

ReferenceChoice = ReferenceModel | Stream | Callable[..., float] | None


class Controller:
    """Runs a trained model: call `step` with each measurement, every `model.dt` seconds.

    Measurements, setpoints and commands are in the units of the training data. Timeouts and the
    safe command are the caller's job here; the controller node has them.

    Args:
        model: from `train` or `load_model`. Any model runs, so check its verdict first.
        reference: how the plant should answer a setpoint. None gives a servo's own response, or
            else the one that the trainer rehearsed. `FirstOrder` and `SecondOrder` set the
            speed. A function `f_r(y, setpoint)` gives one channel's next value, and `f_r(y)`
            acts on `y - setpoint`. With `Stream()`, the setpoints are a path to follow.
        u_min: the lowest command: one number, or one for each channel. None is no limit.
        u_max: the highest command.
        rate_limit: the fastest change of a command, in its units a second.

    Raises:
        MrgprError: if the reference model is unstable, or the limits contradict each other.
    """

    _command: list[float]
    _command_known: bool
    _outgoing: Law | None  # the law before `set_model`, until it has handed over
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
        self.wiring, self._wraps = Wiring(), any(model.wrap)
        self.law = make_law(model, self.wiring)
        self.course = Course(model, *self._choose(reference))
        self.reset()
        self.set_limits(u_min, u_max, rate_limit)

    def step(
        self, y: ArrayLike, setpoint: ArrayLike | None = None, aux: ArrayLike | None = None
    ) -> Any:
        """Answer one measurement with the command for this period.

        Args:
            y: the measurement, a float or shape (channels,). If it is not finite, this is a
                `coast`.
            setpoint: one number, or shape (channels,). It ends a trajectory. None, or one that is
                not finite, leaves the last in force. Before the first, a `paper` model goes to 0
                and any other stays where it is.
            aux: the auxiliary signals, shape (auxiliaries,), if the model has any.

        Returns:
            The command, within the limits: a float if `y` is one, else shape (channels,).
        """
        if setpoint is not None:
            wanted = _numbers(setpoint, len(self._command), "setpoint", shared=True)
            if math.isfinite(sum(wanted)):
                self.course.go_to(wanted)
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

    def follow(self, trajectory: Trajectory) -> None:
        """Follow a trajectory in place of all else, and then rest at its end.

        Args:
            trajectory: with the model's channels. The next step is its time 0.

        Raises:
            MrgprError: if it leaves the limits, jumps, or starts far from the plant. Nothing
                changes then. If there has been no measurement yet, it is the first `step` that
                raises for a far start, and later ones hold the plant.
        """
        channels = self.model.channels
        if not isinstance(trajectory, Trajectory) or trajectory.channels != channels:
            raise MrgprError(
                f"Cannot follow {trajectory!r}. Give a Trajectory of {channels} channel(s)."
            )
        self.course.follow(trajectory)

    def cancel(self) -> None:
        """Slow down along the present path, and rest there."""
        self.course.stop("It was cancelled.")

    def coast(self) -> Array:
        """Pass one period without a measurement.

        A servo goes on along its reference, with no feedback. Any other plant's command is held.
        With no command yet, that is 0, or the middle of the recorded commands if they were never 0.

        Returns:
            The command, shape (channels,).

        Raises:
            MrgprError: for a servo that has had no measurement and no command, since any position
                could throw it.
        """
        wanted = None
        if self._steps:
            wanted = (self._outgoing or self.law).coast(self.course.present(self.course.y))
            self.course.advance()
        elif not self._command_known:
            self._command = self._neutral_command()
            self._command_known = math.isfinite(self.limits.rate.min())  # it counts from here
        self._send(wanted or self._command)
        return self.command

    def reset(self, command: ArrayLike | None = None) -> None:
        """Forget the past and the setpoint. The next step starts from wherever the plant is.

        Args:
            command: what the plant receives now: one number, or shape (channels,). Our commands
                start there. Without it, they start at what should hold the plant still.
        """
        now = per_channel(0.0 if command is None else command, self.model.channels, "command")
        if np.isinf(now).any():
            raise MrgprError(f"command is {command!r}. Give what the plant receives, or None.")
        self._command, self._command_known, self._steps = now.tolist(), command is not None, 0
        self.law.reset()
        self.course.reset("The controller was reset.")
        self._outgoing = None

    def set_model(self, model: Model) -> None:
        """Change models between two steps. The command and the path carry on without a jolt.

        Args:
            model: with the period, channels and auxiliary signals of the present one.
        """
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
        self._outgoing = (self._outgoing or self.law) if self._steps else None
        self.model, self.law = model, make_law(model, self.wiring)
        self.set_reference(self._choice)

    def rewire(self, wiring: Wiring) -> None:
        """Take what a node knows of the plant, and its log does not show."""
        if wiring != self.wiring:
            self.wiring, self.course.delay = wiring, wiring.delay
            self.set_model(self.model)

    def set_reference(self, reference: ReferenceChoice) -> None:
        """Change the response to setpoints. The present motion carries on.

        Args:
            reference: as for the constructor.
        """
        self.course.retune(self.model, *self._choose(reference))

    def set_limits(
        self, u_min: ArrayLike | None, u_max: ArrayLike | None, rate_limit: ArrayLike | None
    ) -> None:
        """Replace all three limits, so that none is lifted by mistake. None lifts one.

        Args:
            u_min: the lowest command: one number, or shape (channels,).
            u_max: the highest command.
            rate_limit: the fastest change of a command, in its units a second.
        """
        self.limits = CommandLimits(self.model.channels, u_min, u_max, rate_limit)
        self.course.confine(commands=np.array([self.limits.low, self.limits.high]))

    def set_envelope(self, y_min: ArrayLike | None, y_max: ArrayLike | None) -> None:
        """Refuse trajectories that leave these bounds, and predict no stream beyond them.

        Args:
            y_min: the lowest measurement: one number, or shape (channels,). None is no bound.
            y_max: the highest measurement.
        """
        low = per_channel(-math.inf if y_min is None else y_min, self.model.channels, "y_min")
        high = per_channel(math.inf if y_max is None else y_max, self.model.channels, "y_max")
        if (low > high).any():
            raise MrgprError(f"y_min {low.tolist()} is above y_max {high.tolist()}. Swap them.")
        self.course.confine(envelope=np.array([low, high]))

    def restart_law(self, y: list[float], aux: list[float], let_go: ArrayLike) -> None:
        """Have the law forget its past. The course carries on.

        Args:
            y: where the plant is, a float for each channel.
            aux: the auxiliary signals.
            let_go: for each channel, whether to drop what feedback has built up. The others go on
                from the last command.
        """
        law, y = self.law, nearest_turn(y, self.course.y, self.model.wrap)
        law.reset()
        command = np.where(let_go, law.start(y, aux, None), self._command)
        law.take_over(np.array([y]), command[None], aux, self._steps, command.tolist())
        self._outgoing = None

    @property
    def time_left(self) -> float:
        """Seconds from the latest step until a trajectory, or its cancelling, has ended."""
        return self.course.time_left

    @property
    def setpoint(self) -> Array:
        """The setpoint in force, or a trajectory's end, shape (channels,)."""
        return np.array(self.course.reference.setpoint)

    @property
    def reference_value(self) -> Array:
        """Where the reference wanted the latest measurement to be, shape (channels,)."""
        position = self.course.position
        return np.array(nearest_turn(position, [0.0] * len(position), self.model.wrap))

    @property
    def command(self) -> Array:
        """The latest command, shape (channels,)."""
        return np.array(self._command)

    @property
    def deviation(self) -> Array:
        """The GP's standard deviation for the latest command, in its units, shape (channels,)."""
        return np.array(self.law.deviation)

    @property
    def monitor(self) -> Monitor:
        """Its `left_data` and `plant_changed` tell when the model no longer fits the plant."""
        return self.law.monitor

    def _choose(self, choice: ReferenceChoice) -> tuple[ReferenceModel, bool]:
        """Take `choice`. Returns the reference model, and whether setpoints are a stream."""
        if choice is None or isinstance(choice, Stream):
            self.reference = self.law.default_reference()
        elif isinstance(choice, ReferenceModel):
            self.reference = choice
        else:
            self.reference = Custom(choice, about=float(self.model.y_range[:, 0].mean()))
        self._choice = choice
        return self.reference, isinstance(choice, Stream)

    def _neutral_command(self) -> list[float]:
        """For a plant of which nothing is known: 0 if the data had it, else the data's middle."""
        if self.model.servo:
            raise MrgprError(
                "There is no measurement yet, and any position command could throw the plant. "
                "Wait for one, or give reset the command that the plant receives."
            )
        low, high = self.model.u_range
        return np.where((low <= 0) & (high >= 0), 0.0, (low + high) / 2).tolist()

    def _hand_over(self, old: Law, y: list[float], aux: list[float], path: Reference) -> None:
        """The new law goes on from what the old one would send now; at rest, from what it sent."""
        ys, us = (each.copy() for each in old.past())
        command = (None if is_at_rest(path, old.model) else old.step(y, aux, path)) or self._command
        self.law.take_over(ys, us, aux, self._steps, command)
        self._outgoing = None

    def _control(self, y: list[float], aux: list[float]) -> None:
        law, course = self.law, self.course
        if not self._steps:
            self._command = law.start(y, aux, self._command if self._command_known else None)
            origin = law.origin(y, self._command)
            course.start(y, origin, law.default_setpoint(origin))
        elif self._wraps:
            y = nearest_turn(y, course.y, self.model.wrap)
        path = course.present(y)
        if self._outgoing:
            self._hand_over(self._outgoing, y, aux, path)
        self._steps += 1
        wanted = law.step(y, aux, path)
        # The way to a setpoint waits for a law that is not ready. The clock does not.
        if wanted or not isinstance(path, SetpointReference):
            course.advance()
        self._send(wanted or self._command)
        if wanted and wanted != self._command:
            for i, command in enumerate(self._command):
                if wanted[i] != command:
                    law.held_back(i, wanted[i], self.limits, path)

    def _send(self, wanted: list[float]) -> None:
        command, clip, dt = self._command, self.limits.clip, self.model.dt
        for i, value in enumerate(wanted):
            command[i] = clip(i, value, command[i], dt)
        (self._outgoing or self.law).sent(command)


def _numbers(value: Any, count: int, name: str, shared: bool = False) -> list[float]:
    try:
        numbers = (
            [float(value)]
            if isinstance(value, float)
            else np.asarray(value, float).ravel().tolist()
        )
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

"""Where the plant is going. One `Course` owns that, and is always in one `Mode`.

    from any mode, by    to
    go_to                SETPOINT, or STREAM if the setpoints are a path
    follow               TRAJECTORY, or STREAM for short ones in quick succession
    stop                 STOPPING
    hold, reset          HOLDING

TRAJECTORY and STOPPING also turn into HOLDING by themselves, when their time is up.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references import timed
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.models import ReferenceModel
from mrgpr_ros.control.references.setpoint import SetpointReference
from mrgpr_ros.control.references.stream import StreamReference
from mrgpr_ros.control.validation import Validator
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory

# Trajectories that end within this many seconds, and follow each other as soon, are a stream.
STREAM_TIME = 0.25
REPLACED = "A new trajectory has replaced it."

# Hears, once, why a trajectory is no longer in force.
Listener = Callable[[str], None]


def _nobody(reason: str) -> None:
    """The listener of a trajectory whose sender does not wait."""


class Mode(Enum):
    HOLDING = "holding"
    SETPOINT = "setpoint"
    STREAM = "stream"
    TRAJECTORY = "trajectory"
    STOPPING = "stopping"


class Course:
    """Changes the `reference` that a law follows, with no jolt.

    In each period, call `present` and then `advance`. Lists hold a float for each channel, and
    angles are unwrapped.

    response: the reference model that setpoints go through.
    streams: whether setpoints are a path instead, to be followed without lag.

    Attributes:
        y: the latest measurement; empty until `start`.
        position: where the reference wanted that measurement to be.
        delay: periods for which commands are settled in advance, to keep them smooth.
        scaling: the factor on the clock of trajectories. After a pause, they set off gently.
    """

    mode: Mode
    reference: Reference
    y: list[float]

    def __init__(self, model: Model, response: ReferenceModel, streams: bool) -> None:
        self._model, self._response, self._streams = model, response, streams
        self._envelope, self._commands = np.multiply.outer(
            [[-np.inf, np.inf]] * 2, np.ones(model.channels)
        )
        self._trajectory: Trajectory | None = None  # the last to come, until it is replaced
        self._age = 0.0  # of that, in seconds
        self._listener: Listener = _nobody
        self.delay, self.scaling, self._resumed = 0, 1.0, 1.0
        self.reset("")

    @property
    def time_left(self) -> float:
        """Seconds from the latest step until the last one of a trajectory, or of a stop."""
        if isinstance(path := self.reference, timed.TimedReference):
            return max(path.end - path.elapsed + 1, 0) * self._model.dt
        return self._trajectory.duration + self._model.dt if self._trajectory and not self.y else 0

    @property
    def plain(self) -> list[float]:
        """What a servo's own driver would have been sent with the latest measurement."""
        return (
            self.position
            if isinstance(self.reference, timed.TimedReference)
            else self.reference.plain
        )

    @property
    def validator(self) -> Validator:
        return Validator(self._model, self._envelope, self._commands)

    def reset(self, reason: str) -> None:
        """Forget the task, and where the plant was."""
        self._wished: Sequence[float | None] = [None] * self._model.channels  # before the start
        self.y, self.position = [], [0.0] * self._model.channels
        self.hold(self.position, reason)

    def start(self, y: list[float], origin: list[float], default: list[float]) -> None:
        """Set off from rest at `origin`, for the setpoint `default` unless another has come.

        If a trajectory has come and is refused now, the plant is to stay at `origin`.
        """
        waiting, self.y, self.position = self._trajectory, y, origin
        if waiting:
            self.hold(origin, REPLACED)
            self.follow(waiting)
        else:
            self._enter(self.mode, self._respond(self.mode, _fill(self._wished, default), origin))

    def hold(self, place: list[float], reason: str) -> None:
        """Stand at `place` from now on. It is for a plant that is there already."""
        self._enter(Mode.HOLDING, self._respond(Mode.HOLDING, place, place), reason)

    def go_to(self, setpoint: Sequence[float | None]) -> None:
        """Make for `setpoint`. A channel with None keeps its own, or stays if it had none."""
        mode, reference = Mode.STREAM if self._streams else Mode.SETPOINT, self.reference
        self._wished = setpoint
        place = _fill(
            setpoint, self.position if self.mode is Mode.TRAJECTORY else reference.setpoint
        )
        if mode is not self.mode:
            reference = self._respond(mode, place)
        self._enter(mode, reference, "A setpoint has replaced it.")
        reference.setpoint = place

    def follow(
        self, trajectory: Trajectory, listener: Listener = _nobody, may_stream: bool = False
    ) -> None:
        """Follow `trajectory` from the next period. MrgprError refuses it, and changes nothing.

        listener: is told when anything else takes its place, before its end or after.
        may_stream: whether a short one, soon after another, is the next piece of a stream.
        """
        old, last, model = self.reference, self._trajectory, self._model
        mode, places = Mode.TRAJECTORY, np.array([self.y or self.position, self.position])
        if not self.y:
            self.validator.check(trajectory)
            reference = old
        elif (
            may_stream
            and last
            and max(trajectory.duration, last.duration, self._age) <= STREAM_TIME
        ):
            trajectory = timed.unwrapped(trajectory, self.position, model)
            self.validator.check(trajectory, np.vstack([places, old.setpoint]), waited=self._age)
            mode = Mode.STREAM
            reference = old if self.mode is mode else self._respond(mode, old.setpoint)
        else:
            old.rate = 1.0  # both paths meet on the trajectory's own clock
            trajectory = timed.unwrapped(trajectory, old.position, model)
            path = timed.with_approach(trajectory, old, model, self.validator.bounds)
            self.validator.check(trajectory, places, path)
            reference = timed.join(old, path, model, self.validator.bounds)
        self._enter(mode, reference, REPLACED)
        self._trajectory, self._listener, self._age = trajectory, listener, 0.0

    def stop(self, reason: str) -> None:
        """Slow down along the present path, and rest there.

        With no `reason`, a trajectory's listener is not told, and stays: it has asked for this.
        """
        if self.y:
            self._enter(Mode.STOPPING, timed.stop(self.reference, self._model, self.delay), reason)
        else:
            self.reset(reason)

    def retune(self, model: Model, response: ReferenceModel, streams: bool) -> None:
        """Go on with these. The reference's state carries on."""
        # A stream's predictor is made for a lag, but has to learn anew if it is made again.
        outdated = self.mode is Mode.STREAM and not math.isclose(
            model.lag, self._model.lag, rel_tol=0.3
        )
        self._model, self._response, self._streams, mode = model, response, streams, self.mode
        if mode in (Mode.SETPOINT, Mode.STREAM) and not self._trajectory:
            mode = Mode.STREAM if streams else Mode.SETPOINT
        if mode is not self.mode or outdated or isinstance(self.reference, SetpointReference):
            self._enter(mode, self._respond(mode, self.reference.setpoint))

    def confine(self, envelope: Array | None = None, commands: Array | None = None) -> None:
        """Replace the bounds (2, channels) of the measurement, or of the command.

        A trajectory whose rest no longer fits them is stopped.
        """
        self._envelope[:] = self._envelope if envelope is None else envelope
        self._commands[:] = self._commands if commands is None else commands
        try:
            if self._trajectory and self.mode is Mode.TRAJECTORY:
                self.validator.check(self._trajectory.since(self._age))
        except MrgprError as error:
            self.stop(f"The limits have changed. {error}")

    def present(self, y: list[float]) -> Reference:
        """The reference of this period, in which the plant is at `y`."""
        piece, reference = self._trajectory, self.reference
        if piece and self.mode is Mode.STREAM and self._age < piece.duration + self._model.dt:
            reference.setpoint = piece.at(self._age)[0].tolist()
        if self.delay and not self.scaling and self.mode is Mode.TRAJECTORY and self._resumed:
            # The last command stands, and the plant goes on to where that was leading it.
            reference.rate *= max(float(np.mean(self._model.lags)) / self._model.dt - 0.5, 0.0)
            reference.advance()
        self._resumed = min(self._resumed + self._model.dt / timed.BLEND_TIME, 1.0) * (
            self.scaling > 0
        )
        reference.rate = self.scaling * self._resumed if self.mode is Mode.TRAJECTORY else 1.0
        reference.update()
        self.y, self.position = y, reference.position.copy()
        return reference

    def advance(self) -> None:
        """One period has passed."""
        self.reference.advance()
        self._age += self._model.dt * self.reference.rate
        if self.mode in (Mode.TRAJECTORY, Mode.STOPPING) and not self.time_left:
            self._enter(Mode.HOLDING, self.reference)

    def _enter(self, mode: Mode, reference: Reference, reason: str = "") -> None:
        """Every change of mode or reference is made here. A `reason` ends the last trajectory."""
        if reason:
            self._listener(reason)
            self._trajectory, self._listener = None, _nobody
        self.mode, self.reference = mode, reference

    def _respond(
        self, mode: Mode, setpoint: list[float], rest: list[float] | None = None
    ) -> Reference:
        """A reference towards `setpoint`: from the present state, or from standing at `rest`."""
        state = (
            (rest, [0.0] * len(rest)) if rest else (self.reference.position, self.reference.speed)
        )
        if mode is Mode.STREAM:
            return StreamReference(self._model, self._envelope, setpoint, *state, self.delay)
        return SetpointReference(self._model, self._response, setpoint, *state)


def _fill(wishes: Sequence[float | None], others: list[float]) -> list[float]:
    return [other if wish is None else wish for wish, other in zip(wishes, others, strict=True)]

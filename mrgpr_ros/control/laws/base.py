"""What `Controller` asks of a control law."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.monitor import Monitor
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.models import ReferenceModel, SecondOrder
from mrgpr_ros.model.base import Model


class Law(ABC):
    """One run of a law with one model: `start` or `take_over`, then `step` and `sent` by turns.

    Lists hold a float for each channel, or auxiliary signal, in the units of the training data.
    Measurements are finite, and angles unwrapped. A law knows nothing of limits or of time
    stamps: `Controller` calls it once in each period of `model.dt` seconds.

    Args:
        model: one that was trained for this law.

    Attributes:
        monitor: the law gives it each step's evidence of a misfit.
        deviation: the GP's standard deviation for the latest command, in its units.
    """

    method: ClassVar[str]  # its name, as `train` takes it
    keeps_time: ClassVar[bool] = True  # whether a period that passes unseen counts as a step

    def __init__(self, model: Model) -> None:
        self.model, self.monitor = model, Monitor(model, self.usual_error(model))
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.deviation = [0.0] * self.model.channels  # the GP's, for the latest command
        self.shares = [1.0] * self.model.channels  # of its correction that a floor should take
        self.monitor.reset()

    @staticmethod
    def usual_error(model: Any) -> Array:
        """For each command: how far off the model may be on a plant that has not changed."""
        return model.typical_error

    def default_reference(self) -> ReferenceModel:
        """The response that the trainer rehearsed."""
        return SecondOrder(self.model.tuning.bandwidth)

    def origin(self, y: list[float], command: list[float]) -> list[float]:
        """Where the reference starts, for a plant at rest at `y` under `command`."""
        return y

    def default_setpoint(self, y: list[float]) -> list[float]:
        """Where a plant that starts at `y` goes until it is given a setpoint."""
        return list(y)

    @abstractmethod
    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        """Begin with the plant at rest.

        Args:
            y: where it rests.
            aux: the auxiliary signals.
            command: what it receives now, if that is known.

        Returns:
            `command`, or a guess at it.
        """

    @abstractmethod
    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        """Carry on from another law, so that the command does not step.

        Args:
            y: the measurements of that law's `past`, shape (N, channels), oldest first.
            u: its commands, in the same shape.
            aux: the present auxiliary signals.
            steps: the periods since the run began.
            command: what the next `step` must give.
        """

    @abstractmethod
    def past(self) -> tuple[Array, Array]:
        """The latest measurements and commands, each (N, channels), oldest first."""

    @abstractmethod
    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float] | None:
        """Choose this period's command.

        Args:
            y: the present measurement.
            aux: the present auxiliary signals.
            reference: where the plant should be, now and ahead.

        Returns:
            The command that it wants, before the limits. None holds the last one.
        """

    @abstractmethod
    def coast(self, reference: Reference) -> list[float] | None:
        """In place of `step`, for a period with no measurement."""

    @abstractmethod
    def sent(self, command: list[float]) -> None:
        """This period's command, after the limits."""

    def held_back(  # noqa: B027 (optional)
        self, channel: int, wanted: float, limits: CommandLimits, reference: Reference
    ) -> None:
        """The limits have changed what it `wanted`. `reference` is at the next period already."""

    def loaded(self, loads: list[float]) -> None:  # noqa: B027
        """After a step: what feedback from outside the law has added, for the monitor."""

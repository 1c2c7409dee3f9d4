"""What the exciter asks of each kind of experiment."""

from abc import ABC, abstractmethod

from mrgpr_ros.arrays import Array


class Source(ABC):
    """Chooses the commands of an experiment. Arrays have shape (channels,)."""

    done = False  # whether the log is enough; most kinds go on until they are stopped
    stage = "recording"  # what it is doing, in words
    stride: int | None = 1  # periods to one sample of the log; None until that is chosen
    selective = False  # whether only some steps belong in the log
    # If so: the last step's number and command in the log, or None if it is not in it.
    sample: tuple[int, Array] | None = None

    def start(self, y: Array, command: Array) -> Array:
        """Begin an episode at `y`, and return the command to go on from."""
        return command

    @abstractmethod
    def step(self, y: Array) -> Array:
        """The command that is wanted next. To stop, it raises MrgprError with the reason."""

    def coast(self) -> None:  # noqa: B027
        """A period has passed with no measurement, and the command stayed."""

"""What the exciter asks of each kind of experiment."""

from abc import ABC, abstractmethod

from mrgpr_ros.arrays import Array


class Source(ABC):
    """Chooses the commands of an experiment.

    A subclass must provide `step`. It overrides `start` and `coast` if it has a past, and sets the
    attributes below where their defaults do not fit. Arrays have shape (channels,), and the units
    of the plant's signals. Angles that wrap come unwrapped.
    """

    done = False  # whether the log is enough; most kinds go on until they are stopped
    stage = "recording"  # what it is doing, in words
    stride: int | None = 1  # periods to one sample of the log; None until that is chosen
    selective = False  # whether only some steps belong in the log
    # If so: the last step's number and command in the log, or None if it is not in it.
    sample: tuple[int, Array] | None = None

    def start(self, y: Array, command: Array) -> Array:
        """Begin an episode. `step` follows in the same period, with the same `y`.

        Args:
            y: the first measurement.
            command: what the plant receives now.

        Returns:
            The command to go on from, at which the rate limit starts.
        """
        return command

    @abstractmethod
    def step(self, y: Array) -> Array:
        """Pass one period.

        Args:
            y: its measurement.

        Returns:
            The command that is wanted next. The exciter limits its range and its rate.

        Raises:
            MrgprError: to stop the experiment, with the reason.
        """

    def coast(self) -> None:  # noqa: B027
        """A period has passed with no measurement, and the command stayed."""

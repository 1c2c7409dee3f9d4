"""What reading bags and tables gives."""

from dataclasses import dataclass

from mrgpr_ros.episode import Episode


@dataclass(frozen=True)
class Log:
    """Episodes, and `notes` on everything that was dropped, split or assumed to get them.

    The signals are `TOPIC:FIELD` for a bag and column names for a table.
    """

    episodes: list[Episode]
    notes: list[str]
    command_signals: tuple[str, ...]
    measurement_signals: tuple[str, ...]
    aux_signals: tuple[str, ...] = ()

    @property
    def signals(self) -> tuple[tuple[str, ...], ...]:
        """The names of the commands, the measurements and the auxiliary signals."""
        return self.command_signals, self.measurement_signals, self.aux_signals

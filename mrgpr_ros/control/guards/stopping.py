"""What a loop sends when it stops."""

_REPEATS = 3  # of the safe command on disable, for subscribers that may drop a message


class Stop:
    def __init__(self) -> None:
        self.owed = 0

    def begin(self) -> None:
        """The first safe command of a disable goes out now."""
        self.owed = _REPEATS - 1

    def repeat_is_due(self) -> bool:
        due, self.owed = self.owed > 0, max(0, self.owed - 1)
        return due

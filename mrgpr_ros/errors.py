"""The package's exceptions. Every message names the cause and the fix."""

from collections.abc import Iterable


class MrgprError(Exception):
    """Bad input of any kind. The command line prints it and exits with `exit_code`."""

    exit_code = 2


class NotFoundError(MrgprError):
    """A name that does not exist; the message lists those that do."""

    def __init__(self, kind: str, name: object, existing: Iterable[object]) -> None:
        names = ", ".join(str(each) for each in existing) or "none"
        super().__init__(f"There is no {kind} '{name}'. Available: {names}.")


class UnusableDataError(MrgprError):
    """The data was read, but cannot give a controller."""

    exit_code = 3

"""Text that is safe to show."""


def printable(line: str) -> str:
    """Names come from a file or a robot, and must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in line)

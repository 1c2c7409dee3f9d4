"""Text that is safe to show."""


def printable(line: str) -> str:
    """Names from a file or a robot must neither steer a terminal nor end a line."""
    return "".join(each if each.isprintable() else "?" for each in line)

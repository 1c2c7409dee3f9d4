"""A benchmark's results, each beside its target."""

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.common import print_table


class Row(NamedTuple):
    measure: str
    result: str
    target: str = ""
    met: bool | None = None  # None where there is no target


def print_rows(rows: Iterable[Row]) -> None:
    words = {None: "", True: "yes", False: "NO"}
    print_table(
        ["Measure", "Result", "Target", "Met"], [[*row[:3], words[row.met]] for row in rows]
    )

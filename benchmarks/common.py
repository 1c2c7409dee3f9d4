"""What the benchmarks share: worker processes and Markdown tables."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, TypeVar

from tqdm import tqdm

Result = TypeVar("Result")


def in_parallel(work: Callable[[Any], Result], jobs: Sequence[Any], workers: int) -> list[Result]:
    """`work` for each job, in order, on `workers` processes (0 is one for each core)."""
    with ProcessPoolExecutor(workers or os.cpu_count()) as pool:
        return list(tqdm(pool.map(work, jobs), total=len(jobs), disable=None, leave=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


class Row(NamedTuple):
    """A result beside its target."""

    measure: str
    result: str
    target: str = ""
    met: bool | None = None  # None where there is no target


def print_rows(rows: Iterable[Row]) -> None:
    words = {None: "", True: "yes", False: "NO"}
    print_table(
        ["Measure", "Result", "Target", "Met"], [[*row[:3], words[row.met]] for row in rows]
    )

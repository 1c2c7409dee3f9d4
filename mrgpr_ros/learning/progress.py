"""Saying what training is doing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Progress = Callable[[str], object]  # takes a few words on the work that begins

PREFIX = "Training: "


@contextmanager
def on_stderr(shown: bool) -> Iterator[Progress]:
    """One changing line on a terminal, and elsewhere a line for each stage."""
    if shown and not sys.stderr.isatty():
        yield lambda what: print(PREFIX + what, file=sys.stderr, flush=True)
        return
    with tqdm(bar_format=PREFIX + "{desc}, {elapsed}", disable=not shown, leave=False) as line:
        yield line.set_description_str

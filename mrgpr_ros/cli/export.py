"""`mrgpr export`: the aligned samples that `train` would see, as CSV on stdout."""

import argparse
import sys

from mrgpr_ros.logs.episodes import Log
from mrgpr_ros.logs.loading import load_log


def run(args: argparse.Namespace) -> int:
    """Values are written in full, so that the output reads back to the same episodes."""
    log = read_samples(args)
    sides = zip(("u", "y", "aux"), log.signals, strict=True)
    print("episode,t", *(name for side, each in sides for name in _names(side, len(each))), sep=",")
    for number, episode in enumerate(log.episodes):
        columns = [episode.t.round(9), *episode.u.T, *episode.y.T, *episode.aux.T]
        rows = zip(*(each.tolist() for each in columns), strict=True)
        sys.stdout.writelines(f"{number},{','.join(map(repr, row))}\n" for row in rows)
    return 0


def read_samples(args: argparse.Namespace) -> Log:
    """Load the data, and print to stderr what was dropped, split or assumed."""
    log = load_log(
        args.data,
        args.commands,
        args.measurements,
        args.dt,
        args.time,
        args.shift,
        args.auxiliaries,
    )
    samples, dt = sum(map(len, log.episodes)), log.episodes[0].dt
    print(
        *log.notes,
        f"Read {samples:,} samples in {len(log.episodes):,} episode(s), {dt:g} s apart.",
        sep="\n",
        file=sys.stderr,
    )
    return log


def _names(letter: str, channels: int) -> list[str]:
    return [letter] if channels == 1 else [f"{letter}{k + 1}" for k in range(channels)]

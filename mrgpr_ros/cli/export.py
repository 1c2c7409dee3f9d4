"""`mrgpr export`: the aligned samples that `train` would see, as CSV on stdout."""

import argparse
import sys

from mrgpr_ros.cli.data_arguments import add_data_arguments, load_from_arguments

add_arguments = add_data_arguments


def run(args: argparse.Namespace) -> int:
    """Values are written in full, so that the output reads back to the same episodes."""
    log = load_from_arguments(args)
    sides = zip(("u", "y", "aux"), log.signals, strict=True)
    print("episode,t", *(name for side, each in sides for name in _names(side, len(each))), sep=",")
    for number, episode in enumerate(log.episodes):
        columns = [episode.t.round(9), *episode.u.T, *episode.y.T, *episode.aux.T]
        rows = zip(*(each.tolist() for each in columns), strict=True)
        sys.stdout.writelines(f"{number},{','.join(map(repr, row))}\n" for row in rows)
    return 0


def _names(letter: str, channels: int) -> list[str]:
    return [letter] if channels == 1 else [f"{letter}{k + 1}" for k in range(channels)]

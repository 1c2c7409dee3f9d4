"""`mrgpr export`: the aligned samples that `train` would see, as CSV on stdout."""

import argparse
import sys

from mrgpr_ros.cli.data_arguments import add_data_arguments, load_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Values are written in full, so that the output reads back to the same episodes."""
    log = load_from_arguments(args)
    columns = _names("u", len(log.command_signals)) + _names("y", len(log.measurement_signals))
    print("episode,t", *columns, sep=",")
    for number, episode in enumerate(log.episodes):
        rows = zip(
            episode.t.round(9).tolist(), *episode.u.T.tolist(), *episode.y.T.tolist(), strict=True
        )
        sys.stdout.writelines(f"{number},{','.join(map(repr, row))}\n" for row in rows)
    return 0


def _names(letter: str, channels: int) -> list[str]:
    return [letter] if channels == 1 else [f"{letter}{k + 1}" for k in range(channels)]

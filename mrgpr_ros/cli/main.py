"""The `mrgpr` command: picks the subcommand and turns errors into exit codes."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mrgpr_ros.cli.arguments import build_parser
from mrgpr_ros.errors import MrgprError


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, which alone is imported, and return its exit code."""
    try:
        args = build_parser().parse_args(argv)
        code: int = import_module(f"mrgpr_ros.cli.{args.subcommand}").run(args)
        sys.stdout.flush()
        return code
    except MrgprError as error:
        print(f"mrgpr: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("mrgpr: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # `mrgpr export ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0

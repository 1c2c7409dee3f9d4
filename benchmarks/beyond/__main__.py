"""What holds beyond the log, on the hardware-like SO-101: `python -m benchmarks.beyond`

`motions` trains on each real recording and runs other moves. `streams` follows real operators.
Both need the public recordings. The exit code is 1 if a target is missed.
"""

import argparse
import sys

from benchmarks.arms.replay import FOLDER
from benchmarks.beyond import motions, streams

PARTS = {"motions": motions.report, "streams": streams.report}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--workers", type=int, default=0, help="0 is one for each core")
    args = parser.parse_args()
    if not FOLDER.is_dir():
        parser.error(f"the public recordings are not in {FOLDER}")
    met = [report(args.workers) for name, report in PARTS.items() if args.only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

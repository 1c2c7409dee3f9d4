"""The log of what was really sent, which `mrgpr train` reads in place of a dataset's frames.

A dataset holds the operator's actions, as a policy needs them. Any further number in its frames
would become an input or an output of the policy. So the log is a file of its own, under `meta/`.
"""

import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.callers import meta_of_recording
from mrgpr_ros.arrays import Array

_log = logging.getLogger(__name__)


class Journal:
    """Appends to `mrgpr_sent_STAMP.csv` in `folder`; with None, in the dataset being recorded."""

    def __init__(self, arm: Arm, folder: Path | None) -> None:
        self._arm, self._folder, self._closed = arm, folder, False
        self._file: TextIO | None = None
        self._epoch = 0.0

    def write(self, now: float, asked: Array, sent: Array, position: Array) -> None:
        """Add a row, at `now` seconds of any steady clock. A failure ends only the log."""
        if self._closed:
            return
        try:
            if file := self._file or self._open(now):
                row = [self._epoch + now, *sent, *position, *asked]
                print(",".join(f"{each:.4f}" for each in row), file=file)
        except OSError as error:
            _log.warning("mrgpr: The log of what is sent ends here. %s", error)
            self.close()

    def close(self) -> None:
        """Write what is left."""
        self._closed = True
        with suppress(OSError):
            if self._file:
                self._file.close()

    def _open(self, now: float) -> TextIO | None:
        if folder := self._folder or meta_of_recording():
            path = Path(folder).expanduser() / f"mrgpr_sent_{self._arm.stamp}.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file, self._epoch = path.open("a", buffering=1), time.time() - now
            if not self._file.tell():
                names = [*map(self._arm.signals, ("cmd", "pos", "asked"))]
                print("time [s]", *map(",".join, names), sep=",", file=self._file)
            _log.info("mrgpr: What is sent is kept in %s.", path)
        return self._file

"""Training in another process, so that it costs the loop no tick, and its death costs no more.

The memory goes in as bytes. Out comes a model file or, if there is none, the reason as text.
"""

import io
import os
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.in_use.memory import Piece
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.file import model_to_bytes


def pack(pieces: Sequence[Piece], like: Model) -> bytes:
    """The question: these `pieces`, with the period and the names of the model `like`."""
    periods = np.concatenate([each.first + np.arange(len(each.u)) for each in pieces])
    content = io.BytesIO()
    np.savez(
        content,
        samples=np.hstack([[each.u, each.y] for each in pieces]),
        breaks=1 + np.flatnonzero(np.diff(periods) != 1),
        dt=like.dt,
        commands=np.array(like.command_signals, str),
        measurements=np.array(like.measurement_signals, str),
    )
    return content.getvalue()


class Job:
    """Answers one question at a time. Any thread may `close` it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def __call__(self, question: bytes) -> bytes:
        """Waits for the answer."""
        pipe, env = subprocess.PIPE, os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-m", __name__]
        self._process = process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=env
        )
        answer, errors = process.communicate(b"" if self._closed else question)
        last = errors.strip().rpartition(b"\n")[2]
        return (
            b"The trainer ended with code %d. %s" % (code, last)
            if (code := process.returncode)
            else answer
        )

    def close(self) -> None:
        self._closed = True
        if self._process:
            self._process.kill()


def _answer(question: bytes) -> bytes:
    from mrgpr_ros.learning.training import train  # which the loop's process never loads

    given = np.load(io.BytesIO(question))
    parts = np.split(given["samples"], given["breaks"], axis=1)
    try:
        model = train(
            [Episode(u, y, float(given["dt"])) for u, y in parts],
            "feedforward",
            command_signals=given["commands"].tolist(),
            measurement_signals=given["measurements"].tolist(),
        )
    except MrgprError as error:
        return str(error).encode()
    if not model.servo:
        return b"The readings do not follow the commands, as those of position servos do."
    if model.assessment.verdict == "unusable":
        return " ".join(map(str, model.assessment.findings)).encode()
    return model_to_bytes(model)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    sys.stdout.buffer.write(_answer(sys.stdin.buffer.read()))

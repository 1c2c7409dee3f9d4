"""A bounded memory of an arm's free motion, in pieces of a few seconds."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.supervision.loop import TIMEOUT_PERIODS

_PIECE, _PIECES = 2.0, 60  # seconds, and how many are kept
_STRAINED = 3.0  # times a piece's usual largest error


class Piece(NamedTuple):
    """From the period `first` on: the commands, the readings and the plain commands, as rows."""

    first: int
    u: Array
    y: Array
    plain: Array


class Memory:
    """Keeps `pieces` in which the `arm`, a mask of its joints without the grippers, moves freely.

    An error far beyond the usual means an obstacle, a servo at its top speed or without power, or
    a bad reading. When it is full, the older of the two pieces that are most alike gives way. So
    an hour on one task does not push out a minute on another.
    """

    def __init__(self, dt: float, arm: Mask) -> None:
        self.pieces: list[Piece] = []
        self._length, self._arm = max(round(_PIECE / dt), 4 * TIMEOUT_PERIODS), arm
        self._rows: list[list[float]] = []  # each with its period first
        self._largest = deque[float](maxlen=_PIECES // 2)  # errors of the latest pieces

    def add(self, period: int, u: list[float], y: list[float], plain: list[float]) -> Piece | None:
        """Take one period's sample. Returns a piece if one has just been kept."""
        rows, piece = self._rows, None
        if rows and (period - rows[-1][0] > TIMEOUT_PERIODS or period - rows[0][0] >= self._length):
            piece, self._rows = self._close(np.array(rows)), []
        self._rows.append([period, *u, *y, *plain])
        return piece

    def _close(self, rows: Array) -> Piece | None:
        periods = np.arange(rows[0, 0], rows[-1, 0] + 1)
        if len(periods) < self._length / 2:
            return None
        filled = np.transpose([np.interp(periods, rows[:, 0], each) for each in rows.T[1:]])
        piece = Piece(int(periods[0]), *np.hsplit(filled, 3))
        y, errors = piece.y[:, self._arm], np.abs(piece.u - piece.y)[:, self._arm]
        noise = 10 * np.abs(np.diff(y, 2, axis=0)).mean(axis=0)
        if not (np.ptp(y, axis=0) > np.maximum(noise, 2 * errors.mean(axis=0).max())).any():
            return None
        self._largest.append(errors.max())
        if errors.max() > _STRAINED * np.median(self._largest):
            return None
        self.pieces.append(piece)
        if len(self.pieces) > _PIECES:
            del self.pieces[self._least_needed()]
        return piece

    def _least_needed(self) -> int:
        """Pieces are alike if their joints are in the same place, and go as far."""
        traits = np.array([[*each.y.mean(axis=0), *np.ptp(each.y, axis=0)] for each in self.pieces])
        distances = np.linalg.norm(traits[:, None] - traits, axis=2)
        np.fill_diagonal(distances, np.inf)
        return int(distances.min(axis=1).argmin())

"""Following an angle across the jump at the end of its turn."""

import math

import numpy as np

from mrgpr_ros.arrays import Array, Mask

_TURNS = (math.tau, 360.0)
_NEAR = 0.125  # of a turn: no plant that can be controlled goes further in one period


class Unwrapper:
    """Makes readings continuous. Feedback that believed the jump would spin the joint.

    A channel that is not declared in `wrap` is found out at its first jump: one from one end of a
    turn to the other, in radians or degrees, which lands where the motion before it pointed.
    """

    def __init__(self, wrap: Mask) -> None:
        self.turns = np.where(wrap, math.tau, 0.0)  # 0 for a channel that does not wrap

    def start(self, y: Array, near: Array) -> Array:
        """The first reading, on the turn that is nearest to `near`."""
        self._reading, self._change = y, np.zeros(len(y))
        self._offset = -self._whole_turns(y - near)
        return y + self._offset

    def step(self, y: Array) -> Array:
        change = y - self._reading
        for turn in _TURNS:
            across = change - np.copysign(turn, change)
            jumped = (np.abs(across) < _NEAR * turn) & (
                np.abs(across - self._change) < _NEAR * turn / 2
            )
            if jumped.any():
                low, high = np.sort([y, self._reading], axis=0) / turn
                ends = ((low > -0.501) & (high < 0.501)) | ((low > -0.001) & (high < 1.001))
                self.turns[jumped & ends & (self.turns == 0)] = turn
        jump = self._whole_turns(change)
        self._reading, self._change, self._offset = y, change - jump, self._offset - jump
        return y + self._offset

    def _whole_turns(self, angle: Array) -> Array:
        return self.turns * np.round(angle / np.where(self.turns > 0, self.turns, 1.0))

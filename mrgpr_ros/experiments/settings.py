"""What a user chooses about an experiment."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.errors import MrgprError, NotFoundError

KINDS = ("steps", "prbs", "multisine", "feedback", "waypoints", "auto")


@dataclass(frozen=True)
class Excitation:
    """Settings of an experiment. Lists give one value for each channel.

    kind: "steps" (random levels), "prbs" (the two limits), "multisine", "waypoints" (smooth
        moves, for position commands), or "feedback": random steps added to
        `kp e + ki (integral of e) - kd dy/dt` with `e = setpoint - y`, for plants that cannot run
        open loop. The integral starts at the command that the plant receives. "auto" finds its
        own settings, and reads only `seed` and, for a position servo, those of the waypoints.
    hold: mean time between changes, in seconds; about a quarter of the plant's rise time.
        Anything up to one period gives a new value at every step.
    setpoint_min, setpoint_max: the range that the feedback's setpoint visits. It also narrows
        the range of the waypoints, which is otherwise that of the command.
    dither: amplitude of the steps added to the feedback, as a share of half the command range.
    speed_limit: of the waypoints, in units a second; 0 chooses a gentle one. With one, the
        feedback's setpoint makes the same smooth moves.
    poses: a way for the waypoints to keep to, one pose after the other; a single number is none.
    following_error: how far from its command a free position servo may stand; 0 is that of a
        hobby servo.
    """

    kind: str = "steps"
    hold: float = 0.2
    kp: ArrayLike = 0.0
    kd: ArrayLike = 0.0
    setpoint_min: ArrayLike = 0.0
    setpoint_max: ArrayLike = 0.0
    dither: ArrayLike = 0.25
    seed: int = 0
    speed_limit: ArrayLike = 0.0
    ki: ArrayLike = 0.0
    poses: ArrayLike = 0.0
    following_error: ArrayLike = 0.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise NotFoundError("kind of excitation", self.kind, KINDS)
        if not 0 <= self.hold < math.inf:
            raise MrgprError(f"hold is {self.hold}. Give the time between changes, in seconds.")
        if not all(0 <= each <= 1 for each in np.ravel(self.dither)):
            raise MrgprError(f"dither is {self.dither}. Give a share between 0 and 1.")
        if not all(0 <= each < math.inf for each in np.ravel(self.speed_limit)):
            raise MrgprError(
                f"speed_limit is {self.speed_limit}. Give a speed, or 0 for a gentle one."
            )
        if np.size(self.poses) > 1 and self.kind != "waypoints":
            raise MrgprError(f"Kind '{self.kind}' would not keep to poses. Set kind to waypoints.")
        if self.seed < 0:
            raise MrgprError(f"seed is {self.seed}. Give a whole number from 0 up.")

"""Commands for the experiment. The inverse can only be learned from commands that surprise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.escort import Escort
from mrgpr_ros.experiments.random_commands import Feedback, OpenLoop
from mrgpr_ros.experiments.servo import AutoWaypoints, Tour, Waypoints
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.experiments.source import Source
from mrgpr_ros.experiments.unwrapping import Unwrapper
from mrgpr_ros.model.names import is_gripper


class Exciter:
    """Plays an `Excitation` within `limits`, with the controller's `step`, `coast` and `reset`.

    y_min, y_max: the envelope, which "waypoints" and "auto" keep to.
    wrap: whether a measurement is an angle in radians that wraps: one flag, or one for each.
    servo: whether the commands are positions, for which "auto" makes ordinary moves.
    stride: the periods to one sample of the log. None lets "auto" choose.
    joints: the channels' names. With them, "waypoints" checks and watches the joints, as "auto"
        always does: see `Escort`.
    stop_if_stuck: whether a joint that does not follow stops it. A gripper never does.
    """

    def __init__(
        self,
        excitation: Excitation,
        limits: CommandLimits,
        dt: float,
        *,
        y_min: ArrayLike = -math.inf,
        y_max: ArrayLike = math.inf,
        wrap: ArrayLike = False,
        servo: bool = False,
        stride: int | None = 1,
        joints: Sequence[str] = (),
        stop_if_stuck: ArrayLike = True,
    ) -> None:
        if not np.isfinite([limits.low, limits.high]).all():
            raise MrgprError("The exciter needs a finite range. Give u_min and u_max.")
        self._limits, self._dt, channels = limits, dt, len(limits.low)
        envelope = np.array(
            [per_channel(y_min, channels, "y_min"), per_channel(y_max, channels, "y_max")]
        )
        wraps = per_channel(wrap, channels, "wrap") != 0
        self.unwrapper = Unwrapper(wraps)
        rng, kind = np.random.default_rng(excitation.seed), excitation.kind
        self._middle: Array | None = None  # of where it will go, which picks an angle's first turn
        self.source: Source
        if kind == "waypoints" or (kind == "auto" and servo):
            names = joints or [f"Joint {number}" for number in range(1, channels + 1)]
            watched = per_channel(stop_if_stuck, channels, "stop_if_stuck")
            pressing = [is_gripper(n) or not w for n, w in zip(names, watched, strict=True)]
            given = excitation, limits, envelope, dt, rng
            ranged = AutoWaypoints if kind == "auto" else Waypoints
            moves = Tour(*given, names) if np.size(excitation.poses) > 1 else ranged(*given)
            self.source = Escort(moves, names, pressing, dt) if joints or kind == "auto" else moves
        elif kind == "auto":
            from mrgpr_ros.experiments.auto.experiment import Auto  # slow to import

            envelope = np.where(wraps & np.isinf(envelope), math.pi * np.sign(envelope), envelope)
            self.source, self._middle = Auto(limits, envelope, dt, rng, stride), envelope.mean(0)
        elif kind == "feedback":
            self.source = feedback = Feedback(excitation, limits, dt, rng)
            self._middle = feedback.middle
        else:
            self.source = OpenLoop(excitation, limits, dt, rng)
        self.reset()

    def reset(self, command: ArrayLike | None = None) -> None:
        """Begin a new episode. `command` is what the plant receives now (default 0)."""
        channels = len(self._limits.low)
        self.command = per_channel(0 if command is None else command, channels, "command")
        self._known, self._started = command is not None, False

    def step(self, y: ArrayLike) -> Array:
        """The next command, shape (channels,). MrgprError says why the experiment must stop."""
        y = np.array(y, dtype=float).ravel()
        if self._started:
            y = self.unwrapper.step(y)
        else:
            near = self.command if self._known else y
            y = self.unwrapper.start(y, near if self._middle is None else self._middle)
            self.command, self._started = self.source.start(y, self.command), True
        self.command = self._limits.apply(self.source.step(y), self.command, self._dt)
        return self.command

    def coast(self) -> Array:
        """Pass a period with no measurement, holding the command."""
        if self._started:
            self.source.coast()
        return self.command

"""Which paths a plant may be sent along. Every rule for refusing one is here."""

import math
from dataclasses import dataclass
from typing import SupportsInt

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import label
from mrgpr_ros.paths.trajectory import Trajectory

_LATEST_START = 86_400.0  # seconds
_NEAR = 0.1  # of the trained range: well above a servo's sag and a sensor's noise
# Times the top speed in the data:
_APPROACH_SPEED = 3.0  # on the way to a first point that is later
_JUMP_SPEED = 10.0  # from one point to the next
_FINAL_SPEED = 0.1  # from less, an abrupt stop does no harm


@dataclass(frozen=True)
class Validator:
    """Its checks raise MrgprError, with the cause and the fix.

    envelope, commands: the bounds of the measurement and of the command, each (2, channels).
    """

    model: Model
    envelope: Array
    commands: Array

    @property
    def bounds(self) -> Array:
        """Shape (2, channels): the tightest of all."""
        lows, highs = np.swapaxes(list(self._named_bounds().values()), 0, 1)
        return np.array([lows.max(axis=0), highs.min(axis=0)])

    def check(
        self,
        trajectory: Trajectory,
        places: Array | None = None,
        path: Trajectory | None = None,
        waited: float = 0.0,
    ) -> None:
        """Refuse a trajectory that leaves the bounds, starts far away or jumps.

        places: shape (N, channels), the measurement first. It must start near one of them, if
            they are known. A planner starts from the measurement, which a gripper's object
            keeps far from the reference.
        path: what will really be followed, if that is more: the trajectory with the way to it.
        waited: seconds since its sender last spoke, in which the sender may have moved on.
        """
        if trajectory.times[0] > _LATEST_START:
            raise MrgprError(
                f"The trajectory's first point is at {trajectory.times[0]:.6g} s. "
                "Give times from its start, not those of a clock."
            )
        self._require_within(path or trajectory)
        if places is not None:
            self._require_near(trajectory.positions[0], places, trajectory.times[0], waited)
            self._require_no_jump(trajectory)

    def require_rest(self, trajectory: Trajectory) -> None:
        """Refuse one that ends in motion."""
        speeds = np.abs(trajectory.states[1:2, -1])
        if speeds.max(initial=0) > _FINAL_SPEED * self._scale()[1].max():
            raise MrgprError(
                f"The trajectory ends with {self._name(speeds.argmax())} at a speed of "
                f"{speeds.max():.3g}, so it would stop with a jolt. End it at rest."
            )

    def is_near(self, y: list[float], place: list[float]) -> bool:
        """Whether a trajectory could start at `place`, with the plant at `y`."""
        return bool((self._distance(np.array(place), np.array([y])) <= self._scale()[0]).all())

    def _require_near(self, start: Array, places: Array, time: float, waited: float) -> None:
        near, speed = self._scale()
        allowed = near + speed * max(_APPROACH_SPEED * time, waited)
        for i in np.flatnonzero(self._distance(start, places) > allowed):
            raise MrgprError(
                f"The trajectory starts far from the plant: {self._name(i)} is at "
                f"{places[0, i]:.4g}, and should be at {start[i]:.4g} after {time:.3g} s, which is "
                f"more than {allowed[i]:.3g} away. Plan from where the plant is, or give that "
                "point more time."
            )

    def _require_within(self, path: Trajectory) -> None:
        """It may start outside, as sagging arms do, but go no further out."""
        start, (lowest, highest) = path.positions[0], path.extent()
        rounding = 1e-9 * (1 + np.abs(start))
        for name, (low, high) in self._named_bounds().items():
            if path.times[0] == 0 < path.duration:
                low, high = np.minimum(low, start), np.maximum(high, start)
            for i in np.flatnonzero((lowest < low - rounding) | (highest > high + rounding)):
                raise MrgprError(
                    f"The trajectory takes {self._name(i)} from {lowest[i]:.4g} to "
                    f"{highest[i]:.4g}, outside [{low[i]:.4g}, {high[i]:.4g}]. "
                    f"Plan it within {name}."
                )

    def _require_no_jump(self, trajectory: Trajectory) -> None:
        places, spans = trajectory.positions, np.diff(trajectory.times)
        near, speed = self._scale()
        allowed = near + _JUMP_SPEED * np.outer(spans, speed)
        for point, i in np.argwhere(np.abs(np.diff(places, axis=0)) > allowed):
            raise MrgprError(
                f"The trajectory jumps: {self._name(i)} goes from {places[point, i]:.4g} to "
                f"{places[point + 1, i]:.4g} in the {spans[point]:.3g} s before "
                f"point {point + 1}. Give it more time, or train on quicker moves."
            )

    def _name(self, i: SupportsInt) -> str:
        names = self.model.measurement_signals
        return label(names, i) if names else f"channel {label(names, i)}"

    def _distance(self, start: Array, places: Array) -> Array:
        """For each channel, to the nearest of `places`."""
        gaps = start - places
        gaps = np.where(self.model.wrap, (gaps + math.pi) % math.tau - math.pi, gaps)
        return np.abs(gaps).min(axis=0)

    def _named_bounds(self) -> dict[str, Array]:
        """A servo's command is a position too. An angle that may go all round has no bound."""
        free = np.array(self.model.wrap) & (self.envelope[1] - self.envelope[0] >= math.tau)
        envelope = np.where(free, [[-np.inf], [np.inf]], self.envelope)
        commands = {"u_min and u_max": self.commands} if self.model.servo else {}
        return {"y_min and y_max, with a margin": envelope} | commands

    def _scale(self) -> tuple[Array, Array]:
        """For each channel, what is near and its top speed. An idle servo gets the others'."""
        model = self.model
        span = np.where(model.wrap, math.tau, model.y_range[1] - model.y_range[0])
        step = model.y_step
        if model.servo and model.helped.any():
            span, step = (np.maximum(each, np.median(each[model.helped])) for each in (span, step))
        # Limits far wider than a servo's log show a narrow log, or other units.
        wider = np.nan_to_num(np.ptp(self.commands, axis=0) / (4 * span + 1e-100), posinf=1.0)
        scale = np.maximum(model.servo * wider, 1.0)
        near = _NEAR * span * scale
        if isinstance(model, FeedforwardModel) and model.servo:  # after a narrow log, sag is more
            near = np.maximum(near, np.minimum(2 * model.error_before, span / 2))
        return near, step / model.dt * scale

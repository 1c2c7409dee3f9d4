"""The curve that a trajectory controller is playing for us, and how the next one takes over.

Each curve begins as the one before it, up to a moment that is still to come, so it does not matter
when it arrives. Each ends at rest, so it does not matter if no other follows.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.smoothing import STOP_TIME, Plan, approach, braked, knots
from mrgpr_ros.paths.trajectory import Trajectory

TRANSIT = 0.005  # seconds for a message to reach the controller, and for its next cycle
STILL = 1e-6  # in the joints' units: less is no motion


class Playback:
    """The joints get `path` from the time `start`. Times are seconds on the loop's clock.

    scaling: the factor by which the controller slows its own clock at present.
    """

    def __init__(self, path: Trajectory, start: float, scaling: float) -> None:
        self.path, self._sent_for = path, scaling or 1.0
        self._since, self._phase, self._pace = start, 0.0, 1.0

    @classmethod
    def holding(cls, place: Sequence[float]) -> "Playback":
        return cls(Trajectory([0.0], [place], np.zeros((1, len(place)))), 0.0, 0.0)

    def at(self, times: Array | float) -> Array:
        """The commands then, shape (len(times), channels)."""
        return self.path.at(self._along(times))

    def has_begun(self, time: float) -> bool:
        """Before its start, the joints got an earlier curve, of which it knows nothing."""
        return bool(self._along(time) >= 0)

    def is_moving(self, now: float) -> bool:
        """Whether any motion is still to come."""
        later = self.path.positions[self.path.times > self._along(now)]
        return bool(np.abs(later - self.at(now)).max(initial=0) > STILL)

    def rescale(self, now: float, scaling: float) -> None:
        """The controller plays the rest at this factor."""
        self._phase, self._since = self._along(now), now
        self._pace = scaling / self._sent_for

    def followed_by(
        self, plan: Plan, join: float, now: float, dt: float, limits: CommandLimits
    ) -> "Playback":
        """The curve that leaves this one at `join`, which is between the plan's first two rows.

        It begins over a period before `now`, in case the controller's clock is a little behind.
        """
        times, tiny = join + dt * np.arange(-math.ceil((join - now) / dt) - 1, 1), 1e-4 * dt
        places, speeds = self.at(times), (self.at(times + tiny) - self.at(times - tiny)) / 2 / tiny
        points = approach(plan, places[-1] + np.outer([-dt / 2, dt / 2], speeds[-1]), limits, dt)
        points = braked(points, max(len(points) - 1 - math.ceil(STOP_TIME / 2 / dt), 1), dt)
        states = np.concatenate([[places[:-1], speeds[:-1]], knots(points, dt)], axis=1)
        path = Trajectory(dt * np.arange(states.shape[1]), *states)
        return Playback(path, times[0], self._pace * self._sent_for)

    def message(self, now: float) -> tuple[Trajectory, float]:
        """What to send for a new curve, and its stamp. A stamp of 0 means on arrival.

        A controller that scales its clock takes a curve up by its stamp, and goes on slowly. So it
        gets one that is as much quicker. Then the moment of arrival matters after all. Below half
        speed, it matters less if there is no stamp.
        """
        factor, arrival = self._sent_for, now + TRANSIT / 4
        if factor < 0.5:
            return self.path.since(arrival - self._since).slowed(factor), 0.0
        return self.path.slowed(factor), self._since and arrival - factor * (arrival - self._since)

    def _along(self, times: Any) -> Any:
        """The same moments on the path's own clock."""
        return self._phase + self._pace * (times - self._since)

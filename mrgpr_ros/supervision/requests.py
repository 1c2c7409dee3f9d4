"""A trajectory as a message brings it: for some of the joints, and from a time of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.paths.trajectory import Trajectory
from mrgpr_ros.supervision.goal import Outcome, RefusalError

_LATENCY = 0.1  # seconds; a point that is stamped "now" has passed when it arrives
_LONGEST_WAIT = 600.0  # seconds; a later start is the stamp of another clock
_STAMP_IT = "Stamp it with 0, which means now, or check use_sim_time and the hosts' clocks."


class Request(NamedTuple):
    """A trajectory for these `channels`. Its time 0 is `delay` seconds after the next step."""

    trajectory: Trajectory
    channels: Sequence[int]
    delay: float = 0.0

    def whole(self, others: list[float]) -> Trajectory:
        """From the next step, and for all channels. Those that it leaves out stay at `others`."""
        trajectory, _, delay = self
        if delay + trajectory.duration < -_LATENCY:
            raise RefusalError(
                Outcome.OLD_HEADER_TIMESTAMP,
                f"By its stamp, the trajectory ended {-delay - trajectory.duration:.3g} s ago. "
                + _STAMP_IT,
            )
        if delay > _LONGEST_WAIT:
            raise MrgprError(f"By its stamp, the trajectory starts in {delay:.3g} s. {_STAMP_IT}")
        given = trajectory.since(-delay) if delay else trajectory
        states = np.zeros((*given.states.shape[:2], len(others)))
        states[0] = others
        states[:, :, self.channels] = given.states
        return Trajectory(given.times, *states)

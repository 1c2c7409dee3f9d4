"""Whether a loop sends windows, and by which clock they are stamped."""

from collections import deque
from collections.abc import Sequence

from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.trajectories.driver import controller_behind

COMMAND_WINDOW = Parameter(
    "command_window",
    Kind.NUMBER,
    0.0,
    "Seconds of future in each `JointTrajectory` command. 0 is a single point.",
    low=0,
    high=2,
)
_READINGS = 50  # of which at least one comes without delay
_SLEW = 1e-5  # seconds for each reading: no joint feels that


def window_length(node: BaseNode, commands: Sequence[Signal]) -> float:
    """In seconds, or 0 for none. A plant in lockstep takes one command a step, and needs none."""
    length, name = node.settings["command_window"], controller_behind(commands)
    if length and not name:
        node.get_logger().warning(
            "command_window has no effect, since the commands are not one JointTrajectory."
        )
    elif name and not length:
        node.get_logger().warning(
            f"command_window is 0, so {name} gets a staircase of single points. An industrial arm "
            "will refuse that, and an effort controller will brake against it. Set command_window "
            "to 0.3, and run the experiment again if the model came from one."
        )
    return length if name and not node.settings["lockstep"] else 0.0


class RobotClock:
    """By how many seconds, the `offset`, the driver's clock is ahead of the loop's.

    A driver that is a period behind our stamps would start each window from its measured position.
    So where its stamps show another clock than our own, they count. An offset that wavers would
    shake the arm, so it moves only slowly, or if it is more than `tolerance` off.
    """

    def __init__(self) -> None:
        self.offset, self._seen = 0.0, deque[float](maxlen=_READINGS)

    def observe(self, own: float, stamp: float, now: float, tolerance: float) -> None:
        """At the loop's time `now`, our ROS time is `own`, and a measurement has this `stamp`."""
        self._seen.append((stamp or own) - now)
        theirs, ours = max(self._seen), own - now
        change = (theirs if abs(theirs - ours) > tolerance else ours) - self.offset
        self.offset += change if abs(change) > 2 * tolerance else min(max(change, -_SLEW), _SLEW)

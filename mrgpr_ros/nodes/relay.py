"""The `relay` node: corrects each trajectory, and forwards it once to the arm's own controller."""

import mrgpr_ros.nodes.process.one_thread  # noqa: F401

# isort: split
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec

from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from mrgpr_ros.control.correction import require_servos
from mrgpr_ros.control.laws import load_model
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.names import listed
from mrgpr_ros.nodes.loop.parameters import LIMIT_PARAMETERS, SIGNAL_PARAMETERS, limits_from
from mrgpr_ros.nodes.process.base import BaseNode, Status
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import topics, wiring
from mrgpr_ros.nodes.signals.scaling import SPEED_SCALING
from mrgpr_ros.nodes.trajectories import reading
from mrgpr_ros.nodes.trajectories.driver import Driver
from mrgpr_ros.nodes.trajectories.intake import receive_trajectories
from mrgpr_ros.nodes.trajectories.writing import write_trajectory
from mrgpr_ros.supervision.relaying import Relaying

PARAMETERS = (
    Parameter("model_path", Kind.TEXT, "", "The model file."),
    *SIGNAL_PARAMETERS[:2],
    *(replace(each, live=False) for each in LIMIT_PARAMETERS),
    SPEED_SCALING,
)


class Relay(BaseNode):
    """Sends nothing but what it is given. Whatever it cannot correct goes on as it came."""

    def __init__(self) -> None:
        super().__init__("relay", PARAMETERS)
        self._commands = topics.SignalWriter(self, self.settings["commands"])
        self._y = [math.nan] * len(self.settings["measurements"])
        self._measurements = topics.SignalReader(
            self, self.settings["measurements"], self._on_readings, topics.BEST_EFFORT
        )
        self.driver = Driver(self, self._commands.signals, self.now)
        model = require_servos(load_model(self.settings["model_path"]))
        if not self.driver.name:
            raise MrgprError(
                "The relay needs a joint_trajectory_controller. Name it in commands, as in "
                "arm_controller/joint_trajectory:positions[a,b,c]."
            )
        for warning in wiring.check_model(
            model, self._commands.signals, self._measurements.signals
        ):
            self.get_logger().warning(warning)
        self._relaying = Relaying(model, limits_from(self.settings, model.channels))
        self._last, self._doubt = "nothing yet", ""
        receive_trajectories(self, self._on_message)
        self._plans = self.create_publisher(JointTrajectory, "~/plan", topics.RELIABLE)
        self._action = None
        if find_spec("control_msgs"):
            from mrgpr_ros.nodes.trajectories.forwarding import Forwarding

            self._action = Forwarding(self, self.driver, self.translate)
        self.every(model.dt, self._observe)
        self.get_logger().info(f"Loaded {model!r}. Forwarding to {self.driver.name}.")

    def status(self) -> Status:
        action = "offered" if self._action else "needs control_msgs"
        status = Status("running", {"forwarded": self._last, "action": action})
        if self.age > topics.DISCOVERY_TIME:
            status.warnings = {
                "command": self._commands.why_unheard() or self.driver.why_inactive(),
                "measurement": self._measurements.why_silent(),
                "scaling": self.driver.signal.why_unknown(),
            }
        status.warnings["trajectory"] = self._doubt
        return status

    def stop(self) -> None:
        if self._action:
            self._action.close()

    def translate(self, message: JointTrajectory) -> JointTrajectory:
        """What to forward. MrgprError refuses it.

        The driver will take the corrected path for its reference, and no bag holds a goal. So the
        plan is published too, stamped with its start, for those who measure how it was followed.
        """
        sent = self._correct(message)
        stamps = (each.header.stamp for each in (message, sent))
        header = Header(stamp=next(filter(reading.seconds, stamps), self.stamp()))
        self._plans.publish(
            JointTrajectory(header=header, joint_names=message.joint_names, points=message.points)
        )
        return sent

    def _correct(self, message: JointTrajectory) -> JointTrajectory:
        self._last, self._doubt = "plain", ""
        try:
            trajectory = reading.read_whole(message, self.driver.joints)
        except MrgprError as error:  # the driver must judge it itself
            self._doubt = f"Forwarded a trajectory as it came. {error}"
            return message
        if any(len(point.effort) for point in message.points):
            return message
        y = self._y if math.isfinite(sum(self._y)) and not self._measurements.why_silent() else None
        now, stamp, driver = self.now(), reading.seconds(message.header.stamp), self.driver
        sent = self._relaying.translate(trajectory, y, driver.command(), driver.scaling, now, stamp)
        if (distrusted := self._relaying.trust < 0.5).any():
            names = listed(self.settings["commands"], distrusted)
            self._doubt = f"The model does not fit how {names} moved, so that is not corrected."
        if sent is None:
            return message
        self._last = "corrected"
        return write_trajectory(sent[0], driver.joints, sent[1])

    def _on_message(self, message: JointTrajectory) -> None:
        try:
            self._commands.publishers[0].publish(
                self.translate(message) if message.points else message
            )
        except MrgprError as error:
            self._last, self._doubt = "nothing", f"Refused a trajectory. {error}"
            self.warn("trajectory", self._doubt)

    def _on_readings(self, channels: Sequence[int], values: Sequence[float]) -> None:
        for channel, value in zip(channels, values, strict=True):
            self._y[channel] = value

    def _observe(self) -> None:
        command = self.driver.command()
        silent = self.driver.told_at < math.inf and not command
        if math.isfinite(sum(self._y)) and not silent:
            stamps = self._measurements.stamp(), self.driver.stamp()
            self._relaying.observe(self._y, command, self.now(), *stamps)


def main() -> int:
    return run(Relay)


if __name__ == "__main__":
    sys.exit(main())

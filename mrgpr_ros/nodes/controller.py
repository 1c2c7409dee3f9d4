"""The `controller` node: follows setpoints and trajectories with a model, within the guards."""

import mrgpr_ros.nodes.process.one_thread  # noqa: F401

# isort: split
import math
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from sensor_msgs.msg import JointState

from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.course import REPLACED
from mrgpr_ros.control.references.models import FirstOrder, ReferenceModel, SecondOrder
from mrgpr_ros.control.references.stream import Stream
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.in_use.apprentice import Apprentice, saved_model
from mrgpr_ros.in_use.plain import plain_model
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.model.inverse import Model
from mrgpr_ros.nodes.handoff.in_use import Asking
from mrgpr_ros.nodes.handoff.models import ModelSource
from mrgpr_ros.nodes.loop.node import LoopNode
from mrgpr_ros.nodes.loop.parameters import LOOP_PARAMETERS
from mrgpr_ros.nodes.process.base import Status
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import topics, wiring
from mrgpr_ros.nodes.trajectories.intake import (
    TRAJECTORY_PARAMETERS,
    TrajectoryInput,
    default_tolerances,
)
from mrgpr_ros.supervision.guards.settings import HOLD, Quantity
from mrgpr_ros.supervision.loop import State
from mrgpr_ros.supervision.setpoints import Setpoints
from mrgpr_ros.supervision.tracking import Tracking
from mrgpr_ros.supervision.window import DELAY

_REFERENCE_PARAMETERS = (
    Parameter(
        "stream",
        Kind.FLAG,
        False,
        "The setpoints are a path, to be followed without lag and with no reference model.",
        live=True,
    ),
    Parameter(
        "bandwidth",
        Kind.NUMBER,
        0.0,
        "Speed of the response, in rad/s; 0 is a servo's own, or else the rehearsed one.",
        low=0,
        live=True,
    ),
    Parameter("order", Kind.INTEGER, 2, "Order of the reference model.", 1, 2, live=True),
    Parameter("damping", Kind.NUMBER, 1.0, "Damping ratio at order 2.", 0.05, 20, live=True),
    Parameter(
        "pole",
        Kind.NUMBER,
        None,
        "Pole of a first-order reference model, as in the paper. Used while `bandwidth` is 0.",
        live=True,
    ),
)
PARAMETERS = (
    Parameter("model_path", Kind.TEXT, "", "The model file. Set it again to reload.", live=True),
    Parameter("models_from_topic", Kind.FLAG, False, "Accept models on `model`.", live=True),
    Parameter(
        "learn",
        Kind.FLAG,
        False,
        "Start as a servo's plain driver, and learn in use. False freezes the model.",
        live=True,
    ),
    Parameter("dt", Kind.NUMBER, 0.02, "The period, for `learn` with no model yet.", 1e-3, 1),
    Parameter(
        "setpoints",
        Kind.SIGNALS,
        "",
        "The setpoint's `TOPIC:FIELD` for each channel. Empty is `setpoint`, or "
        "`setpoint:data[0]`, `setpoint:data[1]`, ... for several.",
    ),
    Parameter(
        "setpoint_timeout",
        Kind.NUMBER,
        0.0,
        "Seconds without a setpoint before the plant is stopped. 0 is 0.5 s for a `Twist` or "
        "`TwistStamped`, and never for others; `.inf` is never.",
        low=0,
        live=True,
    ),
    Parameter(
        "resume_setpoint",
        Kind.FLAG,
        True,
        "The last setpoint outlives a disable or a fault. A `Twist` or `TwistStamped` never does.",
        live=True,
    ),
    *_REFERENCE_PARAMETERS,
    *TRAJECTORY_PARAMETERS,
    Parameter(
        "stop_on_mismatch",
        Kind.FLAG,
        False,
        "It is a fault, not a warning, when the plant leaves the data or changes.",
        live=True,
    ),
    *LOOP_PARAMETERS,
)
_STATE = ("setpoint", "reference", "measurement", "command", "deviation")


class ControllerNode(LoopNode):
    """Commands nothing until it has a model and is enabled."""

    def __init__(self) -> None:
        super().__init__("controller", PARAMETERS)
        channels = range(self.channels)
        single = self.channels == 1
        signals = _setpoint_signals(self.settings)
        self._senders = topics.SignalReader(self, signals, self._on_setpoint, topics.RELIABLE)
        wiring.require_own_setpoints(
            self._senders.signals, self.commands.signals, self.measurements.signals
        )
        self._setpoints = Setpoints(self._safety)
        names = [name if single else f"{name}_{i + 1}" for name in _STATE for i in channels]
        self._state = JointState(name=[*names, "step_time"])
        self._state_publisher = self.create_publisher(JointState, "~/state", 100)
        self._tracking: Tracking | None = None
        self._alarms: tuple[bool, dict[str, str]] = False, {}
        self._interruption = ""
        _reference(self.settings, default_bandwidth=1.0)  # to refuse bad settings with no model too
        default_tolerances(self.settings, self.channels)
        self._trajectories = TrajectoryInput(self, lambda: self._tracking)
        self._action = None
        if find_spec("control_msgs"):
            from mrgpr_ros.nodes.trajectories.action import TrajectoryAction

            self._action = TrajectoryAction(
                self, self._trajectories.start, self._trajectories.cancel
            )
            self.chores.append(self._action.poll)
        self._models = ModelSource(self, self._take)
        self._models.listen(self.settings["models_from_topic"])
        self._apprentice: Apprentice | None = None
        self._trainer: Asking | None = None
        try:
            self._load(self.settings)
        except MrgprError as error:
            if not self.settings["models_from_topic"]:
                raise
            self.get_logger().warning(f"{error} Waiting for a model on the topic.")

    def apply(self, settings: Mapping[str, Any], changed: set[str]) -> None:
        self.make_guards(settings)  # all that can be refused comes before the first change
        _reference(settings, default_bandwidth=1.0)
        default_tolerances(settings, self.channels)
        if "model_path" in changed or (settings["learn"] and not self._apprentice):
            self._load(settings)
        self._tune(settings)
        self._models.listen(settings["models_from_topic"])
        super().apply(settings, changed)

    def quantities(self, settings: Mapping[str, Any]) -> list[Quantity]:
        setpoints, hold = (
            map(Signal.parse, _setpoint_signals(settings)),
            settings["safe_command"] == HOLD,
        )
        pairs = zip(setpoints, self.measurements.signals, strict=True)
        return [wiring.quantity(*pair, hold) for pair in pairs]

    def rescaled(self) -> None:
        super().rescaled()
        if self._tracking:
            self._tracking.course.scaling = self.driver.scaling

    def stop(self) -> None:
        super().stop()
        if self._trainer:
            self._trainer.close()
        if self._action:
            self._action.close()
            super().stop()  # in case it was enabled meanwhile

    def stepped(self, u: list[float], y: list[float]) -> None:
        loop, shared = self.loop, self.window and self.window.shared
        if self._apprentice and self._tracking and loop and not shared:
            self._apprentice.observe(loop.episode * 10**9 + loop.step, self._tracking.controller, u)
        if self._tracking and self._state_publisher.get_subscription_count():
            controller = self._tracking.controller
            self._state.header.stamp = self.stamp()
            self._state.position = [
                *controller.setpoint.tolist(),
                *controller.reference_value.tolist(),
                *y,
                *u,
                *controller.deviation.tolist(),
                self._tracking.step_time,
            ]
            self._state_publisher.publish(self._state)

    def poll(self) -> None:
        super().poll()
        if self._apprentice:
            self._apprentice.frozen = not self.settings["learn"]
            self._apprentice.poll()
        inactive = self.driver.why_inactive()
        if inactive and self._tracking and self._tracking.course.time_left:
            self._tracking.stop(inactive)
        if self._setpoints.expired:
            self.warn("expired", self._setpoints.expired)
            self._setpoints.expired = ""
        if self._tracking and (reason := self._tracking.interruption):
            self._interruption, self._tracking.interruption = reason, ""
            if reason != REPLACED:  # which a sender may do many times a second
                self.get_logger().warning(f"A trajectory was ended early. {reason}")
        alarms = bool(self._mismatch()), self._tracking.doubts() if self._tracking else {}
        if self._alarms != alarms:  # they may be over before the next report
            self._alarms = alarms
            self.report()

    def status(self) -> Status:
        status = super().status()
        reasons = status.warnings
        reasons.update(
            model=self._models.refusal,
            setpoint=self._senders.problem,
            trajectory=self._trajectories.refusal,
        )
        status.values["action"] = "offered" if self._action else "needs control_msgs"
        if self.loop and self.loop.state is State.RUNNING:
            reasons["envelope"] = self._setpoints.outside
        if self._tracking:
            model = self._tracking.controller.model
            status.values.update(
                model=repr(model),
                step_time=f"{self._tracking.step_time:.6f}",
                mode=self._tracking.course.mode.value,
                interruption=self._interruption,
                speed_scaling=f"{self.driver.scaling:.3g}",
            )
            if not self.settings["learn"]:  # or it is about to learn just that
                reasons.update(range=self._tracking.untrained_setpoint(), mismatch=self._mismatch())
            reasons.update({f"joint {name}": why for name, why in self._tracking.doubts().items()})
            reasons["safe command"] = self._why_thrown(model)
        elif self.settings["models_from_topic"]:
            reasons["no model"] = f"There is no model yet. {self._models.why_silent()}"
        else:
            reasons["no model"] = "There is no model. Set model_path, learn, or models_from_topic."
        if (learning := self._apprentice) and self._trainer:
            ours, plain = (f"{each:.3g}" for each in learning.errors)
            status.values.update(learning=learning, error=ours, plain_error=plain)
            reasons.update(learning=learning.problem, trainer=self._trainer.why_alone())
        return status

    def _mismatch(self) -> str | None:
        running = self.loop is not None and self.loop.state is State.RUNNING
        return self._tracking.mismatch() if self._tracking and running else None

    def _why_thrown(self, model: Model) -> str | None:
        positions = set(self._safety.quantities) == {Quantity.POSITION}
        if not (model.servo and positions and self.settings["safe_command"] == [0.0]):
            return None
        return (
            "The commands are positions and safe_command is 0, so any stop will throw the joints "
            "to 0. Set safe_command to hold."
        )

    def _on_setpoint(self, channels: Sequence[int], values: Sequence[float]) -> None:
        if not all(map(math.isfinite, values)):
            self.warn("non-finite", f"Ignored the setpoint {list(values)}, which is not finite.")
            return
        self._setpoints.receive(channels, values, self.ticker.now())

    def _load(self, settings: Mapping[str, Any]) -> None:
        """Take the model that `settings` name, or raise MrgprError and change nothing."""
        path, apprentice = settings["model_path"], None
        if settings["learn"]:
            if settings["safe_command"] != HOLD:
                raise MrgprError(
                    "learn is for position servos. For those, set safe_command to hold."
                )
            saved, self._trainer = saved_model(path), self._trainer or Asking(self)
            names = (list(map(str, each.signals)) for each in (self.commands, self.measurements))
            plain = plain_model(saved.dt if saved else settings["dt"], self.limits, *names)
            apprentice = Apprentice(plain, self._take, self._trainer, path)
            self._adopt(apprentice.model, settings)
        elif path:
            self._adopt(self._models.from_file(path), settings)
        self._apprentice = apprentice

    def _take(self, model: Model) -> None:
        self._adopt(model, self.settings)

    def _adopt(self, model: Model, settings: Mapping[str, Any]) -> None:
        """Control with `model` from the next tick on, or raise MrgprError and change nothing."""
        warnings = wiring.check_model(
            model, self.commands.signals, self.measurements.signals, self.aux.signals
        )
        if (windowed := bool(self.future)) and not model.servo:
            raise MrgprError(
                f"{model!r} cannot tell its commands ahead. Train with the method feedforward on a "
                "log of position servos, or set command_window to 0."
            )
        loop = self.loop
        if self._tracking and loop and loop.state is not State.DISABLED:
            self._tracking.controller.set_model(model)
        else:
            self._tracking = Tracking(Controller(model), self._setpoints, DELAY * windowed)
            self._tracking.course.scaling = self.driver.scaling
        if loop and (loop.dt == model.dt or loop.state is not State.DISABLED):
            loop.adopt(self._tracking)
        else:
            self.drive(self._tracking, model.dt)
        self._tune(settings)
        self._models.refusal = ""
        self.get_logger().info(f"Loaded {model!r}.")
        for warning in warnings:
            self.get_logger().warning(warning)

    def _tune(self, settings: Mapping[str, Any]) -> None:
        self._setpoints.timeout = settings["setpoint_timeout"] or None
        self._setpoints.resume = settings["resume_setpoint"]
        if self._tracking:
            model = self._tracking.controller.model
            self._tracking.controller.set_reference(_reference(settings, model.tuning.bandwidth))
            self._tracking.stop_on_mismatch = settings["stop_on_mismatch"]


def _setpoint_signals(settings: Mapping[str, Any]) -> list[str]:
    count = len(settings["commands"])
    default = ["setpoint"] if count == 1 else [f"setpoint:data[{i}]" for i in range(count)]
    if len(signals := settings["setpoints"] or default) != count:
        raise MrgprError(f"setpoints is {signals}. Name one for each of the commands.")
    return signals


def _reference(
    settings: Mapping[str, Any], default_bandwidth: float
) -> ReferenceModel | Stream | None:
    """The reference model that the settings ask for; None is the model's own."""
    if settings["stream"]:
        return Stream()
    if settings["pole"] is not None and not settings["bandwidth"]:
        return FirstOrder(pole=settings["pole"])
    bandwidth = settings["bandwidth"] or default_bandwidth
    if settings["order"] == 1:
        return FirstOrder(bandwidth=bandwidth)
    if settings["bandwidth"] or settings["damping"] != 1:
        return SecondOrder(bandwidth, settings["damping"])
    return None


def main() -> int:
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())

"""Which reference is in force: the way to a setpoint, a stream, or a trajectory."""

import numpy as np

from mrgpr_ros.control.references import timed as following
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.models import ReferenceModel
from mrgpr_ros.control.references.setpoint import SetpointReference
from mrgpr_ros.control.references.stream import StreamReference
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory

_LATEST_START = 86_400.0  # seconds


class Guidance:
    """Changes `reference` with no jolt. Setpoints go through `response`, or are a stream if None.

    `envelope`, of shape (2, channels), bounds trajectories and streams.
    """

    reference: Reference

    def __init__(self, model: Model, response: ReferenceModel | None) -> None:
        self._model, self._response = model, response
        self.envelope = np.outer([-np.inf, np.inf], np.ones(model.channels))
        self.reset()

    def reset(self) -> None:
        """Forget the task, and where the plant was."""
        self.reference = self._to_setpoint = self._setpoint_reference()
        self._started = False
        self._waiting: Trajectory | None = None  # for the start

    def start(self, origin: list[float], default_setpoint: list[float]) -> None:
        """The plant is at rest at `origin`. If this refuses a trajectory, it is to stay there."""
        path, trajectory, self._waiting = self._to_setpoint, self._waiting, None
        path.setpoint = list(origin) if trajectory else path.setpoint or default_setpoint
        path.start(origin)
        if trajectory:
            self.reference = following.join(path, trajectory, self._model, self.envelope, origin)
        self._started = True

    def retune(self, model: Model, response: ReferenceModel | None) -> None:
        """The reference's state carries on."""
        old, self._model, self._response = self._to_setpoint, model, response
        if response and isinstance(old, SetpointReference):
            old.set_model(response, model.dt)
        elif response or isinstance(old, SetpointReference):
            self._to_setpoint = new = self._setpoint_reference()
            new.setpoint = old.setpoint
            new.start(old.position, old.speed)
            self.reference = new if self.reference is old else self.reference

    def go_to(self, setpoint: list[float]) -> None:
        if self.reference is not self._to_setpoint:
            self._to_setpoint.start(self.reference.position, self.reference.speed)
        self.reference, self._waiting = self._to_setpoint, None
        self.reference.setpoint = setpoint

    def follow(self, trajectory: Trajectory, y: list[float]) -> None:
        """`y` is the latest measurement."""
        if trajectory.times[0] > _LATEST_START:
            raise MrgprError(
                f"The trajectory's first point is at {trajectory.times[0]:.6g} s. "
                "Give times from its start, not those of a clock."
            )
        following.check_within(trajectory, self.envelope, "y_min and y_max")
        if self._started:
            self.reference = following.join(
                self.reference, trajectory, self._model, self.envelope, y
            )
        else:
            self._waiting = trajectory

    def cancel(self) -> None:
        if self._started:
            self.reference = following.stop(self.reference, self._model)
        else:
            self.reset()

    @property
    def time_left(self) -> float:
        """Seconds from the latest step until the last one of a trajectory, or of a stop."""
        if isinstance(path := self.reference, following.TimedReference):
            return max(path.end - path.elapsed + 1, 0) * self._model.dt
        return self._waiting.duration + self._model.dt if self._waiting else 0.0

    def _setpoint_reference(self) -> SetpointReference | StreamReference:
        if self._response is None:
            return StreamReference(self._model, self.envelope)
        return SetpointReference(self._response, self._model.dt, self._model.wrap)

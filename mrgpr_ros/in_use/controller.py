"""A controller that needs no model to start with."""

import math
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.control.controller import Controller, ReferenceChoice
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.in_use.apprentice import Apprentice, Errors, saved_model
from mrgpr_ros.in_use.job import Job
from mrgpr_ros.in_use.plain import plain_model
from mrgpr_ros.model.base import Model
from mrgpr_ros.paths.trajectory import Trajectory


class LearningController(AbstractContextManager["LearningController"]):
    """For position servos: it starts as their plain driver, and gets better as they are used.

    Use it in a `with` block, since it trains in another process. Whatever is not listed here, such
    as `cancel`, `time_left` and `set_limits`, is as on `Controller`.

    Args:
        dt: the seconds from one `step` to the next.
        reference: as for `Controller`. `Stream()` suits a leader arm or a policy.
        u_min: the lowest command: one number, or one for each joint.
        u_max: the highest.
        rate_limit: the fastest change of a command, in units a second.
        model_path: a model to start with, if the file exists. It is never written. What is learned
            is saved beside it as `NAME.learned.npz`, and resumed from there.
        joints: their names. A gripper is known by its name, and keeps its plain commands.

    Attributes:
        frozen: set it to keep the present model.
    """

    def __init__(
        self,
        dt: float,
        reference: ReferenceChoice = None,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
        *,
        model_path: str | os.PathLike[str] | None = None,
        joints: Sequence[str] = (),
    ) -> None:
        if not (isinstance(dt, int | float | np.floating) and 0 < dt < math.inf):
            raise MrgprError(f"dt is {dt!r}. Give the seconds from one step to the next.")
        self._dt, self._reference = dt, reference
        self._limits: tuple[Any, Any, Any] = u_min, u_max, rate_limit
        self._path, self._joints, self._job = model_path, joints, Job()
        self.frozen, self._period, self._started = False, 0, False
        saved = saved_model(model_path)
        self._open(
            len(joints)
            or (saved.channels if saved else max(np.asarray(each).size for each in self._limits))
        )

    @property
    def model(self) -> Model | None:
        """The model in force. None until one has earned its place."""
        return self._controller.model if self._controller.model.samples else None

    @property
    def errors(self) -> Errors:
        """`ours` and `plain`: the RMS error of the last moves, and what it would be without us."""
        return self._apprentice.errors

    @property
    def problem(self) -> str:
        """Why the latest training or saving failed; empty if it did not."""
        return self._apprentice.problem

    def step(self, y: ArrayLike, setpoint: ArrayLike | None = None) -> Any:
        """Answer one measurement, and remember both for the next training.

        Args:
            y: the joints' positions, a float or shape (channels,), in the commands' units.
            setpoint: as for `Controller.step`.

        Returns:
            The command: a float if `y` is one, else shape (channels,).
        """
        self._expect(np.size(y))
        self._apprentice.frozen = self.frozen
        self._apprentice.poll()
        u, self._period = self._controller.step(y, setpoint), self._period + 1
        if np.isfinite(y).all():
            self._apprentice.observe(self._period, self._controller, np.ravel(u).tolist())
        return u

    def coast(self) -> Any:
        """Pass one period without a measurement, and return the command."""
        self._period += 1
        return self._controller.coast()

    def follow(self, trajectory: Trajectory) -> None:
        """As `Controller.follow`."""
        self._expect(getattr(trajectory, "channels", 1))
        self._controller.follow(trajectory)

    def reset(self, command: ArrayLike | None = None) -> None:
        """As `Controller.reset`, for after a pause. What has been learned is kept."""
        self._expect(0 if command is None else np.size(command))
        self._period += round(1 / self._dt) + 10
        self._controller.reset(command)

    def wait(self) -> None:
        """Return once no training is under way. It is for simulations, which outrun the trainer."""
        self._apprentice.wait()

    def close(self) -> None:
        """End any training, and finish saving."""
        self._job.close()
        self.wait()

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_controller"), name)

    def _expect(self, channels: int) -> None:
        """If the limits are single numbers, the first call says how many joints there are."""
        if self._controller.model.channels == 1 < channels and not (self._started or self.model):
            self._open(channels)
        self._started |= channels > 0

    def _open(self, channels: int) -> None:
        plain = plain_model(self._dt, CommandLimits(channels, *self._limits), (), self._joints)
        self._apprentice = Apprentice(
            plain, lambda model: self._controller.set_model(model), self._job, self._path
        )
        self._controller = Controller(self._apprentice.model, self._reference, *self._limits)

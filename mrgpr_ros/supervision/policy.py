"""What the guarded loop and the policy that it runs know of each other."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from mrgpr_ros.control.floor.law import Floored
from mrgpr_ros.control.floor.servo import Servo
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.smoothing import Plan
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.guards.settings import Guards

_RESPONSE_MARGIN = 3  # periods beyond the horizon: for the tick, the transport and jitter


class Expectation(NamedTuple):
    """What training showed of one channel.

    largest_step: the most that the measurement changed in one period.
    u_low, u_high: the range of commands, across which the plant responded.
    response_time: periods within which the response to a large command shows.
    wraps: whether the measurement is an angle that wraps at 2 pi.
    y_low, y_high: the range of measurements.
    """

    largest_step: float
    u_low: float
    u_high: float
    response_time: int
    wraps: bool = False
    y_low: float = -math.inf
    y_high: float = math.inf

    def every(self, stride: int) -> "Expectation":
        """The same for one reading in `stride`."""
        response_time = math.ceil(self.response_time / stride)
        return self._replace(largest_step=stride * self.largest_step, response_time=response_time)


@dataclass(frozen=True)
class Description:
    """All that the loop and its guards know of a model. Tuples have an entry for each channel.

    expectations: None for a channel of which nothing may be assumed.
    grippers: whether it is meant to press on things, by its name or by its log.
    spans: the trained range of the measurement.
    wrap: whether the measurement is an angle that wraps.
    aux_steps: for each auxiliary signal, the most that it changed in a period; empty if unknown.
    keeps_time: whether a period that passes unseen counts as a step.
    estimates_start: whether the policy can tell which command holds the plant still.
    servos: the scales of each, if the plant has a floor; else empty.
    """

    expectations: tuple[Expectation | None, ...]
    grippers: tuple[bool, ...]
    spans: tuple[float, ...]
    wrap: tuple[bool, ...]
    aux_steps: tuple[float, ...] = ()
    keeps_time: bool = True
    estimates_start: bool = False
    servos: tuple[Servo, ...] = ()

    @classmethod
    def unknown(cls, channels: int) -> "Description":
        """For a policy that has no model."""
        return cls(*((each,) * channels for each in (None, False, math.inf, False)))  # type: ignore[arg-type]

    @classmethod
    def of(cls, law: Law) -> "Description":
        model, servos = law.model, tuple(law.servos) if isinstance(law, Floored) else ()
        ranges = model.y_step.tolist(), model.u_range.T.tolist(), model.y_range.T.tolist()
        time = model.horizon + _RESPONSE_MARGIN
        return cls(
            tuple(
                Expectation(step, u[0], u[1], time, wraps, y[0], y[1]) if helped else None
                for step, u, y, wraps, helped in zip(*ranges, model.wrap, model.helped, strict=True)
            ),
            tuple(not each.bound for each in servos) or (False,) * model.channels,
            tuple((model.y_range[1] - model.y_range[0]).tolist()),
            model.wrap,
            tuple(model.aux_step.tolist()),
            law.keeps_time,
            estimates_start=law.keeps_time,  # nobody else holds the paper's discrete plant
            servos=servos,
        )


class Step(NamedTuple):
    """The present step, as the policy and the guards see it.

    now: the time, in seconds.
    y: the measurement, which has passed the guards.
    u: the command under which the plant has come there.
    aux: the auxiliary signals.
    """

    now: float
    y: list[float]
    u: list[float]
    aux: list[float]


class Policy(ABC):
    """What chooses the commands of a `GuardedLoop`: a controller, or an experiment.

    The loop calls `reset`, and then `step` or `coast` once in each period. Those return a number
    for each channel, in the command's units and within the guards' limits. Times are seconds on
    the loop's clock. To stop the loop, a policy raises MrgprError with the reason.
    """

    description: Description | None = None  # of its model, if it has one

    @abstractmethod
    def reset(self, command: list[float] | None) -> None:
        """Start afresh; `command` is what the plant is receiving, if that is known."""

    @abstractmethod
    def step(self, step: Step) -> Iterable[float]:
        """The command that answers a new measurement."""

    @abstractmethod
    def coast(self) -> Iterable[float]:
        """The command for a period with no usable measurement."""

    def is_idle(self, watching: bool, resting: bool) -> bool:
        """Whether it has no task and, if it is `watching` the plant, no feedback at work.

        Once it is `resting`, only a change of load counts as work.
        """
        return False

    def plan(self, u: list[float], steps: int) -> Plan:
        """After a step that gave `u`: its commands from now until `steps` periods later."""
        raise NotImplementedError

    def periods_fixed(self) -> int:
        """For how many more periods it follows a path that was given in advance."""
        return 0

    def withhold(self) -> None:  # noqa: B027 (optional)
        """Its latest command stays unsent, so its feedback must not wait for an answer to that."""

    def let_go(self, reason: str) -> None:
        """The driver cannot be ours now. A policy that can wait for it drops its task."""
        raise MrgprError(reason)

    def jumped(self, step: Step) -> None:
        """Before a `step` whose measurement has leapt. The leap must not be taken for a speed."""
        self.reset(step.u)

    def reference(self) -> list[float] | None:
        """Where it wanted the plant to be at the latest step, if it had a wish."""
        return None

    def holding(self, y: list[float], aux: list[float]) -> list[float]:
        """The position command that keeps the plant at `y`."""
        return y

    def standing(self) -> Collection[int]:
        """The channels that do not move. Their commands bear a load, or press on something."""
        return ()

    def keep_to(self, guards: Guards) -> None:  # noqa: B027 (optional, as are the next two)
        """These are the loop's settings from now on."""

    def enabled(self, now: float) -> None:  # noqa: B027
        """The loop will start at the next measurement."""

    def halted(self, reason: str) -> None:  # noqa: B027
        """The loop was disabled, or has a fault."""

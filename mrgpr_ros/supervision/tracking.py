"""A `Controller` as the policy of a guarded loop: what senders ask for goes to its course."""

import time
from collections.abc import Iterable
from functools import partial

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.course import STREAM_TIME, Mode
from mrgpr_ros.control.floor.joint import Joint
from mrgpr_ros.control.floor.law import Floored, Wiring
from mrgpr_ros.control.smoothing import Plan
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.supervision.goal import Goal, Outcome
from mrgpr_ros.supervision.guards.settings import Guards, Quantity
from mrgpr_ros.supervision.policy import Description, Policy, Step
from mrgpr_ros.supervision.requests import Request
from mrgpr_ros.supervision.setpoints import Setpoints

_JUMPED = "The measurement or the clock has jumped, so the loop starts afresh."


class Tracking(Policy):
    """Follows `setpoints` and trajectories. The latest to arrive is in force.

    Attributes:
        stop_on_mismatch: whether it is a fault when the plant and the model part.
        step_time: of the latest step, in seconds.
        interruption: why the latest trajectory that has no goal to tell was ended early.
            Whoever reports it clears it.

    delay: periods by which its feedback goes out late.
    """

    description: Description

    def __init__(self, controller: Controller, setpoints: Setpoints, delay: int = 0) -> None:
        self.controller, self.course, self.setpoints = controller, controller.course, setpoints
        self.stop_on_mismatch, self.step_time, self.interruption = False, 0.0, ""
        self._goal: Goal | None = None
        self._delay, self._succeeded = delay, False

    def submit(self, request: Request, goal: Goal | None = None) -> None:
        """Follow it in place of all else. MrgprError refuses it, and changes nothing."""
        course = self.course
        if not course.y:
            raise MrgprError(
                "The controller is not running. Enable it and wait for its state to be running, "
                "then send the trajectory."
            )
        if any(each.is_velocity for each in self._guards.quantities):
            raise MrgprError("This controller holds speeds, not positions. Send it setpoints.")
        moving = course.mode in (Mode.SETPOINT, Mode.TRAJECTORY)
        trajectory = request.whole(course.position if moving else course.reference.setpoint)
        if trajectory.duration > STREAM_TIME:
            course.validator.require_rest(trajectory)
        course.follow(trajectory, partial(self._ended, goal), may_stream=goal is None)
        self._goal, self._succeeded = goal, False
        self.setpoints.forget()

    def cancel(self, goal: Goal) -> None:
        """Slow down along the path. The goal ends once the plant is at rest."""
        if goal is self._goal and goal.active and not goal.cancelled:
            goal.cancelled = True
            self.course.stop("")

    def stop(self, reason: str) -> None:
        """Slow down along the path, whatever it is, and rest there."""
        if self.course.y:
            self.course.stop(reason)
            self.setpoints.forget()

    def keep_to(self, guards: Guards) -> None:
        self._guards = guards
        speeds = all(each.is_velocity for each in guards.quantities)
        base = set(guards.quantities) == {Quantity.TWIST}
        self.controller.rewire(Wiring(guards.hold, speeds, base, guards.names, self._delay))
        self.description = Description.of(self.controller.law)
        self.setpoints.keep_to(guards, self.description)
        self.controller.set_limits(guards.limits.low, guards.limits.high, guards.limits.rate)
        self.controller.set_envelope(*np.transpose(self.setpoints.reach))

    def enabled(self, now: float) -> None:
        self.setpoints.enabled(now)

    def halted(self, reason: str) -> None:
        self.setpoints.stopped()
        self.course.reset(reason)
        self.controller.reset()

    def reset(self, command: list[float] | None) -> None:
        self.course.reset(_JUMPED)
        self.controller.reset(command)
        self.setpoints.repeat()

    def is_idle(self, watching: bool, resting: bool) -> bool:
        """A goal's success ends the work, since whoever hears of it may use the driver next."""
        rests = [joint.rest for joint in self._joints if watching]
        self._succeeded &= not watching or any(each.awake for each in rests)
        busy = any(each.awake and (each.loaded or not resting) for each in rests)
        busy |= not (rests or resting)  # the law has just been restarted
        judging = self._goal is not None and self._goal.active
        return self.course.mode is Mode.HOLDING and not judging and (self._succeeded or not busy)

    def let_go(self, reason: str) -> None:
        self.course.reset(reason)
        self.setpoints.forget()

    def plan(self, u: list[float], steps: int) -> Plan:
        assert isinstance(self.controller.law, Floored)
        return self.controller.law.plan(u, self.course.reference, steps)

    def periods_fixed(self) -> int:
        """There are none while it gathers speed after a pause."""
        course, rate = self.course, self.course.reference.rate
        steady = rate >= course.scaling > 0
        return int(course.time_left / rate / self.controller.model.dt) if steady else 0

    def withhold(self) -> None:
        for joint in self._joints:
            joint.withheld = True

    def jumped(self, step: Step) -> None:
        """A trajectory goes on if the plant is still near it."""
        course = self.course
        if course.time_left and course.validator.is_near(step.y, course.position):
            self.controller.restart_law(step.y, step.aux, let_go=False)
        else:
            self.reset(step.u)

    def step(self, step: Step) -> Iterable[float]:
        started, y = time.perf_counter(), step.y
        # A servo whose setpoint expires rests on its reference: it may sag, or hold something.
        here = self.course.y and self.description.servos and self.course.position
        if news := self.setpoints.news(step._replace(y=here) if here else step):
            self.course.go_to(news)
        answer, aux = self.controller.step, step.aux or None
        if paused := here and not self.course.scaling:  # feedback would push in vain
            u = self.coast().tolist()
        else:  # floats are quicker than arrays
            u = [answer(y[0], None, aux)] if len(y) == 1 else answer(y, None, aux).tolist()
        self.step_time = time.perf_counter() - started
        if self.stop_on_mismatch and (mismatch := self.mismatch()):
            raise MrgprError(mismatch)
        goal, course = self._goal, self.course
        judged = goal and goal.active and (goal.cancelled or not paused)
        if goal and judged and goal.observe(self.reference(), y, not course.time_left):
            # Something may be in the way, so press on neither towards the path nor against it.
            arm = ~np.array(self.description.grippers)
            course.hold(np.where(arm, course.y, course.position).tolist(), "It was aborted.")
            self.controller.restart_law(y, step.aux, let_go=arm)
        elif goal and judged:
            self._succeeded = not goal.active
        return u

    def coast(self) -> Array:
        return self.controller.coast()

    def reference(self) -> list[float]:
        return self.controller.reference_value.tolist()

    def mismatch(self) -> str | None:
        """How the plant and the model have parted, with the numbers; None if they have not."""
        monitor = self.controller.monitor
        if monitor.left_data:
            return f"The plant has left the training data: {monitor.describe()}."
        if monitor.plant_changed:
            return f"The plant has changed since training: {monitor.describe()}."
        return None

    def untrained_setpoint(self) -> str | None:
        """Which setpoint lies outside the trained range, if one does."""
        model = self.controller.model
        for value, (low, high), wraps, helped in zip(
            self.controller.setpoint, model.y_range.T, model.wrap, model.helped, strict=True
        ):
            room = model.servo * (high - low) / 4  # a servo's model has a mean to go on with
            if (
                (value < low - room or value > high + room)
                and helped
                and self.course.y
                and not wraps
            ):
                return (
                    f"The setpoint {value:.6g} is outside the trained range "
                    f"[{low:.4g}, {high:.4g}], so the model is guessing."
                )
        return None

    def doubts(self) -> dict[str, str]:
        """For each servo that gets less than the whole correction, by name: a sentence on why."""
        law, names = self.controller.law, self._guards.names
        found = law.doubts() if isinstance(law, Floored) and self.course.scaling else {}
        return {names[i]: f"{names[i]} {doubt.value}" for i, doubt in found.items()}

    def standing(self) -> list[int]:
        return [i for i, joint in enumerate(self._joints) if joint.contact.still > joint.servo.lag]

    def holding(self, y: list[float], aux: list[float]) -> list[float]:
        """Between runs, the law is free to be asked."""
        controller = self.controller
        return controller.law.start(y, aux, None) if controller.model.servo else y

    @property
    def _joints(self) -> list[Joint]:
        """Those of the floor, if the law stands on one."""
        return getattr(self.controller.law, "joints", [])

    def _ended(self, goal: Goal | None, reason: str) -> None:
        if goal:
            goal.end(Outcome.INVALID_GOAL, reason)
        elif self.course.mode is Mode.TRAJECTORY:
            self.interruption = reason

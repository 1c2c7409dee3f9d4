"""The relay's action: each goal becomes one of the arm's own controller. It needs control_msgs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.base import POLL_PERIOD, BaseNode
from mrgpr_ros.nodes.signals.topics import DISCOVERY_TIME
from mrgpr_ros.nodes.trajectories.action import TrajectoryAction
from mrgpr_ros.nodes.trajectories.driver import Driver
from mrgpr_ros.supervision.goal import Goal, Outcome


class Forwarding:
    """Passes the goal and a cancel on, and the feedback and the result back.

    translate: gives the trajectory to forward, or refuses one by raising MrgprError.
    """

    def __init__(
        self,
        node: BaseNode,
        driver: Driver,
        translate: Callable[[JointTrajectory], JointTrajectory],
    ) -> None:
        self._driver, self._translate = driver, translate
        self._client: Any = ActionClient(node, FollowJointTrajectory, driver.action)
        self._action = TrajectoryAction(node, self._start, self._cancel)
        self._forwarded: dict[Goal, Any] = {}  # the driver's handles
        self._unsent: dict[Goal, Any] = {}  # requests
        node.chores.append(self._poll)

    def close(self) -> None:
        """The driver is left to finish its move."""
        for goal in self._action.handles:
            goal.end(Outcome.INVALID_GOAL, "The relay has ended. The arm goes on with the move.")
        self._action.close()

    def _poll(self) -> None:
        """At first the driver may not be found yet. One that has gone gives no result."""
        ready = self._client.server_is_ready()
        for goal in self._action.handles:
            goal.elapsed = 0.0 if ready and goal in self._forwarded else goal.elapsed + POLL_PERIOD
            if goal.elapsed > DISCOVERY_TIME:
                goal.end(Outcome.INVALID_GOAL, f"{self._driver.action} does not answer.")
            elif request := self._unsent.pop(goal, None):
                self._start(request, goal)

    def _start(self, request: Any, goal: Goal) -> None:
        if not self._client.server_is_ready():
            self._unsent[goal] = request
            return
        try:
            request.trajectory = self._translate(request.trajectory)
        except MrgprError as error:
            goal.end(Outcome.INVALID_GOAL, str(error))
        else:
            sent = self._client.send_goal_async(request, partial(self._on_feedback, goal))
            sent.add_done_callback(partial(self._on_answer, goal))

    def _cancel(self, goal: Goal) -> None:
        goal.cancelled = True
        if handle := self._forwarded.get(goal):
            handle.cancel_goal_async()

    def _on_answer(self, goal: Goal, answer: Any) -> None:
        if not (handle := answer.result()).accepted:
            reason = f"{self._driver.name} has rejected it. Its log says why."
            goal.end(Outcome.INVALID_GOAL, self._driver.why_inactive() or reason)
            return
        self._forwarded[goal] = handle
        handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        if goal.cancelled or not goal.active:
            self._cancel(goal)

    def _on_feedback(self, goal: Goal, message: Any) -> None:
        if goal.active:
            self._action.handles[goal].publish_feedback(message.feedback)

    def _on_result(self, goal: Goal, answer: Any) -> None:
        del self._forwarded[goal]
        status, result = answer.result().status, answer.result().result
        done = status == GoalStatus.STATUS_SUCCEEDED or goal.cancelled
        code = result.error_code or (Outcome.SUCCESSFUL if done else Outcome.INVALID_GOAL)
        goal.end(code, result.error_string)

"""The `FollowJointTrajectory` action. It is offered only where control_msgs is installed."""

from collections.abc import Callable
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future

from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.supervision.goal import Goal, Outcome

_LAST_WORD = 0.3  # seconds; on exit, for a result to go out


class TrajectoryAction:
    """Accepts every goal, and aborts a bad one: a rejection could not carry its reason.

    start: gets each goal's request, and the `Goal` by which to end it.
    cancel: gets the `Goal` whose sender wants it cancelled.

    Attributes:
        handles: of the goals that have not ended.
    """

    def __init__(
        self, node: BaseNode, start: Callable[[Any, Goal], None], cancel: Callable[[Goal], None]
    ) -> None:
        self._node, self._start, self._cancel = node, start, cancel
        self.handles: dict[Goal, Any] = {}
        self._server: Any = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            handle_accepted_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def poll(self) -> None:
        """Publish feedback on the goals that a loop follows."""
        for goal, handle in self.handles.items():
            if goal.active and goal.actual:
                feedback = FollowJointTrajectory.Feedback(joint_names=goal.joints)
                feedback.header.stamp = self._node.stamp()
                for name in ("desired", "actual", "error"):
                    point = getattr(feedback, name)
                    point.positions = getattr(goal, name)
                    point.time_from_start = Duration(seconds=goal.elapsed).to_msg()
                handle.publish_feedback(feedback)

    def close(self) -> None:
        """After the goals have been ended: tell a waiting client so."""
        if self.handles and (executor := self._node.executor):
            executor.spin_until_future_complete(Future(), _LAST_WORD)
        self._server.destroy()

    def _on_goal(self, handle: Any) -> None:
        handle.ended = Future(executor=self._node.executor)
        handle.goal = Goal(lambda *outcome: handle.ended.set_result(outcome))
        self.handles[handle.goal] = handle
        self._start(handle.request, handle.goal)
        handle.execute()

    def _on_cancel(self, handle: Any) -> CancelResponse:
        self._cancel(handle.goal)
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        outcome, reason = await handle.ended
        del self.handles[handle.goal]
        if handle.is_cancel_requested:
            handle.canceled()
        elif outcome == Outcome.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
            self._node.get_logger().warning(f"Aborted a goal. {reason}")
        return FollowJointTrajectory.Result(error_code=int(outcome), error_string=reason)

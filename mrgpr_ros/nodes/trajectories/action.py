"""The `FollowJointTrajectory` action. It is offered only where control_msgs is installed."""

from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future

from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.trajectories.intake import TrajectoryInput
from mrgpr_ros.supervision.goal import Goal, Outcome

_LAST_WORD = 0.3  # seconds; on exit, for a result to go out


class TrajectoryAction:
    """Accepts every goal, and aborts a bad one: a rejection could not carry its reason."""

    def __init__(self, node: BaseNode, trajectories: TrajectoryInput) -> None:
        self._node, self._trajectories = node, trajectories
        self._goals: dict[bytes, tuple[Any, Goal, Any]] = {}  # with their handles and outcomes
        self._server: Any = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            handle_accepted_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def poll(self) -> None:
        """Publish feedback."""
        for handle, goal, _ in self._goals.values():
            if goal.active and goal.actual:
                feedback = FollowJointTrajectory.Feedback()
                feedback.header.stamp = self._node.stamp()
                feedback.joint_names = self._trajectories.joints(handle.request.trajectory)
                for name in ("desired", "actual", "error"):
                    point = getattr(feedback, name)
                    point.positions = getattr(goal, name)
                    point.time_from_start = Duration(seconds=goal.elapsed).to_msg()
                handle.publish_feedback(feedback)

    def close(self) -> None:
        """After the loop has stopped: tell a waiting client so."""
        if self._goals and (executor := self._node.executor):
            executor.spin_until_future_complete(Future(), _LAST_WORD)
        self._server.destroy()

    def _on_goal(self, handle: Any) -> None:
        ended: Any = Future(executor=self._node.executor)
        goal = Goal(lambda *outcome: ended.set_result(outcome))
        self._goals[bytes(handle.goal_id.uuid)] = handle, goal, ended
        self._trajectories.start(handle.request, goal)
        handle.execute()

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if entry := self._goals.get(bytes(handle.goal_id.uuid)):
            self._trajectories.cancel(entry[1])
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        key = bytes(handle.goal_id.uuid)
        _, goal, ended = self._goals[key]
        outcome, reason = await ended
        del self._goals[key]
        if handle.is_cancel_requested:
            handle.canceled()
        elif outcome is Outcome.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
            if goal.elapsed:  # a refusal has been logged
                self._node.get_logger().warning(f"Aborted a goal. {reason}")
        return FollowJointTrajectory.Result(error_code=int(outcome), error_string=reason)

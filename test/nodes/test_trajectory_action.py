"""The `FollowJointTrajectory` action, from a real client in another process."""

import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from arm_bench import HOME, JOINTS, Arm, message
from rclpy.action import ActionClient

from benchmarks.ros_session import wait_until

REASON = "needs control_msgs, which has no wheel: source a ROS"
Action = pytest.importorskip("control_msgs.action", reason=REASON).FollowJointTrajectory
JointTolerance = pytest.importorskip("control_msgs.msg", reason=REASON).JointTolerance
Result = Action.Result


class Client:
    def __init__(self, ros):
        self._client = ActionClient(ros.node, Action, "controller/follow_joint_trajectory")
        ros.callback(self._client.destroy)
        wait_until(self._client.server_is_ready, "the action")
        self.feedback = []

    def send(self, trajectory, **fields):
        goal = Action.Goal(trajectory=trajectory, **fields)
        sent = self._client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        wait_until(sent.done, "the goal's acceptance")
        handle = sent.result()
        handle.outcome = handle.get_result_async()
        return handle


def ended(handle, status=GoalStatus.STATUS_ABORTED):
    wait_until(handle.outcome.done, "the result")
    outcome = handle.outcome.result()
    assert outcome.status == status, outcome.result
    return outcome.result.error_code, outcome.result.error_string


@pytest.fixture(params=[False, True], ids=["events", "portable"])
def arm(ros, request):
    return Arm(ros, portable_executor=request.param)


def test_success_feedback_cancel_and_preemption(ros, arm):
    client, goal = Client(ros), HOME + np.linspace(0.1, 0.5, 5)
    arm.enable()
    close = [JointTolerance(name=joint, position=0.01, velocity=0.1) for joint in JOINTS]
    patience = message([20.0], [goal]).points[0].time_from_start
    handle = client.send(
        message([1.5], [goal[::-1]], JOINTS[::-1]),
        goal_tolerance=close,
        goal_time_tolerance=patience,
    )
    wait_until(lambda: handle.status == GoalStatus.STATUS_EXECUTING)
    assert ended(handle, GoalStatus.STATUS_SUCCEEDED)[0] == Result.SUCCESSFUL
    assert arm.y == pytest.approx(goal, abs=0.02)
    assert len(client.feedback) >= 5
    for each in client.feedback:
        assert each.joint_names == JOINTS
        wanted = np.subtract(each.desired.positions, each.actual.positions)
        assert list(each.error.positions) == pytest.approx(wanted)
    assert (np.diff([each.desired.positions[4] for each in client.feedback]) >= 0).all()

    handle = client.send(message([8.0], [HOME - 0.5]))
    arm.leaves(goal)
    handle.cancel_goal_async()
    ended(handle, GoalStatus.STATUS_CANCELED)
    place = arm.y
    assert abs(arm.next(25) - place).max() < 0.02
    assert (place > HOME - 0.3).all()

    first = client.send(message([8.0], [HOME - 0.5]))
    arm.leaves(place)
    assert ended(client.send(message([1.0], [[0.0]], ["knee"])))[0] == Result.INVALID_JOINTS
    assert not first.outcome.done()  # a refused goal preempts nothing
    second = client.send(message([1.5], [HOME]))
    assert ended(first) == (Result.INVALID_GOAL, "A new trajectory has replaced it.")
    ended(second, GoalStatus.STATUS_SUCCEEDED)
    arm.reaches(HOME)


def test_every_failure_comes_with_its_code_and_reason(ros, arm):
    client, move = Client(ros), message([1.0], [HOME + 0.3])
    assert "not running" in ended(client.send(move))[1]
    arm.enable()
    exact = [JointTolerance(name="elbow", position=1e-7)]
    old = message([1.0], [HOME], stamp=time.time() - 60)
    for trajectory, fields, code, reason in [
        (message([1.0], [HOME[:2]], JOINTS[:2]), {}, Result.INVALID_JOINTS, "lacks elbow"),
        (old, {}, Result.OLD_HEADER_TIMESTAMP, "By its stamp"),
        (message([], []), {}, Result.INVALID_GOAL, "no points"),
        (message([0.0, 1.0], [HOME + 1, HOME]), {}, Result.INVALID_GOAL, "far from the plant"),
        (move, {"path_tolerance": exact}, Result.PATH_TOLERANCE_VIOLATED, "elbow is off by"),
        (move, {"goal_tolerance": exact}, Result.GOAL_TOLERANCE_VIOLATED, "after the end"),
    ]:
        result = ended(client.send(trajectory, **fields))
        assert result[0] == code
        assert reason in result[1]
        assert arm.rests() == pytest.approx(HOME + 0.3 * ("goal_tolerance" in fields), abs=0.03)

    for stop in (lambda: ros.enable(False), arm.controller.terminate):
        place, handle = arm.y, client.send(message([8.0], [HOME - 0.5]))
        arm.leaves(place)
        stop()
        assert ended(handle) == (Result.INVALID_GOAL, "The loop was disabled.")
        if stop != arm.controller.terminate:
            arm.enable()
    assert arm.controller.wait(60) == 0
    assert "Traceback" not in arm.controller.log

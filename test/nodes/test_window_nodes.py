"""Windows, speed scaling and the relay, with real processes around plant_sim's trajectory input."""

import numpy as np
import pytest
from arm_bench import HOME, JOINTS, SIGNALS, Arm, message
from std_msgs.msg import Float64
from trained import scenario_model
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.ros_session import wait_until
from mrgpr_ros.nodes.trajectories.driver import RobotClock
from mrgpr_ros.nodes.trajectories.reading import read_trajectory, seconds

GOAL = HOME + np.linspace(0.3, 0.7, 5)
PLANT = {"physics_period": 0.004, "speed_scaling": "slider"}


class Bench(Arm):
    def __init__(self, ros, node, **parameters):
        self.sent = ros.record(JointTrajectory, "arm/joint_trajectory")
        self.applied = ros.record(JointTrajectoryPoint, "plant_sim/command")
        super().__init__(ros, node, PLANT, **parameters)
        if node == "controller":
            self.enable()
        ros.status(f"/{node}")
        self.sender = ros.publisher(JointTrajectory, f"{node}/joint_trajectory")
        self.applied.wait_for_more(500)

    def commands(self, count):
        return np.array([each.positions for each in self.applied.wait_for_more(count)])

    def falls_silent(self):
        def silent():
            count = len(self.sent)
            self.commands(100)
            return len(self.sent) == count

        wait_until(silent, "silence")


def test_windows_are_sent_only_for_a_task_and_move_the_command_in_every_step(ros):
    arm = Bench(ros, "controller", command_window=0.3)
    assert not arm.sent
    start = len(arm.applied)
    arm.sender.publish(message([0, 3], [HOME, GOAL]))
    arm.reaches(GOAL)
    arm.falls_silent()
    u = np.array([each.positions[-1] for each in arm.applied[start:]])
    midway = (u > HOME[-1] + 0.2) & (u < GOAL[-1] - 0.2)
    assert np.mean(np.diff(u)[midway[1:]] == 0) < 0.4  # 0.8 for single points
    for each in arm.sent:
        window = read_trajectory(each, len(JOINTS))
        assert seconds(each.header.stamp) and 0.3 < window.duration < 0.6
        assert not window.states[1, -1].any()
    assert "command_window" not in arm.controller.log


def test_the_arm_comes_to_rest_on_its_path_when_the_controller_dies(ros):
    arm = Bench(ros, "controller", command_window=0.3)
    arm.sender.publish(message([0, 20], [HOME, GOAL]))
    arm.leaves(HOME)
    arm.controller.kill()
    arm.falls_silent()
    shares = (arm.rests() - HOME) / (GOAL - HOME)
    assert shares.max() < 0.8 and np.ptp(shares) < 0.1


@pytest.mark.parametrize(("node", "full"), [("controller", 100.0), ("relay", 1.0)])
def test_the_arm_stands_at_a_scaling_of_zero_and_then_goes_on(ros, node, full):
    arm = Bench(ros, node, command_window=0.3, speed_scaling="slider")
    slider, factor = ros.node.create_publisher(Float64, "slider", 1), Float64(data=full)
    ros.node.create_timer(0.01, lambda: slider.publish(factor))
    wait_until(lambda: slider.get_subscription_count() == 2, "both nodes on the slider")
    arm.sender.publish(message([0, 6], [HOME, GOAL]))
    arm.leaves(HOME)
    factor.data = 0.0
    wait_until(lambda: not np.ptp(arm.commands(50), axis=0).any(), "the pause")
    assert not np.ptp(arm.commands(500), axis=0).any() and abs(arm.y - GOAL).max() > 0.1
    factor.data = full
    arm.reaches(GOAL)


def test_the_relay_forwards_each_trajectory_once_or_says_why_not(ros):
    plans, arm = ros.record(JointTrajectory, "relay/plan"), Bench(ros, "relay")
    arm.sender.publish(planned := message([0, 1], [HOME[::-1], GOAL[::-1]], JOINTS[::-1]))
    arm.reaches(GOAL)
    wait_until(lambda: plans, "the plan")
    assert plans[0].points == planned.points and seconds(plans[0].header.stamp)
    (sent,) = arm.sent
    corrected = read_trajectory(sent, len(JOINTS))
    assert sent.joint_names == JOINTS and np.allclose(corrected.positions[0], HOME)
    assert (corrected.at(0.5)[0] - (HOME + GOAL) / 2).min() > 0.01
    arm.sender.publish(message([0, 1], [GOAL, GOAL + 2]))
    ros.wait_for_status("Plan it within u_min and u_max", "/relay")
    arm.sender.publish(other := message([1], [[0.0]], ["gripper"]))
    ros.wait_for_status("as it came", "/relay")
    wait_until(lambda: arm.sent[1:] == [other], "the plain trajectory")


def test_single_points_come_with_a_warning(ros):
    assert "staircase" in Arm(ros).controller.log


@pytest.mark.parametrize(
    ("node", "parameters", "reason"),
    [
        ("relay", {}, "runs only in a controller"),
        ("controller", {"command_window": 0.3}, "cannot tell its commands ahead"),
        ("controller", {"command_window": 0.3, "safe_command": 0}, "Set safe_command to hold"),
    ],
)
def test_what_cannot_work_is_refused_at_the_start(ros, node, parameters, reason):
    scenario_model("motor").save(ros.folder / "motor.npz")
    signals = {name: text.partition(",")[0] + "]" for name, text in SIGNALS.items()}
    process = ros.start(node, model_path="motor.npz", u_min=-1, u_max=1, **signals, **parameters)
    assert process.wait(60) == 2 and reason in process.log


def test_windows_are_stamped_by_the_robots_clock_only_where_that_is_another():
    rng = np.random.default_rng(0)
    for ahead, expected in (0.003, 100.0), (-0.5, 99.5), (None, 100.0):
        clock, offsets = RobotClock(), []
        for now in np.arange(0, 20, 0.02):
            stamp = 0.0 if ahead is None else now + 100 + ahead - rng.exponential(0.002)
            clock.observe(now + 100, stamp, now, tolerance=0.01)
            offsets.append(clock.offset)
        assert offsets[-1] == pytest.approx(expected, abs=1e-3)
        assert abs(np.diff(offsets)).max() < 2e-5

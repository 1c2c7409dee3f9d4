"""The simulated servo arm behind a joint_trajectory_controller's topic, under the controller."""

import numpy as np
from rclpy.duration import Duration
from rclpy.time import Time
from sensor_msgs.msg import JointState
from servos import ARM, arm_model
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.ros_session import wait_until

JOINTS = list(ARM.joints)
HOME = ARM.rig().true_y
SIGNALS = {
    "commands": f"arm/joint_trajectory:positions[{','.join(JOINTS)}]",
    "measurements": f"joint_states:position[{','.join(JOINTS)}]",
}
LIMITS = {"u_min": -1.7, "u_max": 1.7, "y_min": -1.6, "y_max": 1.6, "timeout": 20}


def message(times, places, joints=JOINTS, stamp=0.0):
    """It is at rest at every point."""
    made = JointTrajectory(joint_names=joints)
    made.header.stamp = Time(nanoseconds=round(1e9 * stamp)).to_msg()
    for time, place in zip(times, places, strict=True):
        point = JointTrajectoryPoint(positions=list(map(float, place)))
        point.velocities = [0.0] * len(place)
        point.time_from_start = Duration(seconds=time).to_msg()
        made.points.append(point)
    return made


class Arm:
    """In real time. A busy host may hold it up, so `stop_if_stuck` is off."""

    def __init__(self, ros, node="controller", plant=(), **parameters):
        self.ros = ros
        arm_model().save(ros.folder / "arm.npz")
        self.states = ros.record(JointState, "joint_states")
        self.plant = ros.start("plant_sim", plant="servo_arm", delay=0.02, **SIGNALS, **dict(plant))
        settings = {**SIGNALS, **LIMITS, "stop_if_stuck": False, **parameters}
        self.controller = ros.start(node, model_path="arm.npz", **settings)
        self.controller.wait_for_log("Loaded")

    def enable(self):
        runs = self.controller.log.count("Enabled: running")
        assert self.ros.enable().success
        self.controller.wait_for_log("Enabled: running", runs + 1)
        return self

    @property
    def y(self):
        return np.array(self.states[-1].position)

    def next(self, count):
        return np.array([each.position for each in self.states.wait_for_more(count)])

    def reaches(self, place):
        wait_until(lambda: abs(self.next(10) - place).max() < 0.01, f"the arm to reach {place}")

    def leaves(self, place):
        wait_until(lambda: abs(self.y - place).max() > 0.05, "the arm to move")

    def rests(self):
        wait_until(lambda: np.ptp(self.next(25), axis=0).max() < 0.008, "the arm to rest")
        return self.y

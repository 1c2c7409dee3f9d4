"""Send an arm smooth moves between random poses, in place of a planner or an operator.

The poses lie between `setpoint_min` and `setpoint_max` in the parameter file. Nothing checks for
collisions. Each move is also published on /plan, so that a bag can show what was asked for.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

NOTICE, REST = 0.2, 0.3  # seconds from sending a move to its start, and after its end

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("config", type=Path, help="a parameter file, such as config/so101.yaml")
parser.add_argument("receiver", help="the node that listens on ~/joint_trajectory")
parser.add_argument("--moves", type=int, default=10)
parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same moves")
args = parser.parse_args()

sections = yaml.safe_load(args.config.read_text())
joints = sections["/**"]["ros__parameters"]["commands"].rstrip("]").split("[")[1].split(",")
low, high = (
    sections["/**/exciter"]["ros__parameters"][f"setpoint_{end}"] for end in ("min", "max")
)


def move(start: np.ndarray, goal: np.ndarray, seconds: float) -> JointTrajectory:
    """From rest to rest. A receiver joins the two points with a quintic curve."""
    message, still = JointTrajectory(joint_names=joints), [0.0] * len(joints)
    for pose, when in ((start, 0.0), (goal, seconds)):
        point = JointTrajectoryPoint(positions=pose.tolist(), velocities=still, accelerations=still)
        point.time_from_start = Duration(seconds=when).to_msg()
        message.points.append(point)
    return message


rclpy.init()
node = rclpy.create_node("send_moves")
arm = node.create_publisher(JointTrajectory, f"{args.receiver}/joint_trajectory", 10)
plan = node.create_publisher(JointTrajectory, "plan", 10)
states: list[JointState] = []
node.create_subscription(JointState, "joint_states", states.append, qos_profile_sensor_data)
print(f"Waiting for /joint_states, and for a listener on {arm.topic_name}.", flush=True)
while not (states and arm.get_subscription_count()):
    rclpy.spin_once(node, timeout_sec=0.1)
time.sleep(8)  # so that nodes which were started just now can find each other

here = np.array([states[-1].position[states[-1].name.index(joint)] for joint in joints])
rng = np.random.default_rng(args.seed)
goals = rng.uniform(low, high, (args.moves, len(joints)))
goals[-1] = np.mean([low, high], axis=0)  # so that the next run starts where this one did
for goal, seconds in zip(goals, rng.uniform(1.2, 2.0, args.moves), strict=True):
    message, here = move(here, goal, seconds), goal
    message.header.stamp = (node.get_clock().now() + Duration(seconds=NOTICE)).to_msg()
    arm.publish(message)
    plan.publish(message)
    time.sleep(NOTICE + seconds + REST)
print(f"Sent {args.moves} moves.")

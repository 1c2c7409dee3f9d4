"""The shipped configurations, each through excite, record, train and control on plant_sim."""

import shutil
import subprocess
from importlib import import_module
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from arm_bench import HOME, JOINTS, message
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros.demo.processes import NODES
from mrgpr_ros.plants.catalog import make_plant

WORLD = ROOT / "worlds" / "joint.sdf"

# Two wheels whose speed loops lag and are a little off, one more than the other.
BASE = """
import numpy as np

class Base:
    dt = 0.05
    to_wheels = np.array([[1, -0.15], [1, 0.15]])

    def reset(self):
        self.wheels = np.zeros(2)
        return np.zeros(2)

    def step(self, u):
        self.wheels += [0.2, 0.15] * ([0.95, 0.85] * (self.to_wheels @ u) - self.wheels)
        return np.linalg.solve(self.to_wheels, self.wheels)
"""


def declared(node):
    return {each.name: each for each in import_module(f"mrgpr_ros.nodes.{node}").PARAMETERS}


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name
)
def test_every_setting_is_a_parameter_with_an_allowed_value(path):
    for section, content in yaml.safe_load(path.read_text()).items():
        nodes = NODES if section == "/**" else [section.removeprefix("/**/")]
        for name, value in content["ros__parameters"].items():
            parameters = [declared(node)[name] for node in nodes if name in declared(node)]
            assert parameters or name == "use_sim_time", f"{section} has no {name}"
            for parameter in parameters:
                parameter.parse(value)


def learn(ros, config, **everywhere):
    """Start the four nodes on `config`, and wait for the controller to have its model."""
    overrides = ros.folder / "overrides.yaml"
    settings = {"models_from_topic": True, "timeout": 20.0, **everywhere}
    sections = {f"/{node}": {"ros__parameters": dict(settings)} for node in NODES}
    overrides.write_text(yaml.safe_dump(sections))
    files = ["--params-file", str(ROOT / "config" / config), "--params-file", str(overrides)]
    nodes = {node: ros.spawn(ros.command(node) + files) for node in NODES if node != "plant_sim"}
    assert nodes["exciter"].wait(300) == 0
    nodes["trainer"].wait_for_log("Published", timeout=300)
    nodes["controller"].wait_for_log("Loaded")


def settles_at(ros, publisher, wanted, setpoint, tolerance):
    """Whether the measurement comes to stay at `setpoint` within 1,000 steps of asking."""
    states = ros.record(JointState, "/controller/state")
    publisher.publish(wanted)
    assert ros.enable().success
    channels = len(setpoint)

    def outcome():
        publisher.publish(wanted)  # a twist expires
        rows = np.array([state.position for state in states[:]]).reshape(-1, 5 * channels + 1)
        y = rows[(rows[:, :channels] == setpoint).all(axis=1), 2 * channels : 3 * channels]
        settled = len(y) >= 50 and (abs(y[-50:] - setpoint) < tolerance).all()
        return "settled" if settled else "failed" if len(y) > 1000 else None

    return wait_until(outcome, "the closed loop", timeout=120) == "settled"


def test_the_ros2_control_joint(ros):
    ros.start(
        "plant_sim",
        plant="joint",
        commands="/forward_effort_controller/commands:data[0]",
        measurements="/joint_states:position[joint1]",
        shuffle_joints=True,
        noise=1e-3,
        delay=0.02,
        lockstep=True,
    )
    learn(ros, "ros2_control_joint.yaml", lockstep=True)
    assert settles_at(ros, ros.publisher(Float64, "/setpoint"), Float64(data=1.0), [1.0], 0.02)


def test_the_differential_drive(ros, tmp_path):
    (tmp_path / "base.py").write_text(BASE)
    axes = ("linear.x", "angular.z")
    ros.start(
        "plant_sim",
        plant="base.py:Base",
        commands=[f"/diff_drive_controller/cmd_vel:twist.{axis}" for axis in axes],
        measurements=[f"/diff_drive_controller/odom:twist.twist.{axis}" for axis in axes],
        noise=[1e-3, 5e-3],
        delay=0.05,
        lockstep=True,
    )
    learn(ros, "diff_drive.yaml", lockstep=True)
    wanted = TwistStamped()
    wanted.twist.linear.x, wanted.twist.angular.z = 0.1, -0.4
    publisher = ros.publisher(TwistStamped, "/cmd_vel")
    assert settles_at(ros, publisher, wanted, [0.1, -0.4], [0.006, 0.03])


def test_the_servo_arm(ros):
    config = ROOT / "config" / "servo_arm.yaml"
    lockstep = ["-p", "lockstep:=true", "-p", "publish_period:=0.02"]
    ros.spawn([*ros.command("plant_sim"), "--params-file", str(config), *lockstep])
    learn(ros, config.name, lockstep=True, duration=60.0)
    states, goal = ros.record(JointState, "/controller/state"), HOME + 0.4
    sender = ros.publisher(JointTrajectory, "/controller/joint_trajectory")
    assert ros.enable().success
    states.wait_for_more(50)
    sender.publish(message([1.0], [goal]))
    wait_until(lambda: states[-1].position[5:10] == pytest.approx(goal), "the trajectory's end")
    rows = np.array([state.position for state in states[50:]])
    assert abs(rows[:, 5:10] - rows[:, 10:15]).max() < 0.02

    moveit = yaml.safe_load((config.parent / "moveit" / "moveit_controllers.yaml").read_text())
    assert moveit["moveit_simple_controller_manager"]["controller"]["joints"] == JOINTS


def gazebo_topics():
    """The ROS names that the bridge gives to the topics of the world's own plugins."""
    world = ElementTree.parse(WORLD).find("world")
    model = f"/model/{world.find('model').get('name')}"
    (joint,) = {each.text for each in world.iterfind("model/plugin/joint_name")}
    bridge = {
        (each["gz_topic_name"], each["ros_type_name"], each["direction"]): each["ros_topic_name"]
        for each in yaml.safe_load((WORLD.parent / "joint_bridge.yaml").read_text())
    }
    assert bridge["/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"] == "/clock"
    state = f"/world/{world.get('name')}{model}/joint_state"
    force = f"{model}/joint/{joint}/cmd_force"
    return {
        "commands": bridge[force, "std_msgs/msg/Float64", "ROS_TO_GZ"],
        "measurements": bridge[state, "sensor_msgs/msg/JointState", "GZ_TO_ROS"]
        + f":position[{joint}]",
        "physics_period": float(world.findtext("physics/max_step_size")),
    }


def test_the_gazebo_configuration_on_gazebos_topics_rates_and_clock(ros):
    ros.start("plant_sim", plant="joint", **gazebo_topics(), publish_clock=True, watchdog=np.inf)
    learn(ros, "gazebo.yaml", duration=25.0)
    assert settles_at(ros, ros.publisher(Float64, "/setpoint"), Float64(data=1.0), [1.0], 0.03)


def test_the_world_has_the_mechanics_of_the_plant_that_stands_in_for_it():
    plant, model = make_plant("joint"), ElementTree.parse(WORLD).find("world/model")
    mass, inertia = (float(model.findtext(f".//{name}")) for name in ("mass", "iyy"))
    lever = float(model.findtext(".//inertial/pose").split()[2])
    dynamics = [float(model.findtext(f".//{name}")) for name in ("damping", "friction")]
    assert [mass, lever] == pytest.approx(
        [plant.model.body_mass[1], plant.model.body_ipos[1, 2]], 0.01
    )
    assert inertia + mass * lever**2 == pytest.approx(plant.command_per_acceleration()[0], 0.01)
    assert dynamics == [plant.model.dof_damping[0], plant.model.dof_frictionloss[0]]


def test_the_world_is_valid_sdf():
    def has_checker(tool):  # Gazebo Classic's `gz` lists nothing, and its checker is too old
        return b"sdf" in subprocess.run([tool, "--commands"], capture_output=True).stdout.split()

    tool = next(filter(has_checker, filter(shutil.which, ["gz", "ign"])), None)
    if tool is None:
        pytest.skip("needs sdformat's checker: apt install libsdformat-dev ignition-tools")
    result = subprocess.run([tool, "sdf", "--check", WORLD], capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, "Valid."), result.stderr

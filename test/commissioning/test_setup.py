"""What `mrgpr setup` decides, asks and refuses, on bags. test/nodes has the running graph."""

import io
import sys
from itertools import pairwise

import numpy as np
import pytest
import yaml
from logs.bag_making import (
    EPOCH,
    PUBLIC,
    TYPES,
    header,
    joints,
    needs_public_data,
    number,
    numbers,
    stamp,
    write_bag,
)
from logs.test_arm_bags import point, trajectory

from mrgpr_ros import MrgprError
from mrgpr_ros.commissioning.description import Joint, read_joints

URDF = """<robot name="arm">
  <joint name="hip" type="revolute"><limit lower="-2" upper="2" effort="20" velocity="3"/></joint>
  <joint name="knee" type="revolute"><limit lower="0" upper="2" effort="10" velocity="0.4"/></joint>
  <joint name="lift" type="prismatic"><limit lower="0" upper="0.4" effort="9" velocity="1"/></joint>
  <joint name="wheel" type="continuous"><limit effort="2" velocity="30"/></joint>
</robot>"""
PLACES = {"wheel": 7.0, "lift": 0.2, "knee": 0.3, "hip": 0.0}
ARM = ("/arm/joint_trajectory", trajectory(point(1, [0, 0, 0]), names=["hip", "knee", "lift"]))
TORQUE = ("/forward_effort_controller/commands", numbers([0]))
HIP = ("--joints", "hip", "--interface", "effort")


def twist():
    return TYPES["geometry_msgs/msg/Twist"](*[TYPES["geometry_msgs/msg/Vector3"](0, 0, 0)] * 2)


def odometry(seconds):
    def make(name, *fields):
        return TYPES[f"geometry_msgs/msg/{name}"](*fields)

    pose = make("Pose", make("Point", 0, 0, 0), make("Quaternion", 0, 0, 0, 1))
    parts = make("PoseWithCovariance", pose, np.zeros(36))
    speed = make("TwistWithCovariance", twist(), np.zeros(36))
    return TYPES["nav_msgs/msg/Odometry"](header(seconds), "", parts, speed)


def robot(*commands, places=PLACES, period=0.01, urdf=URDF, way=None):
    """`way` has a row of places for each period. Without it, the robot stands."""
    messages = [(0, "/robot_description", TYPES["std_msgs/msg/String"](urdf))] * bool(urdf)
    for k, pose in enumerate([list(places.values())] * 20 if way is None else way):
        t = k * period
        speeds = joints(EPOCH + t, places, pose)
        speeds.velocity = np.zeros(len(places))
        messages += [(t, "/joint_states", speeds), *((t, *each) for each in commands)]
    return messages


def through(*poses):
    return np.vstack([np.linspace(a, b, 40) for a, b in pairwise(poses)])


CORNER = through([7, 0.2, 0.3, 0], [7, 0.2, 0.3, 1], [7, 0.3, 1.3, 1])  # in the order of PLACES


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def setup(mrgpr, tmp_path, monkeypatch):
    """Returns all of the file's settings in one dict, or else the refusal."""
    monkeypatch.chdir(tmp_path)

    def run(messages, *words, typed=None, code=0):
        monkeypatch.setattr(sys, "stdin", io.StringIO() if typed is None else Terminal(typed))
        bag = write_bag(tmp_path / "bag", messages) if isinstance(messages, list) else messages
        printed = mrgpr("setup", bag, *words, code=code)
        if code:
            assert not (tmp_path / "robot.yaml").exists()
            return printed.err
        sections = yaml.safe_load((tmp_path / "robot.yaml").read_text()).values()
        settings = {k: v for each in sections for k, v in each["ros__parameters"].items()}
        return settings | {"printed": printed.out}

    return run


def test_an_arm_behind_a_trajectory_controller_needs_only_a_yes(setup):
    found = setup(robot(ARM, period=0.04, way=CORNER), "--yes")
    names = ["hip", "knee", "lift"]
    assert found["commands"] == [f"/arm/joint_trajectory:positions[{each}]" for each in names]
    assert found["measurements"] == [f"/joint_states:position[{each}]" for each in names]
    assert (found["kind"], found["safe_command"], found["dt"]) == ("waypoints", "hold", 0.04)
    assert found["poses"] == [0, 0.3, 0.2, 1, 0.3, 0.2, 1, 1.3, 0.3]
    assert (found["u_min"], found["u_max"]) == ([-2, 0, 0], [2, 2, 0.4])  # for the controller
    assert found["y_max"] == [2.32, 2.22, 0.432]
    assert found["goal_tolerance"] == found["following_error"] == [0.12, 0.12, 0.012]
    assert found["path_tolerance"] == [0.6, 0.6, 0.06]
    assert found["rate_limit"] == [3, 0.4, 1] and found["speed_limit"][1] == 0.2


def test_a_trajectory_controller_gets_a_window_and_the_drivers_speed_scaling(setup):
    slider = "/speed_scaling_state_broadcaster/speed_scaling"
    found = setup(robot(ARM, (slider, number(100)), way=CORNER), "--yes")
    assert (found["command_window"], found["speed_scaling"]) == (0.3, slider)
    assert "relay.launch.py" in found["printed"]


def test_a_prefix_that_was_never_declared_loses_no_limits():
    urdf = URDF.replace("</robot>", '<gazebo><sensor:camera name="eye"/></gazebo></robot>')
    assert read_joints(urdf) == read_joints(URDF) and read_joints(urdf)["hip"].upper == 2


def test_only_a_way_that_was_seen_whole_and_within_the_limits_is_taken(setup):
    before_a_gap = through([7, 0.2, 1.9, -1], [7, 0.2, 1.9, -1.4])
    beyond = through([7, 0.3, 1.3, 1], [7, 0.3, 2.5, 1], [7, 0.3, 1.9, 1.1])
    found = setup(robot(ARM, way=np.vstack([before_a_gap, CORNER, beyond])), typed="\n")
    poses = np.reshape(found["poses"], (-1, 3))
    assert poses[[0, -1]].tolist() == [[0, 0.3, 0.2], [1, 2, 0.3]]


def test_an_arm_in_degrees_with_no_description_and_a_gripper(setup):
    names = ["pan", "roll", "Gripper"]
    command = ("/arm/joint_trajectory", trajectory(point(1, [0, 0, 0]), names=names))
    way = through([0, 0, 0], [80, 8, 0.5])
    found = setup(robot(command, places=dict.fromkeys(names), urdf="", way=way), "--yes")
    assert found["poses"] == [0, 0, 0, 80, 8, 0.5]
    assert found["goal_tolerance"] == [6.88, 6.88, 0] and found["path_tolerance"][2] == 0
    assert "learned of them: roll." in found["printed"] and "give --urdf" in found["printed"]


def test_ranges_that_are_typed_are_the_owners_say_and_none_is_suggested(setup):
    found = setup(robot(ARM), typed="2\n\n-1 1\n0.1 0.6\n0.1 0.3")
    assert "Type two numbers" in found["printed"] and "poses" not in found
    assert found["y_min"] == found["u_min"] == [-1, 0.1, 0.1]
    assert found["setpoint_min"] == [-0.8, 0.22, 0.12]


def test_an_array_in_another_order_than_was_said_is_refused(setup, tmp_path):
    commands = [(k / 100, "/arm/commands", numbers(y[[3, 2]])) for k, y in enumerate(CORNER)]
    messages = sorted(robot(way=CORNER) + commands, key=lambda each: each[0])
    words = ("--interface", "position", "--yes", "--joints")
    assert "do not match" in setup(messages, *words, "knee", "hip", code=2)
    assert setup(tmp_path / "bag", *words, "hip", "knee")["poses"][:2] == [0, 0.3]


def test_a_torque_joint_on_a_terminal_that_gets_wrong_answers_first(setup):
    typed = ["elbow", "hip knee", "hip", "", "-30 30", "1,5", "", "2 1", "-3 1", "-1 to 1.5"]
    found = setup(robot(TORQUE), typed="\n".join(typed))
    assert found["commands"] == ["/forward_effort_controller/commands:data[0]"]
    assert [found[key] for key in ("u_min", "u_max", "y_min", "y_max")] == [-10, 10, -1, 1.5]
    assert (found["kind"], found["safe_command"], found["timeout"]) == ("auto", 0, 0.25)
    assert "dt" not in found and "use_sim_time" not in found
    for text in (
        "no joint 'elbow'",
        "takes 1 value",
        "rated for 20. ",
        "only from -2",
        "will fall",
    ):
        assert text in found["printed"]


@pytest.mark.parametrize(
    ("topic", "stamped", "setpoint"),
    [("/cmd_vel", False, "cmd_vel_in:linear.x"), ("/base/cmd_vel", True, "cmd_vel:twist.linear.x")],
)
def test_a_base_gets_its_own_odometry_and_a_free_topic_for_setpoints(
    setup, topic, stamped, setpoint
):
    command = TYPES["geometry_msgs/msg/TwistStamped"](header(0), twist()) if stamped else twist()
    odometries = ["/base/odom", *["/odometry/filtered"] * stamped]
    messages = [(0, "/clock", TYPES["rosgraph_msgs/msg/Clock"](stamp(1))), (0, topic, command)]
    messages += [(k / 10, name, odometry(1 + k / 5)) for k in range(9) for name in odometries]
    found = setup(messages, "--u-max", 0.5, 1)
    assert found["measurements"][1] == "/base/odom:twist.twist.angular.z"
    assert (found["setpoints"][0], found["u_min"]) == (setpoint, [-0.5, -1])
    assert (found["y_max"], found["kind"]) == ([0.7, 1.4], "auto")
    assert found["use_sim_time"] and found["timeout"] == 0.6  # three periods of simulated time


def test_a_wheel_has_its_velocity_controlled_and_a_limited_joint_its_position(setup, tmp_path):
    command = ("/wheel_velocity_controller/commands", numbers([0]))
    found = setup(robot(command), "--joints", "wheel", "--yes")
    assert found["measurements"] == ["/joint_states:velocity[wheel]"]
    assert (found["u_max"], found["y_max"], found["setpoint_timeout"]) == (15, 21, 0.5)
    (tmp_path / "robot.yaml").unlink()
    found = setup(tmp_path / "bag", "--joints", "hip", "--yes")
    assert (found["measurements"], found["u_max"]) == (["/joint_states:position[hip]"], 1.5)


def test_many_torque_joints_are_told_that_they_need_gains(setup, tmp_path):
    words = ("--joints", "hip", "knee", "lift", "--yes")
    refusal = setup(robot((TORQUE[0], numbers([0, 0, 0]))), *words, code=2)
    assert "at most 2 joints" in refusal and "--kp and --kd" in refusal
    found = setup(tmp_path / "bag", *words, "--kp", 40, 30, 500, "--kd", 4)
    assert (found["kind"], found["kd"], found["dt"]) == ("feedback", [4, 4, 4], 0.01)
    assert found["setpoint_max"][0] < found["y_max"][0]


def test_two_plain_numbers_whose_command_may_not_be_zero(setup, tmp_path):
    messages = [(t, name, number(20)) for t in range(5) for name in ("/fan_cmd", "/temperature")]
    words = ("--interface", "other", "--u-min", 1, "--u-max", 9, "--y-min", 10, "--y-max", 60)
    assert "--safe-command" in setup(messages, *words, code=2)
    found = setup(tmp_path / "bag", *words, "--safe-command", 9)
    assert (found["measurements"], found["timeout"]) == (["/temperature:data"], 3)


@pytest.mark.parametrize(
    "name", ["no", "12", "a: b # c", 'x"y\\z', "$(touch x)", "épaule\U0001f9be"]
)
def test_a_joints_name_stays_text(setup, name):
    command = ("/arm/joint_trajectory", trajectory(point(1, [0]), names=[name]))
    found = setup(robot(command, places={name: 0}, urdf=""), "--y-min", -1, "--y-max", 1e-5)
    key = "'12'" if name == "12" else name
    assert (found["measurements"], found["y_max"]) == ([f"/joint_states:position[{key}]"], 1e-5)


@pytest.mark.parametrize("name", ["a\nu_max: 99", "a]", "a,b", "\x1b[2J"])
def test_a_name_that_no_signal_can_hold_is_refused(setup, name):
    command = ("/arm/joint_trajectory", trajectory(point(1, [0]), names=[name]))
    refusal = setup(robot(command, places={name: 0}), "--yes", code=2)
    assert "cannot be named" in refusal and "\x1b" not in refusal


@pytest.mark.parametrize(
    ("messages", "words", "message"),
    [
        (robot(), (), "  /joint_states  sensor_msgs/msg/JointState"),
        (robot(("/cmd_vel", twist())), (), "type Odometry is needed"),
        (
            robot(ARM, TORQUE),
            (),
            "1. /arm/joint_trajectory  (JointTrajectory; hip, knee, lift; 100 Hz)",
        ),
        (robot(ARM, TORQUE), ("--command", "/arms"), "no messages on /arms"),
        (robot(ARM), (), "Answer with --y-min and --y-max, or take 1 with --yes"),
        (robot(ARM), ("--yes",), "not seen to move"),
        (robot(ARM, urdf=""), ("--yes",), "free with --y-min and --y-max"),
        (robot(ARM, urdf="<robot"), ("--yes",), "free with --y-min and --y-max"),
        (robot(ARM), ("--joints", "hip"), "must also command knee, lift"),
        (robot(ARM), ("--y-min", 0, "--y-max", 1), "lift can move only from 0 to 0.4"),
        (robot(ARM), ("--y-min", 0, 0, "--y-max", 1), "one for each of: hip, knee, lift"),
        (robot(ARM), ("--interface", "effort"), "takes position, and not effort"),
        (robot(TORQUE), (), "in the order of the array"),
        (robot(TORQUE), HIP[:2], "--interface position|velocity|effort|other, or take effort"),
        (robot(TORQUE), (*HIP, "--u-max", "nan"), "finite"),
        (robot(TORQUE), (*HIP, "--u-max", -1), "must be below"),
        (robot(TORQUE), (*HIP, "--control", "velocity"), "into its end stop"),
    ],
)
def test_with_no_terminal_it_says_what_it_saw_and_what_it_needs(setup, messages, words, message):
    assert message in setup(messages, *words, code=2)


def test_an_interview_that_is_broken_off_writes_nothing(setup):
    assert "nothing was written" in setup(robot(TORQUE), typed="hip\n", code=2)


def test_a_file_is_never_overwritten(mrgpr, tmp_path):
    (tmp_path / "mine.yaml").write_text("mine")
    bag = write_bag(tmp_path / "bag", robot(ARM))
    assert "exists" in mrgpr("setup", bag, "--yes", "-o", tmp_path / "mine.yaml", code=2).err
    assert (tmp_path / "mine.yaml").read_text() == "mine"


def test_the_tightest_stated_limit_counts_and_zero_is_none():
    found = read_joints("""<robot>
      <joint name="a" type="revolute">
        <limit lower="-3" upper="3" effort="0" velocity="2"/>
        <safety_controller soft_lower_limit="-2.5" soft_upper_limit="2.5"/>
      </joint>
      <joint name="b" type="revolute"><limit lower="0" upper="0" effort="many"/></joint>
      <ros2_control><joint name="a">
        <command_interface name="position"><param name="max">1</param></command_interface>
        <command_interface name="effort"><param name="min">-7</param></command_interface>
      </joint></ros2_control>
    </robot>""")
    assert found == {"a": Joint("revolute", -2.5, 1, 2, 7), "b": Joint("revolute")}


def test_limits_that_exclude_each_other_are_explained():
    with pytest.raises(MrgprError, match="keeps a above 2 and below 1"):
        read_joints("""<robot><joint name="a" type="revolute">
          <limit lower="-1" upper="1"/>
          <safety_controller soft_lower_limit="2" soft_upper_limit="3"/>
        </joint></robot>""")


@needs_public_data
def test_a_real_turtlebot(setup):
    found = setup(PUBLIC / "bags" / "turtlebot3", "--yes")
    assert found["measurements"][0] == "/odom:twist.twist.linear.x"
    assert found["setpoints"][0].startswith("cmd_vel_in:")

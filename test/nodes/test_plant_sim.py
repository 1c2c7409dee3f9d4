import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from benchmarks.ros_session import wait_until
from mrgpr_ros.nodes.signals.topics import LATCHED
from mrgpr_ros.plants.catalog import make_plant
from mrgpr_ros.plants.paper import PaperPlant

MIRROR = """
import numpy as np

class One:
    dt = 0.01
    def reset(self): return 0.0
    def step(self, u): return u

class Two(One):
    def reset(self): return np.zeros(2)
"""


@pytest.fixture
def mirror(tmp_path):
    """A user's plant whose measurement is its command."""
    (tmp_path / "mirror.py").write_text(MIRROR)
    return tmp_path / "mirror.py"


def seconds(stamp):
    return stamp.sec + stamp.nanosec * 1e-9


def test_lockstep_answers_each_command_once_and_resets(ros):
    ros.start("plant_sim", lockstep=True)
    command = ros.publisher(Float64, "command")
    measurements = ros.record(Float64, "measurement", LATCHED)  # joins late
    wait_until(lambda: measurements)
    plant, commands = PaperPlant(), [-2.0, 0.3, -0.5]
    for count, u in enumerate(commands, 2):
        command.publish(Float64(data=u))
        wait_until(lambda count=count: len(measurements) == count)
    assert ros.call(Trigger, "/plant_sim/reset").success
    wait_until(lambda: len(measurements) == 5)
    expected = [plant.reset(), *(plant.step([u]) for u in commands), plant.reset()]
    assert [message.data for message in measurements] == np.ravel(expected).tolist()


def test_delay_load_and_noise(ros, mirror):
    ros.start("plant_sim", plant=f"{mirror}:One", lockstep=True, delay=0.02, load=10, noise=0.01)
    command = ros.publisher(Float64, "command")
    measurements = ros.record(Float64, "measurement", LATCHED)
    wait_until(lambda: measurements)
    for count in range(2, 7):
        command.publish(Float64(data=float(count)))
        wait_until(lambda count=count: len(measurements) == count)
    errors = np.subtract([message.data for message in measurements], [0, 10, 10, 12, 13, 14])
    assert 0 < np.abs(errors).max() < 0.05


def test_the_watchdog_applies_the_safe_command_when_commands_end(ros, mirror):
    plant = ros.start("plant_sim", plant=f"{mirror}:One", watchdog=0.3, safe_command=-1)
    measurements = ros.record(Float64, "measurement")
    measurements.wait_for_more()
    ros.publisher(Float64, "command").publish(Float64(data=5.0))
    plant.wait_for_log("Watchdog: no command for 0.3 s")
    wait_until(lambda: measurements[-1].data == -1)
    assert 0 < sum(message.data == 5 for message in measurements) <= 32


def test_speaks_like_a_simulator(ros, mirror):
    ros.start(
        "plant_sim",
        plant=f"{mirror}:Two",
        commands=["forces:data[0]", "forces:data[1]"],
        measurements=["joint_states:position[hip]", "joint_states:position[knee]"],
        shuffle_joints=True,
        publish_clock=True,
        publish_period=0.05,
        speed=2,
        watchdog=float("inf"),
    )
    states, clock = ros.record(JointState, "joint_states"), ros.record(Clock, "/clock")
    ros.publisher(Float64MultiArray, "forces").publish(Float64MultiArray(data=[1.0, 2.0]))
    wait_until(lambda: states and max(states[-1].position) == 2)
    recent = states.wait_for_more(20)
    for state in recent:
        assert dict(zip(state.name, state.position, strict=True)) == {
            "hip": 1,
            "knee": 2,
            "idle": 0,
        }
    assert len({tuple(state.name) for state in recent}) > 1
    assert np.diff([seconds(state.header.stamp) for state in recent]) == pytest.approx(0.05)

    assert ros.set_parameters("/plant_sim", paused=True).successful
    wait_until(lambda: len({seconds(each.clock) for each in clock.wait_for_more(10)}) == 1)
    assert ros.set_parameters("/plant_sim", paused=False).successful
    states.wait_for_more(2)


@pytest.mark.parametrize("stamped", [False, True])
def test_speaks_like_a_differential_drive(ros, mirror, stamped):
    prefix = "twist." if stamped else ""
    ros.start(
        "plant_sim",
        plant=f"{mirror}:Two",
        commands=[f"cmd_vel:{prefix}linear.x", f"cmd_vel:{prefix}angular.z"],
        measurements=["odom:twist.twist.linear.x", "odom:twist.twist.angular.z"],
        watchdog=float("inf"),
    )
    odometry, twist = ros.record(Odometry, "odom"), Twist()
    twist.linear.x, twist.angular.z = 0.2, -1.0
    message = TwistStamped(twist=twist) if stamped else twist
    ros.publisher(type(message), "cmd_vel").publish(message)
    wait_until(lambda: odometry and odometry[-1].twist.twist == twist)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"plant": "moter"}, "Available: paper, motor"),
        ({"noise": -1}, "noise is -1. It must be"),
        ({"measurements": ["a", "b"]}, "Name one signal for each channel"),
    ],
)
def test_bad_settings_end_it_with_the_reason(ros, parameters, reason):
    plant = ros.start("plant_sim", **parameters)
    assert plant.wait(60) == 2
    assert reason in plant.log
    assert "Traceback" not in plant.log


def test_a_servo_arm_stays_put_until_commanded_and_keeps_its_last_command(ros):
    arm = make_plant("servo_arm")
    ros.start(
        "plant_sim",
        plant="servo_arm",
        commands=[f"command:data[{i}]" for i in range(arm.channels)],
        measurements=f"joint_states:position[{','.join(arm.joints)}]",
        delay=0.1,
        watchdog=0.1,
        speed=5.0,
    )
    command = ros.publisher(Float64MultiArray, "command")
    states = ros.record(JointState, "joint_states")
    wait_until(lambda: len(states) > 30)
    assert abs(np.array([each.position for each in states]) - arm.reset()).max() < 0.005
    command.publish(Float64MultiArray(data=[0.5] * arm.channels))
    wait_until(lambda: states[-1].position[0] > 0.4)
    moved = len(states)
    wait_until(lambda: len(states) > moved + 100)
    np.testing.assert_allclose(states[-1].position, 0.5, atol=0.06)

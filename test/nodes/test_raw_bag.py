"""From a bag as `ros2 bag record` leaves it to a controller on the robot's own topics."""

import numpy as np
from logs.bag_making import EPOCH, joints, numbers, write_bag
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from benchmarks.ros_session import wait_until
from mrgpr_ros.cli.main import main
from mrgpr_ros.plants.catalog import make_plant

PHYSICS = 0.002
SIGNALS = {"commands": "/commands:data[0]", "measurements": "/joint_states:position[wheel]"}


def raw_messages(seconds=40):
    """The motor, with commands at 50 Hz and shuffled joint states at 83 Hz, both with jitter."""
    rng = np.random.default_rng(0)
    plant = make_plant("motor", PHYSICS)
    steps = round(seconds / PHYSICS)
    commanded, measured = (
        set(np.arange(0, steps, stride) + rng.integers(0, 2, -(-steps // stride)))
        for stride in (10, 6)
    )
    y, u = plant.reset(), np.zeros(1)
    for step in range(steps):
        t = step * PHYSICS
        if step in measured:
            state = {"wheel": y[0] + rng.normal(0, 0.03), "caster": 7.0}
            names = rng.permutation(list(state)).tolist()
            yield t, "/joint_states", joints(EPOCH + t + 0.4, names, [state[n] for n in names])
        if step in commanded:
            u = rng.uniform(-12, 12, 1) if rng.random() < 0.13 else u
            yield t + 1e-4, "/commands", numbers(u)
        y = plant.step(u)


def test_a_raw_bag_trains_a_model_that_controls_the_robot(ros, tmp_path):
    bag, model = write_bag(tmp_path / "bag", raw_messages()), tmp_path / "model.npz"
    arguments = ["-u", SIGNALS["commands"], "-y", SIGNALS["measurements"], "-o", str(model)]
    assert main(["train", str(bag), *arguments]) == 0

    robot = {"physics_period": PHYSICS, "publish_period": 0.012, "jitter": 0.2, "noise": 0.03}
    ros.start("plant_sim", plant="motor", shuffle_joints=True, **robot, **SIGNALS)
    limits = {"u_min": -12, "u_max": 12, "timeout": 10}
    ros.start("controller", model_path=model, enabled=True, **limits, **SIGNALS)
    states = ros.record(JointState, "/joint_states")
    setpoints = ros.publisher(Float64, "/setpoint")

    def settled_at(setpoint):
        setpoints.publish(Float64(data=setpoint))
        speeds = [m.position[m.name.index("wheel")] for m in states.wait_for_more(40)]
        return np.abs(np.subtract(speeds, setpoint)).max() < 0.3

    for setpoint in (6.0, -4.0):
        wait_until(lambda: settled_at(setpoint), f"the wheel to settle at {setpoint}")  # noqa: B023

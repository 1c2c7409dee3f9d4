"""`learn` with real processes. The plant runs in lockstep, so a minute of work takes seconds."""

import numpy as np
from arm_bench import HOME, LIMITS, SIGNALS, message
from trajectory_msgs.msg import JointTrajectory

from benchmarks.ros_session import wait_until


def value(ros, key):
    return next((each.value for each in ros.status().values if each.key == key), "")


def test_it_learns_outlives_its_trainer_freezes_and_resumes(ros):
    shared = {**SIGNALS, "lockstep": True}
    ros.start("plant_sim", plant="servo_arm", **shared)
    trainer = ros.start("trainer")
    settings = {**shared, **LIMITS, "learn": True, "enabled": True, "model_path": "arm.npz"}
    controller = ros.start("controller", **settings)
    controller.wait_for_log("Enabled: running")
    assert "the plain driver" in controller.log
    wait_until(lambda: ros.node.count_subscribers("/memory"), "the trainer")
    places = HOME + np.random.default_rng(0).uniform(-0.5, 0.5, (2000, 5))
    work = message(2.0 * np.arange(1, 2001), places)
    ros.publisher(JointTrajectory, "controller/joint_trajectory").publish(work)
    wait_until(lambda: "with a model" in value(ros, "learning"), "a model", 180)
    wait_until(lambda: float(value(ros, "error")) < float(value(ros, "plain_error")) / 4)

    children = ros.folder / f"/proc/{trainer.pid}/task"
    wait_until(lambda: any(each.read_text() for each in children.glob("*/children")), "a training")
    trainer.kill()
    assert ros.wait_for_status("The trainer node has died").message.startswith("running")
    assert ros.set_parameters("/controller", learn=False).successful
    wait_until(lambda: value(ros, "learning").startswith("Frozen"), "the freeze")

    controller.kill()
    assert [each.name for each in ros.folder.glob("*.npz")] == ["arm.learned.npz"]
    ros.start("controller", **settings).wait_for_log("Loaded Model(feedforward")


def test_it_is_refused_for_commands_that_are_no_positions(ros):
    controller = ros.start("controller", learn=True, u_min=-1, u_max=1)
    assert controller.wait(60) == 2 and "learn is for position servos" in controller.log

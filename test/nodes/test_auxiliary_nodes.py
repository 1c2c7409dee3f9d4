"""Auxiliary signals from the plant, through the bag and the model, to the controller."""

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from benchmarks.ros_session import wait_until
from mrgpr_ros import load_model
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants.catalog import scenario

HOIST = scenario("hoist")
SHARED = {"auxiliaries": "payload", "lockstep": True, "u_min": -24, "u_max": 24, "timeout": 20}


def test_from_the_plant_to_the_controller_and_then_a_signal_that_stops(ros):
    plant = ros.start("plant_sim", plant="hoist", noise=HOIST.noise, delay=0.02, **SHARED)
    ros.start("data_logger", bag_path="bag", **SHARED)
    trainer = ros.start("trainer", model_path="hoist.npz", history=2, horizon=4, **SHARED)
    controller = ros.start("controller", models_from_topic=True, **SHARED)
    assert ros.start("exciter", duration=40, hold=0.15, **SHARED).wait(120) == 0
    trainer.wait_for_log("Published", timeout=300)

    # Each sample has the reading that came with its measurement.
    (episode,) = load_log([ros.folder / "bag"]).episodes
    rig = HOIST.rig().plant
    rig.reset()
    wanted = [(rig.aux, rig.step(u))[0] for u in episode.u]
    assert np.ptp(episode.aux) > 0
    np.testing.assert_allclose(episode.aux, wanted)
    assert load_model(ros.folder / "hoist.npz").aux_signals == ("/payload:data",)

    controller.wait_for_log("Loaded")
    states = ros.record(JointState, "controller/state")
    ros.publisher(Float64, "setpoint").publish(Float64(data=0.3))
    ros.enable()
    wait_until(lambda: len(states) > 300 and states[-1].position[0] == 0.3)
    assert np.median([abs(each.position[2] - 0.3) for each in states.wait_for_more(300)]) < 0.02
    for process in (controller, plant):
        process.end()

    limits = {"model_path": "hoist.npz", "u_min": -24, "u_max": 24, "timeout": 20}
    blind = ros.start("controller", "/blind", **limits)
    ros.start("plant_sim", plant="hoist")
    controller = ros.start(
        "controller", auxiliaries="scale", enabled=True, auxiliary_timeout=1.0, **limits
    )
    ros.wait_for_status("/scale:data has had no reading. There is no publisher on /scale")
    ros.publisher(Float64, "scale").publish(Float64(data=float(episode.aux.mean())))
    controller.wait_for_log("The auxiliary signal /scale:data is stale")
    assert "trained on /payload:data, but runs on /scale:data" in controller.log
    assert blind.wait(60) == 2
    assert "takes 1 auxiliary signal(s) ['/payload:data'], but auxiliaries is []" in blind.log

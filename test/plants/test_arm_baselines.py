import numpy as np

from benchmarks.arms import baselines, runner
from mrgpr_ros.plants.catalog import make_plant, scenario
from mrgpr_ros.plants.moves import smooth_moves


def test_each_servo_baseline_beats_the_simpler_one_on_new_moves():
    setting = scenario("servo_arm")
    start = setting.rig().true_y
    tuned_on, new = (smooth_moves(start, start - 0.5, start + 0.5, 0.02, s, 3) for s in (0, 1))
    alone, lead, pi = (
        runner.score(setting, each.follower(setting, new), new, seed=1).error
        for each in baselines.tune(setting, tuned_on).values()
    )
    assert 5 * pi < lead < alone


def test_inverse_dynamics_at_rest_is_the_holding_torque():
    arm = make_plant("servo_arm")
    rest = np.zeros((1, arm.channels))
    torques = baselines.inverse_dynamics(arm, arm.home[None], rest, rest)[0]
    assert abs(torques[1]) > 0.3
    np.testing.assert_allclose(torques, arm.holding_torque(arm.home), atol=1e-9)

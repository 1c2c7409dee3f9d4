"""The exciter with nothing but limits."""

import pytest

from benchmarks.ros_session import wait_until
from mrgpr_ros.logs.loading import load_log

LIMITS = {"kind": "auto", "u_min": -12, "u_max": 12, "y_min": -30, "y_max": 30, "timeout": 20.0}


def test_it_ends_by_itself_with_a_log_that_covers_the_range(ros, tmp_path):
    ros.start("plant_sim", plant="motor", lockstep=True, noise=0.03)
    ros.start("data_logger", bag_path="bag")
    exciter = ros.start("exciter", **LIMITS, lockstep=True)
    assert exciter.wait(180) == 0
    assert "The log is enough" in exciter.log
    (episode,) = load_log([tmp_path / "bag"]).episodes
    assert 2000 <= len(episode) < 3000
    assert -26 < episode.y.min() < -12 < 12 < episode.y.max() < 26


def test_it_takes_the_period_of_a_slow_sensor_and_keeps_its_limits_while_it_runs(ros):
    ros.start("plant_sim", plant="motor", publish_period=0.1, noise=0.03)
    exciter = ros.start("exciter", **LIMITS, wait_for_logger=False)
    exciter.wait_for_log("sending pulses")

    def period():
        return {each.key: each.value for each in ros.status("/exciter").values}["period"]

    wait_until(lambda: float(period()) != 0.02)
    assert float(period()) == pytest.approx(0.1, rel=0.3)
    assert "Disable the exciter" in ros.set_parameters("/exciter", u_max=6.0).reason

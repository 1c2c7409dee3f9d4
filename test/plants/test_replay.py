"""The simulated SO-101 beside recordings of a real one."""

import pytest

from benchmarks.arms import replay
from benchmarks.arms.runner import rms


@pytest.mark.skipif(not replay.MOTIONS.is_dir(), reason=f"There is no {replay.MOTIONS}.")
def test_it_follows_the_real_path_far_closer_than_simple_servos():
    pytest.importorskip("mujoco")
    own, ours, simple = map(rms, replay.replay(replay.MOTIONS / "coupled_joints.csv", 500)[..., :5])
    assert ours < 0.2 * own < 0.5 * simple


def test_without_recordings_the_benchmark_says_why(tmp_path, capsys):
    replay.report(tmp_path / "absent")
    assert "no recordings in" in capsys.readouterr().out

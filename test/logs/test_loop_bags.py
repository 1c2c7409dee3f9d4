"""A bag with the loop's own samples gives exactly the pairs that the plant saw."""

import math

import numpy as np
import pytest
from logs.bag_making import STORE, answered, loop_sample, nanoseconds, said, write_bag

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.bag_writer import BagWriter
from mrgpr_ros.logs.loading import load_log


def as_messages(samples, topic="/loop_samples"):
    return [(0.001 * k, topic, sample) for k, sample in enumerate(samples)]


@pytest.mark.parametrize("signals", [(), ("/command", "measurement:data")])
def test_the_pairs_come_back_untouched(tmp_path, signals):
    u, y = np.random.default_rng(0).normal(size=(2, 3, 40))
    y[1, 20] = 1e6
    samples = [loop_sample(e, k, u[e, k], y[e, k]) for e in range(3) for k in range(40)]
    log = load_log(write_bag(tmp_path / "bag", as_messages(samples)), *signals)
    np.testing.assert_array_equal([episode.u[:, 0] for episode in log.episodes], u)
    np.testing.assert_array_equal([episode.y[:, 0] for episode in log.episodes], y)
    assert (log.command_signals, log.episodes[0].dt) == (("/command:data",), 0.02)


def test_holes_and_non_finite_samples_split_the_episode(tmp_path):
    samples = [loop_sample(0, k, k, math.nan if k == 20 else k) for k in range(30) if k != 10]
    log = load_log(write_bag(tmp_path / "bag", as_messages(samples)))
    assert [len(episode) for episode in log.episodes] == [10, 9, 9]
    assert "2 hole(s)" in said(log)


def test_a_longer_period_takes_every_other_sample(tmp_path):
    bag = write_bag(tmp_path / "bag", as_messages(loop_sample(0, k, k, -k) for k in range(30)))
    (episode,) = load_log(bag, dt=0.04).episodes
    np.testing.assert_array_equal(np.hstack([episode.u, -episode.y]).T, [range(0, 30, 2)] * 2)


def test_signals_choose_among_loops_channels_and_raw_topics(tmp_path):
    signals = (["c:data[0]", "c:data[1]"], ["j:position[a]", "j:position[b]"])
    messages = answered(20)
    for side, sign in (("left", 1), ("right", -1)):
        samples = [loop_sample(0, k, [k, 2 * k], [0, sign], signals=signals) for k in range(9)]
        messages += as_messages(samples, f"/{side}/loop_samples")
    bag = write_bag(tmp_path / "bag", messages)
    with pytest.raises(MrgprError, match=r"several loops.*-u /left/c:data\[0\]"):
        load_log(bag)
    (episode,) = load_log(bag, "/right/c:data[1]", "/right/j:position[b]").episodes
    assert (episode.u[-1], episode.y[-1]) == (16, -1)
    assert len(load_log(bag, "/u", "/y").episodes[0]) == 20


def test_a_bag_that_the_logger_never_closed_is_recovered(tmp_path):
    kind = "sensor_msgs/msg/JointState"
    writer = BagWriter(tmp_path / "bag")
    writer.add_topic("/loop_samples", kind, STORE.generate_msgdef(kind, ros_version=2)[0])
    for k in range(100):
        serialized = bytes(STORE.serialize_cdr(loop_sample(0, k, k, k), kind))
        writer.write("/loop_samples", nanoseconds(0.02 * k), serialized)
        if k == 79:
            writer.flush()
    log = load_log(writer.path)
    writer.close()
    assert len(log.episodes[0]) == 80
    assert "cut short" in said(log)

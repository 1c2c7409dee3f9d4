"""Whatever the header stamps say, one sound time base is chosen, and named."""

import numpy as np
import pytest
from logs.bag_making import EPOCH, TYPES, joints, number, said, stamp, write_bag

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log

T = np.arange(300) * 0.02
NOW = EPOCH + T


def load(tmp_path, u_stamps, y_stamps, received=T, y_delay=0.0, extra=()):
    """Command k answers measurement k. Stamps of None give a message with no header."""
    messages, signals = list(extra), []
    for topic, stamps, times in (
        ("/u", u_stamps, received + 0.001),
        ("/y", y_stamps, received + y_delay),
    ):
        signals.append(topic if stamps is None else f"{topic}:position[a]")
        messages += [
            (t, topic, number(k) if stamps is None else joints(stamps[k], "a", [k]))
            for k, t in enumerate(times)
        ]
    log = load_log(write_bag(tmp_path / "bag", sorted(messages, key=lambda m: m[0])), *signals)
    assert {episode.dt for episode in log.episodes} == {0.02}
    assert {lag for episode in log.episodes for lag in (episode.u - episode.y).flat} == {0}
    return [len(episode) for episode in log.episodes], said(log)


def test_stamps_that_agree_undo_the_jitter_of_the_network(tmp_path):
    delay = np.random.default_rng(0).uniform(0, 0.015, len(T))
    lengths, notes = load(tmp_path, NOW + 0.001, NOW, y_delay=delay)
    assert lengths == [300]
    assert "Time base: header stamps" in notes


@pytest.mark.parametrize(
    ("y_stamps", "note"),
    [
        (NOW + 0.774, "run 0.774 s ahead of receive time"),
        (NOW - 3600, "run 3600.000 s behind receive time"),
        (NOW + 0.03, "disagree by 0.03"),
        (0 * T, "300 of 300 header stamps of /y are zero"),
        (0 * T + EPOCH, "do not advance"),
    ],
)
def test_unsound_stamps_give_way_to_receive_time(tmp_path, y_stamps, note):
    lengths, notes = load(tmp_path, NOW + 0.001, y_stamps)
    assert lengths == [300]
    assert note in notes
    assert "Time base: receive time" in notes


def test_a_few_zero_stamps_do_no_harm(tmp_path):
    lengths, notes = load(tmp_path, NOW + 0.001, np.where(T < 0.09, 0, NOW))
    assert lengths == [300]
    assert "5 of 300 header stamps of /y are zero" in notes


@pytest.mark.parametrize("speed", [0.4, 3])
@pytest.mark.parametrize("stamped", ["both", "measurement", "clock"])
def test_the_period_counts_in_simulated_time(tmp_path, speed, stamped):
    ticks = [(t / speed, "/clock", TYPES["rosgraph_msgs/msg/Clock"](stamp(t))) for t in T]
    u_stamps, y_stamps = (T if stamped == "both" else None), (None if stamped == "clock" else T)
    lengths, notes = load(tmp_path, u_stamps, y_stamps, T / speed, extra=ticks)
    assert lengths == [300]
    assert f"runs at {speed} times receive time" in notes


@pytest.mark.parametrize("jump", [-4, 100])
@pytest.mark.parametrize("stamped_command", [True, False])
def test_a_jump_of_the_stamps_splits_the_episode(tmp_path, jump, stamped_command):
    stamps = 1 + T + jump * (T > 3.99)
    lengths, notes = load(tmp_path, stamps if stamped_command else None, stamps)
    assert lengths == [200, 100]
    assert "jumps 1 time(s)" in notes


def test_with_no_receive_times_only_stamps_can_serve(tmp_path):
    for name, u in (("stamped", lambda k: joints(NOW[k] + 1e-3, "a", [k])), ("bare", number)):
        pairs = ((("/y", joints(NOW[k], "a", [k])), ("/u", u(k))) for k in range(50))
        write_bag(tmp_path / name, [(-EPOCH, *each) for pair in pairs for each in pair])
    (episode,) = load_log(tmp_path / "stamped", "/u:position", "/y:position").episodes
    assert (episode.dt, episode.u.tolist()) == (0.02, episode.y.tolist())
    with pytest.raises(MrgprError, match=r"Every receive time .* zero.* /u has no header stamps"):
        load_log(tmp_path / "bare", "/u", "/y:position")

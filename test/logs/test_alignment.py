"""Streams at their own rates become the samples that a live controller would have seen."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.series import Recording, Series


def aligned(t_u, t_y, dt=None, u=None, y=None):
    """Unless given, each signal's value is its own time."""

    def series(name, t, values):
        t = np.asarray(t, float)
        return Series(
            name, t, t if values is None else np.asarray(values, float), np.arange(len(t))
        )

    notes = []
    recording = Recording([series("u", t_u, u)], [series("y", t_y, y)], by_arrival=True)
    return align(recording, dt, notes), "\n".join(notes)


def jittered(period, seconds, jitter, seed=0, phase=0.0):
    t = np.arange(0, seconds, period) + phase
    return t + np.random.default_rng(seed).uniform(-jitter, jitter, len(t)) * period


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from([0.01, 0.02, 1 / 30, 0.1]),
    st.sampled_from([0.002, 0.007, 0.0125, 0.05]),
    st.sampled_from([None, 0.02, 0.05, 0.13]),
    st.floats(0, 0.2),
    st.integers(0, 99),
)
def test_no_measurement_is_from_after_a_new_command(u_period, y_period, dt, jitter, seed):
    t_u = jittered(u_period, 20, jitter, seed, phase=seed / 1000)
    (episode,), _ = aligned(t_u, jittered(y_period, 20, jitter, seed + 1), dt)
    assert episode.dt == pytest.approx(dt or max(u_period, y_period))
    assert len(episode) == pytest.approx(20 / episode.dt, rel=0.02)
    new = np.diff(episode.u[:, 0]) > 0
    age = (episode.u - episode.y)[1:, 0][new]
    assert age.min() > -1e-6
    assert age.max() < 1.4 * (episode.dt + y_period)


@pytest.mark.parametrize("jitter", [0, 0.1, 0.3])
def test_a_command_sent_just_after_its_measurement_pairs_with_it(jitter):
    t_y = jittered(0.02, 30, jitter) * 1.0003  # and the clock drifts
    steps = np.arange(len(t_y))
    (episode,), _ = aligned(t_y + 2e-4, t_y, u=steps, y=steps)
    assert episode.dt == (0.02 if jitter else 0.020006)
    np.testing.assert_array_equal(np.hstack([episode.u, episode.y]).T, [steps, steps])


@pytest.mark.parametrize(("lead", "lag", "note"), [(8e-4, 0, "swapped"), (0, 1, "period before")])
def test_the_order_of_arrival_does_not_flip_the_pairs(lead, lag, note):
    t_u, t_y = jittered(0.02, 30, 0.04, 1, phase=lead), jittered(0.02, 30, 0.04, 2)
    steps = np.arange(len(t_y))
    (episode,), notes = aligned(t_u, t_y, u=steps, y=steps)
    assert set((episode.u - episode.y).flat) == {lag}
    assert note in notes


def test_occasional_commands_are_held_on_the_period_of_the_measurement():
    (episode,), notes = aligned([0.001, 1.001, 2.001, 3.001], np.arange(0, 9, 0.02), u=[1, 2, 3, 4])
    assert (episode.dt, len(episode)) == (0.02, 450)
    np.testing.assert_array_equal(episode.u[:, 0], np.minimum(np.arange(450) // 50 + 1, 4))
    assert "held" in notes


def test_a_single_command_is_held():
    (episode,), _ = aligned([0.5], np.arange(0, 1, 0.125))
    assert episode.y[:, 0].tolist() == [0.5, 0.625, 0.75, 0.875]


def test_a_shorter_period_holds_the_commands():
    (episode,), _ = aligned(np.arange(20) / 10, np.arange(200) / 100, dt=0.02)
    np.testing.assert_allclose(episode.u[:, 0], np.arange(len(episode)) // 5 / 10)
    np.testing.assert_allclose(episode.y[:, 0], episode.t)


def test_lost_and_extra_commands_keep_the_beat():
    t = np.arange(200) * 0.1
    t_u = np.sort(np.append(np.delete(t, [50, 90, 91]), [3.003, 12.04]))
    (episode,), _ = aligned(t_u, np.arange(4000) * 0.005)
    np.testing.assert_allclose(episode.y[:, 0], t, atol=0.045)
    assert episode.u[50] == episode.u[49]


@pytest.mark.parametrize("silent", ["u", "y", "both"])
def test_a_gap_splits_the_episode(silent):
    t = np.arange(500) * 0.02
    paused = np.delete(t, range(200, 300))
    episodes, notes = aligned(
        (t if silent == "y" else paused) + 1e-3, t if silent == "u" else paused
    )
    assert [len(episode) for episode in episodes] == [200, 200]
    assert episodes[1].start == pytest.approx(6)
    assert "1 gap(s) at 3.98" in notes


def test_one_lost_or_non_finite_measurement_is_ridden_through():
    t = np.arange(100) * 0.02
    y = np.where(np.arange(100) == 70, np.inf, t)
    (episode,), notes = aligned(t + 1e-3, np.delete(t, 30), y=np.delete(y, 30))
    assert (episode.y[30], episode.y[70]) == (t[29], t[69])
    assert "1 missing or non-finite" in notes
    assert "2 sample(s) had no new measurement" in notes


def test_a_clock_that_jumps_back_splits_the_episode():
    t = np.tile(np.arange(100) * 0.02, 3)
    episodes, notes = aligned(t, t, u=np.arange(300), y=np.arange(300))
    assert [episode.u[0, 0] for episode in episodes] == [0, 100, 200]
    assert all((episode.u == episode.y).all() for episode in episodes)
    assert "jumps 2 time(s)" in notes


def test_measurements_in_bursts_give_their_mean_period():
    t_y = np.repeat(np.arange(100) * 0.1, 5) + np.tile(np.arange(5) * 1e-4, 100)
    (episode,), _ = aligned([0, 3.3, 4], t_y)
    assert episode.dt == 0.02


def test_commands_that_change_within_a_period_are_reported():
    t = np.arange(500) * 0.01
    assert "only 99 of them show" in aligned(t, t, dt=0.05, u=np.arange(500) % 2)[1]


def test_signals_that_never_overlap_are_refused():
    with pytest.raises(MrgprError, match="never overlap"):
        aligned(np.arange(50) * 0.1, 100 + np.arange(50) * 0.1)

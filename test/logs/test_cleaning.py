"""Faults of the recording go; what a plant really does stays."""

import numpy as np
import pytest

from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.series import Recording, Series
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

N = 600
K = np.arange(N)
NOISE = np.random.default_rng(0).normal(0, 0.01, N)
SMOOTH = np.sin(K / 30) + NOISE


def cleaned(y, u=None, borders=()):
    k = np.arange(len(y))
    u = np.sin(k / 7) if u is None else u
    commands, measurements = ([Series(n, 0.02 * k, v, k)] for n, v in (("u", u), ("y", y)))
    notes = []
    recording = Recording(commands, measurements, np.array(borders, np.int64), in_rows=True)
    episodes = align(recording, None, notes)
    return np.concatenate([each.y[:, 0] for each in episodes]), len(episodes), "\n".join(notes)


@pytest.mark.parametrize("at", [[0], [1], [300], [300, 301], [300, 302], [100, 400], [N - 1]])
@pytest.mark.parametrize("size", [-3, 1e9])
def test_an_isolated_wild_spike_is_dropped(at, size):
    y = SMOOTH.copy()
    y[at] += size
    kept, _, notes = cleaned(y)
    np.testing.assert_array_equal(kept, np.delete(y, at))
    assert f"dropped {len(at)} isolated spike(s)" in notes


def test_a_spike_is_found_beside_command_pulses():
    u = (K % 25 == 0).astype(float)
    y = SMOOTH.copy()
    y[302] = 500
    assert cleaned(y, u)[0].max() < 2


def test_a_wild_command_is_dropped():
    u = np.sign(np.sin(K / 7 + 0.1))
    u[200] = 1e6
    np.testing.assert_array_equal(cleaned(SMOOTH, u)[0], np.delete(SMOOTH, 200))


REAL = {
    "step": 50.0 * (K > 300) + NOISE,
    "noise-free step": 50.0 * (K > 300),
    "square wave": 5.0 * (K // 100 % 2) + NOISE,
    "short plateau": 5.0 * (abs(K - 300) < 2) + NOISE,
    "impulse response": np.where(K >= 300, 9 * 0.5 ** abs(K - 300), 0) + NOISE,
    "flicker of a coarse sensor": 0.32 * (K % 97 == 50),
    "alternation": (-1.0) ** K,
    "blow-up": np.append(SMOOTH[:-4], [3, 12, 170, 30_000]),
    "heavy-tailed noise": np.random.default_rng(1).laplace(size=N),
    "constant": np.ones(N),
}


@pytest.mark.parametrize("name", REAL)
def test_real_behaviour_is_unharmed(name):
    kept, episodes, _ = cleaned(REAL[name])
    np.testing.assert_array_equal(kept, REAL[name])
    assert episodes == 1


def test_the_answer_to_a_command_pulse_is_no_spike():
    u = (K % 100 == 50).astype(float)
    y = 3 * np.roll(u, 2) + NOISE
    np.testing.assert_array_equal(cleaned(y, u)[0], y)


@pytest.mark.parametrize("marked", [True, False])
def test_the_papers_episodes_are_unharmed(marked):
    episodes = [each for seed in range(5) for each in record(scenario("paper"), seed)]
    u, y = (np.concatenate([getattr(each, name)[:, 0] for each in episodes]) for name in "uy")
    assert abs(y).max() > 1000
    borders = np.cumsum([len(each) for each in episodes[:-1]]) if marked else ()
    np.testing.assert_array_equal(cleaned(y, u, borders)[0], y)


@pytest.mark.parametrize(("turn", "low"), [(2 * np.pi, -np.pi), (2 * np.pi, 0), (360, -180)])
@pytest.mark.parametrize("speed", [0, 0.01])
def test_a_wrap_is_neither_a_spike_nor_a_reset(turn, low, speed):
    y = turn * (speed * K + 0.002 + NOISE / 10) % turn + low
    kept, episodes, notes = cleaned(y)
    np.testing.assert_array_equal(kept, y)
    assert episodes == 1
    assert "wraps like an angle" in notes


def test_a_jump_back_to_the_start_is_a_reset():
    y = 1 + 0.05 * (K % 200) + NOISE
    kept, episodes, notes = cleaned(y)
    assert (len(kept), episodes) == (N, 3)
    assert "at 4 s, 8 s; split at 2 reset(s)" in notes

"""Logs that should not be trusted are not, and the reason is the true one."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from trained import DT, lag_episode, random_steps

from mrgpr_ros import Episode, train
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.data.screening import check_excitation
from mrgpr_ros.learning.data.timescale import check_period, swing_steps
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

N = 1200
STEPS = random_steps(N)
NOISE = np.random.default_rng(5).standard_normal(N)


def under_feedback(setpoints, dither=0.0):
    """A noisy first-order plant under a PI controller."""
    u, y, state, integral = np.zeros(N), np.zeros(N), 0.0, 0.0
    for t in range(N):
        y[t] = state + 0.003 * NOISE[t]
        integral += 0.1 * (setpoints[t] - y[t])
        u[t] = 1.5 * (setpoints[t] - y[t]) + integral + dither * STEPS[t]
        state += 0.15 * (u[t] - state)
    return Episode(u, y, DT)


def said(model):
    return " ".join(map(str, model.assessment.findings))


@pytest.mark.parametrize(
    ("episode", "reason"),
    [
        (lag_episode(np.ones(N)), "Command 1 is constant"),
        (Episode(STEPS, np.zeros(N), DT), "does not respond"),
        (Episode(STEPS, NOISE, DT), "does not respond"),
        (Episode(STEPS, np.cumsum(NOISE), DT), "does not respond"),
        (lag_episode(STEPS[:30]), "Too few samples"),
        (lag_episode(np.repeat([0.0, 1.0], N // 2)), "changes only"),
        (under_feedback(np.zeros(N)), "no dither"),
        (under_feedback(np.sin(np.arange(N) / 30)), "no dither"),
        (lag_episode(np.sin(np.arange(N) / 9) + np.sin(np.arange(N) / 23)), "without the target"),
        (Episode(np.c_[STEPS, 2 * STEPS], np.c_[lag_episode(STEPS).y, NOISE], DT), "move together"),
    ],
)
def test_unusable_logs(episode, reason):
    model = train([episode], "robust", history=3, horizon=3)
    assert model.assessment.verdict == "unusable"
    assert reason in said(model)
    assert all(finding.remedy for finding in model.assessment.findings)


def test_a_smooth_command_is_found_out_even_with_no_history():
    model = train([lag_episode(np.sin(np.arange(N) / 9), noise=0.0)], history=1, horizon=1)
    assert model.assessment.verdict != "good"
    assert "without the target" in said(model)


def test_dither_makes_a_log_under_feedback_good():
    episode = under_feedback(np.repeat(NOISE[:12], 100), dither=0.5)
    assert train([episode]).assessment.verdict == "good"


def test_a_horizon_that_cannot_work_is_not_good():
    model = train(record(scenario("nonminimum")), history=6, horizon=3)
    assert model.assessment.verdict != "good"
    assert "diverges" in said(model)


def test_the_papers_law_on_a_noisy_late_joint_is_not_good():
    model = train(record(scenario("joint")), method="paper", history=2)
    assert model.assessment.verdict != "good"
    assert "--method robust" in said(model)


def test_a_log_sampled_too_fast_gets_a_period_that_works():
    episode = lag_episode(random_steps(12_000, hold=150), pole=0.997, noise=0.003)
    every = round(float(re.search(r"too fast.*--dt ([\d.]*\d)", said(train([episode])))[1]) / DT)
    model = train([Episode(episode.u[::every], episode.y[::every], every * DT)])
    assert model.assessment.verdict == "good"
    assert "too fast" not in said(model)


def test_a_quick_oscillator_that_wanders_far_is_not_called_too_fast():
    t = np.arange(3000)
    data = Dataset.of([Episode(random_steps(3000), np.sin(t / 8) + t / 150, DT)])
    assert swing_steps(data) > 100
    assert check_period(data, swing_steps(data), horizon=6) == []


def test_a_quick_plant_that_follows_a_slow_setpoint_is_not_called_too_fast():
    data = Dataset.of([under_feedback(np.linspace(-1, 1, N), dither=0.05)])
    assert swing_steps(data) > 100
    assert check_period(data, swing_steps(data), horizon=3) == []


def test_a_servo_that_lags_a_smooth_command_is_not_called_too_slow():
    smooth = gaussian_filter1d(random_steps(N, hold=40), 12)
    data = Dataset.of([lag_episode(smooth, pole=0.6, delay=1, noise=1e-4)])
    assert check_period(data, swing_steps(data), horizon=3) == []


def test_a_plant_that_responds_through_noise_is_not_said_not_to():
    text = said(train([lag_episode(STEPS, noise=0.5)], "robust", history=3, horizon=1))
    assert "responds, but" in text
    assert "does not respond" not in text


@pytest.mark.parametrize(
    ("aux", "reason"), [(np.ones(N), "is constant at 1"), (3 * STEPS, "moves with the command")]
)
def test_an_auxiliary_signal_that_teaches_nothing_is_named(aux, reason):
    lag = lag_episode(STEPS)
    (finding,) = check_excitation(Dataset.of(Episode(lag.u, lag.y, DT, aux=np.c_[NOISE, aux])))
    assert f"Auxiliary signal 2 {reason}" in finding.reason


def test_a_log_sampled_too_slow_gets_a_shorter_period():
    assert re.search(r"too slow.*0\.004 s", said(train([lag_episode(STEPS, pole=0.05)])))

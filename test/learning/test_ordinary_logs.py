"""Logs that were no experiment give a controller if they pin down the plant, or else the cause."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import chirp
from trained import DT, lag_episode, random_steps

from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.learning.data.causality import check_causality
from mrgpr_ros.learning.data.dataset import Dataset

CASES = Path(__file__).parent / "cases"
N = 900
NOISE = np.random.default_rng(5).standard_normal(N)
STAIRS = np.repeat([0, 1, 2, 3, 2, 1, 0, -1, -2, -3, -2, -1], N // 12) / 3


def close_loop(command, steps=N):
    """The plant of `lag_episode`, with a period of delay, under `command(t, y)`."""
    u, y, state = np.zeros(steps), np.zeros(steps), 0.0
    for t in range(steps):
        y[t] = state + 0.002 * NOISE[t]
        u[t] = command(t, y[t])
        state += 0.15 * (u[t - 1] - state)
    return Episode(u, y, DT)


def under_pi(setpoints):
    errors = []

    def command(t, y):
        errors.append(setpoints[t] - y)
        return errors[-1] + 0.1 * sum(errors)

    return close_loop(command)


def said(episode):
    return " ".join(map(str, check_causality(Dataset.of(episode))))


@pytest.mark.parametrize(
    "episode",
    [
        lag_episode(STAIRS, delay=1),
        lag_episode(chirp(np.arange(N), 0.002, N, 0.1, "logarithmic"), delay=1),
        under_pi(0.7 * STAIRS),
    ],
    ids=["staircase", "chirp", "PI"],
)
def test_a_log_that_pins_down_the_plant_gives_a_controller(episode):
    model = train([episode], "robust")
    assert model.assessment.verdict == "good"
    assert "target_share" not in model.assessment.figures  # it would be of synthetic runs
    assert (model.samples, *model.y_range[:, 0]) == (N, episode.y.min(), episode.y.max())
    assert model.tuning.bandwidth * DT < 1 / model.assessment.figures["supported_steps"]
    controller = Controller(model, None, -1, 1)
    y = close_loop(lambda _, y: controller.step(y, 0.5), 200).y
    assert y.max() < 0.53
    assert np.abs(y[-50:] - 0.5).max() < 0.015


def test_a_slow_log_is_not_flattered_by_synthetic_runs_and_is_told_what_it_lacks():
    slow = gaussian_filter1d(random_steps(N, hold=100), 60)
    model = train([lag_episode(slow, delay=1, noise=0.02)], "robust", history=4, horizon=2)
    assert model.assessment.verdict != "good"
    assert "sudden steps" in " ".join(each.remedy for each in model.assessment.findings)


@pytest.mark.parametrize("shift", [1, 2, 3])
@pytest.mark.parametrize(
    "u", [STAIRS, random_steps(N), NOISE[::-1]], ids=["stairs", "steps", "noise"]
)
def test_a_shifted_log_is_told_its_shift(u, shift):
    lag = lag_episode(u)
    assert f"--shift {shift}." in said(Episode(lag.u[:-shift], lag.y[shift:], DT))
    assert not said(lag)


@pytest.mark.parametrize("setpoints", [0 * STAIRS, STAIRS, gaussian_filter1d(STAIRS, 15)])
def test_feedback_is_not_taken_for_a_shift(setpoints):
    assert not said(under_pi(setpoints))


def test_a_gain_that_changes_sign_is_found_whatever_the_commands_sign():
    u = random_steps(N)
    assert "one side" in said(Episode(u, lag_episode(u * np.sign(STAIRS + 0.1)).y, DT))


@pytest.mark.parametrize(
    ("name", "options", "verdicts", "words"),
    [
        ("unsigned_pwm", (), "unusable", "direction was not logged"),
        ("measured_after", (), "unusable", "--shift 1"),
        ("measured_after", ("--shift", 1), "good", ""),
        ("open_loop_multisine", (), "unusable", "--shift 1"),
        ("pi_steps", (), "good", "through a forward model"),
        ("smooth_steps", ("--method", "robust"), "good doubtful", "through a forward model"),
    ],
)
def test_small_logs_get_the_right_diagnosis(name, options, verdicts, words, tmp_path, mrgpr):
    arguments = CASES / f"{name}.csv", "-o", tmp_path / "m.npz", "--force", "--json", *options
    result = json.loads(mrgpr("train", *arguments).out)
    assert result["verdict"] in verdicts.split()
    assert words in str(result["findings"])
    assert "feedback" not in str(result["findings"])

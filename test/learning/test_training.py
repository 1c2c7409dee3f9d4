import numpy as np
import pytest
from trained import DT, lag_episode, random_steps, scenario_model

from mrgpr_ros import Controller, Episode, FirstOrder, MrgprError, train
from mrgpr_ros.cli.paper_example import paper_episodes
from mrgpr_ros.gp.priors import RESIDUAL_BASIS
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.file import model_to_bytes
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.paper import PaperPlant
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.simulation import record, run_loop

SMALL = lag_episode(random_steps(600))


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_same_data_and_seed_give_the_same_file(method):
    first, second = (train([SMALL], method, history=2, horizon=1, seed=3) for _ in range(2))
    assert model_to_bytes(first) == model_to_bytes(second)


def test_a_given_structure_is_kept():
    model = train([SMALL], history=5, horizon=7)
    assert (model.history, model.horizon, model.dt) == (5, 7, DT)


def test_the_horizon_reaches_past_dead_time():
    model = train([lag_episode(random_steps(1500), delay=9)])
    assert model.horizon >= 10
    assert model.assessment.verdict == "good"
    controller, y, u = Controller(model, u_min=-1, u_max=1), [0.0], [0.0] * 9
    for _ in range(150):
        u.append(controller.step(y[-1], 0.5))
        y.append(0.85 * y[-1] + 0.15 * u[-10])
    assert max(y) < 0.6
    assert y[-1] == pytest.approx(0.5, abs=0.002)


def test_the_units_do_not_matter():
    scaled = Episode(1e-6 * SMALL.u, 1e9 + 1e7 * SMALL.y, DT)
    plain, other = (Controller(train([each], history=2, horizon=2)) for each in (SMALL, scaled))
    for y in (0.0, 0.05, 0.1):
        assert 1e6 * other.step(1e9 + 1e7 * y, 1.003e9) == pytest.approx(
            plain.step(y, 0.3), abs=0.01
        )


def test_the_robust_method_copes_with_the_papers_episodes_that_blow_up():
    model = train(paper_episodes(300, seed=0))
    assert any("ran far off" in finding.reason for finding in model.assessment.findings)
    controller = Controller(model, FirstOrder(pole=0.5))
    y = run_loop(Rig(PaperPlant(start=(0.5, 0.3))), controller, np.zeros((40, 1))).y
    assert np.abs(y[-5:]).max() < 0.01


def test_a_long_log_gives_a_bounded_model_that_has_seen_it_all():
    model = train([lag_episode(random_steps(40_000))], history=2, horizon=2)
    assert model.samples == 40_000
    assert len(model.gp.posteriors[0].basis) <= RESIDUAL_BASIS


@pytest.mark.parametrize("name", ["motor", "joint"])
def test_the_variance_is_calibrated_on_fresh_data(name):
    model = scenario_model(name)
    fresh = Dataset.of(record(scenario(name), seed=9)).inverse_windows(model.regressor)
    mean, variance = model.gp.predict(fresh.x)
    assert 0.9 < np.mean((mean - fresh.y) ** 2 < 4 * (variance + model.gp.noise)) < 0.99


@pytest.mark.parametrize(("episodes", "length"), [(1, 1200), (3, 400), (240, 5)])
def test_validation_holds_out_long_blocks_or_whole_episodes(episodes, length):
    y = np.arange(1200.0).reshape(episodes, length)
    fit, held_out = Dataset.of([Episode(np.sin(each), each, DT) for each in y]).split()
    assert sorted([*fit.y[:, 0], *held_out.y[:, 0]]) == list(range(1200))
    assert len(held_out) == 300
    assert set(np.unique(held_out.piece, return_counts=True)[1]) == {min(length, 100)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Episode([1, 2], [1], DT), "2 commands and 1 measurements"),
        (lambda: Episode([1, np.nan], [1, 2], DT), "not finite .* index 1"),
        (lambda: Episode([1], [1], 0), "dt is 0"),
        (lambda: train([]), "no samples"),
        (lambda: train([(1, 2)]), "list of Episode"),
        (lambda: train([SMALL, Episode(SMALL.u, SMALL.y, 1.0)]), "periods from 0.02 to 1"),
        (lambda: train([Episode(np.zeros((9, 2)), np.zeros(9), DT)]), "2 command.s. for 1"),
        (lambda: train([SMALL], method="magic"), "robust, paper"),
        (lambda: train([SMALL], history=0), "from 1 to"),
        (lambda: train([SMALL], horizon=2.5), "whole number"),
        (lambda: train([SMALL], method="paper", horizon=3), "horizon 1"),
        (lambda: train([Episode([1], [1], DT)]), "Too few samples"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(MrgprError, match=message):
        call()

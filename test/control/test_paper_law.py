"""The paper's law to the letter, and its example."""

import numpy as np
import pytest
from trained import lag_episode, paper_model, random_steps

from mrgpr_ros import Controller, FirstOrder, train
from mrgpr_ros.cli.paper_example import reproduce
from mrgpr_ros.plants.paper import POLE, PaperPlant, ideal_inverse


@pytest.mark.parametrize("n", [1, 2, 4])
def test_the_command_is_the_posterior_mean_after_n_minus_one_zeros(n):
    model = train([lag_episode(random_steps(150, hold=1))], method="paper", history=n)
    controller = Controller(model, FirstOrder(pole=0.5))
    y = np.random.default_rng(0).uniform(-0.3, 0.3, 12).tolist()
    u = [controller.step(value) for value in y]
    assert u[: n - 1] == [0.0] * (n - 1)
    for t in range(n - 1, len(y)):
        xi = [*y[t - n + 1 : t], *u[t - n + 1 : t], y[t], 0.5 * y[t]]
        mean, variance = model.predict([xi])
        assert u[t] == pytest.approx(mean[0], abs=1e-9)
    assert controller.deviation[0] ** 2 == pytest.approx(variance[0])


def test_reset_starts_the_law_afresh():
    controller = Controller(paper_model(), FirstOrder(pole=POLE))
    first = [controller.step(y) for y in (0.3, 0.5, -0.2)]
    controller.step(0.1, setpoint=0.4)
    controller.reset()
    assert [controller.step(y) for y in (0.3, 0.5, -0.2)] == first


def test_the_ideal_inverse_inverts_the_plant():
    plant, u = PaperPlant(start=(0.4, -0.7)), np.array([[0.3], [-0.5]])
    y = [plant.reset()[0], plant.step(u[0])[0], plant.step(u[1])[0]]
    assert ideal_inverse(np.array([y[0], 0.3, y[1], y[2]])) == pytest.approx(-0.5)


@pytest.fixture(scope="module")
def few():
    return [reproduce(20, seed) for seed in range(20)]


@pytest.fixture(scope="module")
def many():
    return [reproduce(2000, seed) for seed in range(5)]


def test_twenty_episodes_come_within_a_hundredth_and_converge(few):
    assert np.median([each.rms_error for each in few]) <= 1e-2
    assert all(each.converged for each in few)
    assert all(each.model.assessment.verdict != "unusable" for each in few)


def test_two_thousand_episodes_come_within_a_ten_thousandth_and_converge(many):
    assert max(each.rms_error for each in many) <= 1e-4
    assert all(each.converged for each in many)


def test_the_estimated_bound_of_theorem_1_holds_and_shrinks_with_data(few, many):
    bounds = []
    for each in few + many:
        figures = each.model.assessment.figures
        assert 0.9 < figures["input_gain"] < 1.5  # the plant's g is 1
        bounds.append(figures["input_gain"] * figures["inverse_error"] / (1 - abs(POLE)))
        assert np.abs(each.outputs[:, -5:]).max() <= bounds[-1]
    assert max(bounds[len(few) :]) < min(1e-2, np.median(bounds[: len(few)]))

import numpy as np
import pytest
from scipy.signal import lsim
from trained import paper_model

from mrgpr_ros import Controller, FirstOrder, MrgprError, SecondOrder


def step_response(reference, steps=100, dt=0.02):
    return reference.response(np.zeros(1), np.ones((steps, 1)), dt)[:, 0]


def test_first_order_by_pole_or_by_bandwidth():
    np.testing.assert_allclose(step_response(FirstOrder(pole=-0.4), 3), [0, 1.4, 0.84])
    t = 0.02 * np.arange(100)
    np.testing.assert_allclose(step_response(FirstOrder(bandwidth=3.0)), 1 - np.exp(-3 * t))


@pytest.mark.parametrize("damping", [0.3, 1.0, 1 + 1e-14, 2.5])
def test_second_order_samples_the_continuous_system_exactly(damping):
    t = 0.02 * np.arange(100)
    expected = lsim(([16], [1, 8 * damping, 16]), np.ones(100), t)[1]
    reference = SecondOrder(4.0, damping)
    np.testing.assert_allclose(step_response(reference), expected, atol=1e-9)
    assert reference.transition(0.02, steps=30)(0.0, 0.0, 1.0)[0] == pytest.approx(expected[30])


@pytest.mark.parametrize(
    "make",
    [
        lambda: FirstOrder(pole=1.0),
        lambda: FirstOrder(pole=-1.2),
        lambda: FirstOrder(pole=float("nan")),
        lambda: FirstOrder(bandwidth=0.0),
        lambda: SecondOrder(-4.0),
        lambda: SecondOrder(4.0, damping=0.0),
        lambda: Controller(paper_model(), lambda y: 1.1 * y),
        lambda: Controller(paper_model(), lambda y: -y),
        lambda: Controller(paper_model(), lambda y, setpoint: y + 0.5 * (y - setpoint)),
    ],
)
def test_an_unstable_reference_model_is_refused(make):
    with pytest.raises(MrgprError, match="unstable"):
        make()


@pytest.mark.parametrize("own", [lambda y: -0.4 * y, lambda y, r: r - 0.4 * (y - r)])
def test_a_users_function_acts_like_the_built_in_one(own):
    ours, theirs = (Controller(paper_model(), each) for each in (FirstOrder(pole=-0.4), own))
    for y in (0.5, -0.2, 0.3):
        assert theirs.step(y, 0.1) == pytest.approx(ours.step(y, 0.1), abs=1e-6)

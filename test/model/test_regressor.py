import numpy as np
import pytest

from mrgpr_ros import Episode
from mrgpr_ros.control.laws.paper import PaperInputs
from mrgpr_ros.control.laws.robust import RobustInputs
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.regressor import Regressor


def rows(regressor, *episodes):
    windows = Dataset.of(episodes).inverse_windows(regressor)
    return windows.x, windows.y


def counting(length, first=0):
    """`y[t] = first + t` and `u[t] = 100 + y[t]`, so that every number says where it is from."""
    y = first + np.arange(length, dtype=float)
    return Episode(u=100 + y, y=y, dt=1.0)


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_paper_rows_are_the_papers_xi_for_any_order(n):
    episode = counting(9)
    u, y = episode.u[:, 0], episode.y[:, 0]
    xi, command = rows(PaperInputs(n, 1, (False,)), episode)
    times = range(n - 1, 8)
    assert xi.tolist() == [[*y[t - n + 1 : t], *u[t - n + 1 : t], y[t], y[t + 1]] for t in times]
    assert command[:, 0].tolist() == [u[t] for t in times]


def test_rows_never_mix_two_episodes():
    xi, _ = rows(PaperInputs(2, 1, (False,)), counting(4), counting(2, 20), counting(3, 50))
    assert xi.tolist() == [[0, 100, 1, 2], [1, 101, 2, 3], [50, 150, 51, 52]]


def test_robust_rows_hold_level_differences_commands_and_target():
    episode = Episode(u=[1, 2, 4, 8, 16, 32], y=[0, 10, 30, 70, 150, 310], dt=1.0)
    x, command = rows(RobustInputs(3, 3, (False,)), episode)
    assert x.tolist() == [[30, 20, 30, 2, 1, 4, 12, 280]]
    assert command.tolist() == [[4]]


def test_a_long_history_and_horizon_are_condensed():
    assert len(RobustInputs(200, 200, (False,)).matrix) == 2 + 3 * Regressor.lags


def test_an_angle_that_wraps_gives_the_same_rows_on_every_turn():
    angle, u = np.linspace(0, 9, 40), np.zeros(40)
    regressor = RobustInputs(3, 2, (True,))
    wrapped, turned = (
        Dataset.of([Episode(u, y, 1.0)], wrap=True).inverse_windows(regressor).x
        for y in (np.angle(np.exp(1j * angle)), angle + 4 * np.pi)
    )
    np.testing.assert_allclose(wrapped, turned, atol=1e-12)

"""The GP against scikit-learn's, against finite differences, and against itself when sparse."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct

from mrgpr_ros.gp.hyperparameters import fit_exponential, fit_residual, log_likelihood
from mrgpr_ros.gp.online import OnlineRegression
from mrgpr_ros.gp.posterior import condition
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.gp.squared_exponential import SquaredExponential

LENGTHS, NOISE = np.array([0.8, 2.0, 5.0]), 0.01
EXPONENTIAL = SquaredExponential(1.7, LENGTHS, np.zeros(3))
WITH_LINEAR = SquaredExponential(1.7, LENGTHS, np.full(3, 0.4), bias=0.4)
PAIRS = [
    (EXPONENTIAL, ConstantKernel(1.7) * RBF(LENGTHS)),
    (WITH_LINEAR, ConstantKernel(1.7) * RBF(LENGTHS) + ConstantKernel(0.4) * DotProduct(1.0)),
]


def samples(count, seed=0, noise=NOISE):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, 3))
    return x, np.sin(2 * x[:, 0]) + 0.5 * x[:, 1] + np.sqrt(noise) * rng.standard_normal(count)


def posterior(kernel, noise, x, y, size):
    return condition(kernel, noise, x.__getitem__, y, size, np.random.default_rng(0))


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_mean_variance_and_likelihood_match_scikit_learn(ours, theirs):
    (x, y), (queries, _) = samples(80), samples(30, seed=1)
    reference = GaussianProcessRegressor(theirs, alpha=NOISE, optimizer=None).fit(x, y)
    mean, deviation = reference.predict(queries, return_std=True)
    exact = posterior(ours, NOISE, x, y, size=80)
    np.testing.assert_allclose(exact.variance(queries), deviation**2, atol=1e-8)
    np.testing.assert_allclose(exact.mean(queries), mean, atol=1e-8)
    fit = log_likelihood(ours, NOISE, x, y)
    scale = fit.scale.item()
    scaled = GaussianProcessRegressor(scale * theirs, alpha=scale * NOISE, optimizer=None).fit(x, y)
    assert fit.value == pytest.approx(scaled.log_marginal_likelihood_value_, abs=1e-6)


def test_gradients_match_finite_differences():
    x, y = samples(60)

    def value(theta):
        scale = np.exp(theta)
        kernel = replace(WITH_LINEAR, signal=1.7 * scale[0], lengths=LENGTHS * scale[2:5])
        return log_likelihood(kernel, NOISE * scale[1], x, y).value

    fit = log_likelihood(WITH_LINEAR, NOISE, x, y)
    numeric = [(value(step) - value(-step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    analytic = [fit.by_signal, fit.by_noise, *fit.by_lengths]
    np.testing.assert_allclose(analytic, numeric, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kernel", [EXPONENTIAL, WITH_LINEAR])
def test_a_bounded_basis_uses_all_samples_and_stays_close_to_exact(kernel):
    (x, y), (queries, _) = samples(2500), samples(200, seed=1)
    queries = queries[np.abs(queries).max(axis=1) < 2]
    sparse = posterior(kernel, NOISE, x, y, size=150)
    exact = posterior(kernel, NOISE, x, y, size=len(y))
    assert len(sparse.basis) <= 150
    np.testing.assert_allclose(sparse.mean(queries), exact.mean(queries), atol=0.01)
    np.testing.assert_allclose(sparse.variance(queries), exact.variance(queries), rtol=0.5)


def test_the_variance_returns_to_the_prior_far_from_the_data():
    sparse = posterior(EXPONENTIAL, NOISE, *samples(1000), size=50)
    far = np.full((1, 3), 100.0)
    np.testing.assert_allclose([sparse.mean(far), sparse.variance(far)], [[0.0], [1.7]], atol=1e-9)


def test_the_fit_finds_the_noise_and_the_input_that_does_not_matter():
    x, y = samples(300)
    for kernel, noise in (fit_exponential(x, y), fit_residual(x, y, np.full(3, 3.0), 0.1)[:2]):
        assert noise == pytest.approx(NOISE, rel=0.3)
        assert kernel.lengths[2] > 5 * kernel.lengths[0]


@pytest.mark.parametrize("size", [50, 500])
def test_repeated_noise_free_samples_and_a_constant_column_do_not_break_the_fit(size):
    x, y = samples(100, noise=0.0)
    x[:, 2] = 1.0
    x, y = np.tile(x, (3, 1)), np.tile(y, 3)
    fitted = posterior(*fit_exponential(x, y), x, y, size)
    np.testing.assert_allclose(fitted.mean(x), y, atol=0.01)
    assert (fitted.variance(x) >= 0).all()


@pytest.mark.parametrize("size", [40, 500])
def test_outputs_that_share_a_kernel_get_what_each_would_alone(size):
    (x, y), (queries, _) = samples(300), samples(20, seed=1)
    both = np.column_stack([y, x[:, 2] ** 2])
    alone = [posterior(WITH_LINEAR, NOISE, x, each, size).mean(queries) for each in both.T]
    shared = posterior(WITH_LINEAR, NOISE, x, both, size)
    np.testing.assert_allclose(shared.mean(queries).T, alone, atol=1e-8)


@pytest.mark.parametrize("width", [4, 6000])  # a dense product, and a sparse one
def test_online_answers_are_the_regressions_for_shared_and_separate_kernels(width):
    (x, y), rng = samples(60), np.random.default_rng(2)
    groups = (WITH_LINEAR, np.column_stack([y, -(y**2)])), (EXPONENTIAL, y)
    posteriors = tuple(posterior(kernel, NOISE, x, each, 60) for kernel, each in groups)
    gp = Regression(*(Scaling(rng.random(3), 1 + rng.random(3)) for _ in range(2)), posteriors)
    matrices, states = rng.random((2, 3, width)) / width, rng.standard_normal((width, 5))
    mean, variance = gp.predict(np.vstack([(each @ states).T for each in matrices]))
    online = OnlineRegression(gp, *matrices, batch=5)
    np.testing.assert_allclose(online.means(states), mean.T, atol=1e-9)
    np.testing.assert_allclose(online.deviations(), np.sqrt(variance[0]), rtol=1e-6)


def test_draws_have_the_posteriors_mean_and_variance():
    fitted, queries = posterior(WITH_LINEAR, NOISE, *samples(400), 150), samples(400)[0][:20]
    weights = fitted.draws(2000, np.random.default_rng(0))[..., 0]
    values = weights @ fitted.kernel(fitted.basis, queries)
    np.testing.assert_allclose(values.mean(axis=0), fitted.mean(queries), atol=0.01)
    np.testing.assert_allclose(values.var(axis=0), fitted.variance(queries), rtol=0.3)

"""scikit-learn's and GPyTorch's GPs on the paper's data, from the same sensible start.

Inputs are scaled by their quartiles, as for our own model. Each function fits, and returns a
predictor from rows to means and deviations.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import gpytorch
import numpy as np
import torch
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from mrgpr_ros.arrays import Array
from mrgpr_ros.gp.priors import LIKELIHOOD_SAMPLES, SMOOTH_BASIS

Predictor = Callable[[Array], tuple[Array, Array]]

warnings.filterwarnings("ignore", module="sklearn|gpytorch|linear_operator")  # about rounding

SIGNAL, LENGTH, NOISE = 100.0, 5.0, 1e-4
PATIENCE = 120.0  # seconds of likelihood optimisation, after which the best so far counts


def scikit_learn(x: Array, y: Array) -> Predictor:
    """As it is normally used: the likelihood of all the samples."""
    return _fit_scikit_learn(x, y, len(y))


def scikit_learn_assisted(x: Array, y: Array) -> Predictor:
    """With this package's shortcut done by hand: the likelihood of a few hundred samples."""
    return _fit_scikit_learn(x, y, LIKELIHOOD_SAMPLES)


def gpytorch_exact(x: Array, y: Array) -> Predictor:
    """The likelihood of a few hundred samples, then the exact posterior with cached predictions."""
    kernel, likelihood = _gpytorch_hyperparameters(x, y)
    return _gpytorch_predictor(_Exact(x, y, kernel, likelihood), x)


def gpytorch_sparse(x: Array, y: Array) -> Predictor:
    """The same hyperparameters in a variational GP, with as many inducing points as our basis.

    One natural-gradient step of size 1 gives its optimum. It is spared the far-out samples,
    with which it learns nothing at all.
    """
    kernel, likelihood = _gpytorch_hyperparameters(x, y)
    near = np.abs(x).max(axis=1) < 5
    inputs, outputs = torch.from_numpy(x[near]), torch.from_numpy(y[near])
    gp = _Sparse(inputs[:SMOOTH_BASIS].clone(), kernel).double()
    optimiser = gpytorch.optim.NGD(gp.variational_parameters(), len(outputs), lr=1.0)
    (-gpytorch.mlls.VariationalELBO(likelihood, gp, len(outputs))(gp(inputs), outputs)).backward()
    optimiser.step()
    return _gpytorch_predictor(gp, x)


def _fit_scikit_learn(x: Array, y: Array, samples: int) -> Predictor:
    kernel = ConstantKernel(SIGNAL, (1e-4, 1e10)) * RBF([LENGTH] * x.shape[1], (0.05, 1e5))
    kernel += WhiteKernel(NOISE, (1e-12, 10.0))
    gp = GaussianProcessRegressor(kernel, optimizer=_patient).fit(x[:samples], y[:samples])
    if samples < len(y):
        for alpha in 10.0 ** np.arange(-9, 0):  # the least that can be factorised
            with suppress(np.linalg.LinAlgError):
                gp = GaussianProcessRegressor(gp.kernel_, alpha=alpha, optimizer=None).fit(x, y)
                break
    return lambda rows: gp.predict(rows, return_std=True)


def _patient(objective: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
    """scikit-learn's own L-BFGS-B, with the loss per sample so that its first step is sane."""
    deadline, tried = time.perf_counter() + PATIENCE, []

    def loss(theta: Array) -> tuple[float, Array]:
        if time.perf_counter() > deadline:
            raise TimeoutError
        value, gradient = objective(theta)
        tried.append((theta.copy(), value))
        scale = abs(tried[0][1])
        return (value / scale, gradient / scale) if np.isfinite(value) else (1e3, 0 * theta)

    try:
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds)
    except TimeoutError:
        print(f"(scikit-learn was stopped after {PATIENCE:.0f} s of optimisation)")
    return min(tried, key=lambda each: each[1])


class _Exact(gpytorch.models.ExactGP):
    def __init__(self, x: Array, y: Array, kernel: Any, likelihood: Any) -> None:
        super().__init__(torch.from_numpy(x), torch.from_numpy(y), likelihood)
        self.kernel = kernel

    def forward(self, rows: Any) -> Any:
        return gpytorch.distributions.MultivariateNormal(0 * rows[:, 0], self.kernel(rows))


class _Sparse(gpytorch.models.ApproximateGP):
    def __init__(self, inducing: Any, kernel: Any) -> None:
        variational = gpytorch.variational
        distribution = variational.NaturalVariationalDistribution(len(inducing), mean_init_std=0)
        super().__init__(variational.VariationalStrategy(self, inducing, distribution, False, 1e-9))
        self.kernel = kernel

    forward = _Exact.forward


def _gpytorch_hyperparameters(x: Array, y: Array) -> tuple[Any, Any]:
    logarithmic = {"transform": torch.exp, "inv_transform": torch.log}
    positive, above = gpytorch.constraints.Positive, gpytorch.constraints.GreaterThan
    likelihood = gpytorch.likelihoods.GaussianLikelihood(None, above(1e-8, **logarithmic))
    rbf = gpytorch.kernels.RBFKernel(x.shape[1], lengthscale_constraint=positive(**logarithmic))
    kernel = gpytorch.kernels.ScaleKernel(rbf, outputscale_constraint=positive(**logarithmic))
    gp = _Exact(x[:LIKELIHOOD_SAMPLES], y[:LIKELIHOOD_SAMPLES], kernel, likelihood).double()
    kernel.outputscale, rbf.lengthscale, likelihood.noise = SIGNAL, LENGTH, NOISE
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, gp)
    optimiser = torch.optim.Adam(gp.parameters(), lr=0.1)
    for _ in range(200):
        optimiser.zero_grad()
        (-evidence(gp(*gp.train_inputs), gp.train_targets)).backward()
        optimiser.step()
    return kernel, likelihood


def _gpytorch_predictor(gp: Any, x: Array) -> Predictor:
    def predict(rows: Array) -> tuple[Array, Array]:
        # Cholesky, since conjugate gradients do not converge at this little noise.
        settings = gpytorch.settings
        with torch.no_grad(), settings.fast_pred_var(), settings.max_cholesky_size(len(x) + 1):
            posterior = gp(torch.from_numpy(rows))
            return posterior.mean.numpy(), posterior.stddev.numpy()

    gp.eval()
    predict(x[:1].copy())  # builds the caches, which belongs to training
    return predict

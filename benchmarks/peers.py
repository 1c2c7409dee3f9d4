"""scikit-learn's and GPyTorch's GPs on the paper's data, from the same sensible start.

Inputs are scaled by their quartiles, as for our own model. Each function fits, and returns a
predictor from rows to means and deviations.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.fitting import BASIS_SIZE, LIKELIHOOD_SAMPLES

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
    return _fit_gpytorch(x, y, sparse=False)


def gpytorch_sparse(x: Array, y: Array) -> Predictor:
    """From there, SGPR trained on all samples, with as many inducing points as our basis.

    It is spared the far-out samples, with which it learns nothing at all.
    """
    near = np.abs(x).max(axis=1) < 5
    return _fit_gpytorch(x[near], y[near], sparse=True)


def _fit_scikit_learn(x: Array, y: Array, samples: int) -> Predictor:
    kernel = ConstantKernel(SIGNAL, (1e-4, 1e10)) * RBF([LENGTH] * x.shape[1], (0.05, 1e5))
    kernel += WhiteKernel(NOISE, (1e-12, 10.0))
    gp = GaussianProcessRegressor(kernel, optimizer=_patient).fit(x[:samples], y[:samples])
    if samples < len(y):
        gp = GaussianProcessRegressor(gp.kernel_, alpha=1e-9, optimizer=None).fit(x, y)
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


def _fit_gpytorch(x: Array, y: Array, sparse: bool) -> Predictor:
    import gpytorch
    import torch

    class Regression(gpytorch.models.ExactGP):
        def __init__(self, count: int, kernel: Any) -> None:
            super().__init__(inputs[:count], outputs[:count], likelihood)
            self.kernel = kernel

        def forward(self, rows: Any) -> Any:
            return gpytorch.distributions.MultivariateNormal(0 * rows[:, 0], self.kernel(rows))

    def optimise(gp: Regression, steps: int) -> None:
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, gp)
        optimiser = torch.optim.Adam(gp.parameters(), lr=0.1)
        for _ in range(steps):
            optimiser.zero_grad()
            (-evidence(gp(*gp.train_inputs), gp.train_targets)).backward()
            optimiser.step()

    inputs, outputs = torch.from_numpy(x), torch.from_numpy(y)
    logarithmic = {"transform": torch.exp, "inv_transform": torch.log}
    positive, above = gpytorch.constraints.Positive, gpytorch.constraints.GreaterThan
    likelihood = gpytorch.likelihoods.GaussianLikelihood(None, above(1e-8, **logarithmic)).double()
    rbf = gpytorch.kernels.RBFKernel(x.shape[1], lengthscale_constraint=positive(**logarithmic))
    kernel = gpytorch.kernels.ScaleKernel(rbf, outputscale_constraint=positive(**logarithmic))
    gp = Regression(LIKELIHOOD_SAMPLES, kernel).double()
    kernel.outputscale, rbf.lengthscale, likelihood.noise = SIGNAL, LENGTH, NOISE
    optimise(gp, steps=200)
    if sparse:  # the inducing points leave an error, which the noise must be free to take up
        likelihood.noise = NOISE
        inducing = inputs[: BASIS_SIZE["paper"]].clone()
        kernel = gpytorch.kernels.InducingPointKernel(kernel, inducing, likelihood)
        kernel.inducing_points.requires_grad_(False)
        optimise(Regression(len(y), kernel).double(), steps=40)
    gp = Regression(len(y), kernel).double().eval()

    def predict(rows: Array) -> tuple[Array, Array]:
        # Cholesky, since conjugate gradients do not converge at this little noise.
        settings = gpytorch.settings
        with torch.no_grad(), settings.fast_pred_var(), settings.max_cholesky_size(len(y) + 1):
            posterior = gp(torch.from_numpy(rows))
            return posterior.mean.numpy(), posterior.stddev.numpy()

    predict(x[:1].copy())  # builds the caches, which belongs to training
    return predict

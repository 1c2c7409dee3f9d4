"""A forward model of the same data: the plant on which controllers are rehearsed."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.control.laws.robust import RobustInputs
from mrgpr_ros.gp.linear import linear_prediction, mean_square
from mrgpr_ros.gp.online import OnlineRegression
from mrgpr_ros.gp.priors import Prior
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.regressor import Regressor

ChoosePrior = Callable[[Regressor, Windows, Windows, int, bool], Prior]  # as `InverseLaw.prior`

DRAWS = 6  # in opposite pairs

_DRAW_WIDTH = 2.0  # times the posterior's, which takes a model's errors for independent noise
_RIVAL = 1.25  # times the best model's error: one with no more fits about as well
_LAGS = 21  # twice the inverse's, so that a sharp dead time is not smeared
_FIDELITY_RUNS, _TEST_ROWS = 150, 4000
_AS_GOOD = 0.03  # in the logarithm of the squared error: a shorter history may be this much worse
_SPARING = 0.15  # the same, where little but noise is there to be filtered
_BETTER = 0.02  # in that of the error: what the longer history's GP must gain
_RMS_PER_MEAN = 1.25  # of a normal distribution's absolute values


@dataclass(frozen=True)
class ForwardModel:
    """Predicts `y[t+1] - y[t]` from the history and `u[t]`.

    Its history is long enough to filter the sensor, so its own held-out errors, of standard
    deviation `noise`, stand for both sensor noise and disturbances when they are fed back in.
    """

    regressor: Regressor
    matrix: Array
    gp: Regression
    noise: Array
    prior: Prior
    rivals: tuple["ForwardModel", ...] = ()  # of other histories or hyperparameters

    def having_seen(self, data: Dataset) -> "ForwardModel":
        """The same model, conditioned on `data`."""
        return replace(self, gp=self.prior.condition(_windows(data, self.regressor)))

    def close_rivals(self, data: Dataset, steps: int) -> "ForwardModel":
        """The same with only the rivals that, having seen `data`, fit it about as well."""

        def errors(model: ForwardModel) -> Array:
            windows = _windows(data, model.regressor).thinned(_TEST_ROWS)
            one_step = mean_square(model.gp.mean(windows.x) - windows.y)
            return np.sqrt([*one_step, 1 - model.fidelity(data, steps)])

        most, rivals = _RIVAL * errors(self), (each.having_seen(data) for each in self.rivals)
        return replace(self, rivals=tuple(each for each in rivals if (errors(each) <= most).all()))

    @cached_property
    def drawn(self) -> Regression:
        """Its outputs, followed by those of `DRAWS` other functions that the data allows."""
        (posterior,), rng = self.gp.posteriors, np.random.default_rng(self.prior.seed)
        mean = posterior.columns
        draws = mean + _DRAW_WIDTH * (posterior.draws(DRAWS // 2, rng) - mean)
        weights = np.hstack([mean, *(each for draw in draws for each in (draw, 2 * mean - draw))])
        outputs = (np.tile(each, DRAWS + 1) for each in astuple(self.gp.outputs))
        return Regression(self.gp.inputs, Scaling(*outputs), (replace(posterior, weights=weights),))

    def fidelity(self, data: Dataset, steps: int) -> float:
        """The share of the motion over `steps` periods that the commands in `data` explain."""
        history = self.regressor.history
        while not len(starts := data.starts(history + steps)):
            steps -= 1
        spread = np.unique(np.linspace(0, len(starts) - 1, _FIDELITY_RUNS).astype(int))
        now = starts[spread] + history - 1
        with np.errstate(all="ignore"):
            simulation = self.replaying(data, now, steps)
            for t in range(steps):
                y = simulation.step(data.u[now + t].T)
            errors, moves = y.T - data.y[now + steps], data.y[now + steps] - data.y[now]
            explained = 1 - mean_square(errors) / mean_square(moves)
        return float(np.clip(np.nan_to_num(explained.min(), nan=-1.0), -1.0, 1.0))

    def replaying(
        self, data: Dataset, now: Index, steps: int, draws: Index | None = None
    ) -> "Simulation":
        """Runs that start at the samples `now` of `data`, and meet the auxiliary signals there."""
        history = self.regressor.history
        rows = data.following(now + 1 - history, history + steps)
        signals = (each[rows.ravel()] for each in (data.y, data.u, data.aux))
        samples = self.regressor.samples(*signals).reshape(*rows.shape, -1)
        return Simulation(self, Tape(self.regressor, samples.swapaxes(1, 2)), draws)


class Tape:
    """The samples of several simulated runs, laid out so that a window needs no copy.

    `samples` has shape (steps, width, runs); `y`, `u` and `aux` are views of it.
    """

    def __init__(self, regressor: Regressor, samples: Array) -> None:
        samples, c = np.array(samples, order="C"), regressor.channels
        self._width, self.runs = samples.shape[1:]
        self._rows, self._angles = samples.reshape(-1, self.runs), np.flatnonzero(regressor.wrap)
        ends = np.cumsum([c, c, len(self._angles), len(self._angles)])
        self.y, self.u, self._sines, self._cosines, self.aux = np.split(samples, ends, axis=1)

    @classmethod
    def at_rest(cls, regressor: Regressor, y: Array, u: Array, aux: Array, steps: int) -> "Tape":
        """`steps` samples of runs that stand still. The signals have shape (signals, runs)."""
        sample = regressor.samples(y.T, u.T, aux.T).T
        return cls(regressor, np.broadcast_to(sample, (steps, *sample.shape)))

    def window(self, first: int, span: int) -> Array:
        """Shape (span * width, runs): each run's flattened window."""
        return self._rows[first * self._width : (first + span) * self._width]

    def measure(self, step: int, y: Array) -> Array:
        """Write the measurements `y` (channels, runs), and return them."""
        self.y[step] = y
        if len(self._angles):
            angles = y[self._angles]
            self._sines[step], self._cosines[step] = np.sin(angles), np.cos(angles)
        return y


class Simulation:
    """Several runs of a forward model side by side, on a `tape` that starts with their history.

    `draws` (runs,) gives each its function: 0 is the mean, and 1 to `DRAWS` are the others.
    """

    def __init__(self, model: ForwardModel, tape: Tape, draws: Index | None = None) -> None:
        self.tape, self._history = tape, model.regressor.history
        self._now, self._own, gp = self._history - 1, None, model.gp
        if draws is not None and draws.any():
            c, gp = model.regressor.channels, model.drawn
            self._own = (c * draws + np.arange(c)[:, None]) * tape.runs + np.arange(tape.runs)
        self._gp = OnlineRegression(gp, model.matrix, batch=tape.runs)

    def step(self, u: Array, disturbance: Array | None = None) -> Array:
        """Apply `u` (channels, runs), and return the next `y`."""
        tape, now = self.tape, self._now
        tape.u[now] = u
        change = self._gp.means(tape.window(now + 1 - self._history, self._history + 1))
        if self._own is not None:
            change = change.take(self._own)
        if disturbance is not None:
            change += disturbance
        self._now += 1
        return tape.measure(now + 1, change + tape.y[now])


def fit_forward(
    fit: Dataset,
    held_out: Dataset,
    histories: list[int],
    choose: ChoosePrior,
    seed: int,
    sparing: bool = False,
) -> ForwardModel:
    """Fit to `fit`, with whichever of `histories` predicts `held_out` best.

    Linear fits name the shortest history that will do. Where their error is mostly
    nonlinearity they cannot see what a longer one adds, so the GP tries that too.
    `sparing` is for a log with few surprises, which a long history would learn by heart.
    """
    regressors = [
        RobustInputs(history, 1, fit.wrap, _LAGS, fit.aux.shape[1]) for history in histories
    ]
    losses = np.array([_linear_loss(fit, held_out, each) for each in regressors])
    shortest = int(np.argmax(losses <= losses.min() + (_SPARING if sparing else _AS_GOOD)))
    longer = min(max(shortest + 2, 5), len(regressors) - 1)
    models = [
        _fit(fit, held_out, regressors[i], choose, seed, True) for i in sorted({shortest, longer})
    ]
    gain = np.log((models[0].noise + 1e-300) / (models[-1].noise + 1e-300)).mean()
    best = models[-1] if gain > _BETTER else models[0]
    if best.prior.draft:
        best = _fit(fit, held_out, best.regressor, choose, seed, False)
    return replace(best, rivals=tuple(models))


def _fit(
    fit: Dataset,
    held_out: Dataset,
    regressor: Regressor,
    choose: ChoosePrior,
    seed: int,
    draft: bool,
) -> ForwardModel:
    windows, test = _windows(fit, regressor), _windows(held_out, regressor)
    prior = choose(regressor, windows, test, seed, draft)
    gp = prior.condition(windows)
    errors = np.abs(gp.mean(test.x) - test.y)
    # Rare large errors are the model's own, at stiction and the like, and are no noise.
    noise = _RMS_PER_MEAN * np.minimum(errors, np.percentile(errors, 90, axis=0)).mean(axis=0)
    return ForwardModel(regressor, windows.inputs, gp, noise, prior)


def _windows(data: Dataset, regressor: Regressor) -> Windows:
    history = regressor.matrix[~regressor.mask("target")]
    inputs = np.vstack([history, regressor.pick(0, "u")])
    return data.windows(regressor, inputs, regressor.parts["target"])


def _linear_loss(fit: Dataset, held_out: Dataset, regressor: Regressor) -> float:
    windows, test = _windows(fit, regressor), _windows(held_out, regressor)
    errors = test.y - linear_prediction(windows.x, windows.y, test.x)
    return float(np.log(mean_square(errors) + 1e-10 * fit.y_spread**2).mean())

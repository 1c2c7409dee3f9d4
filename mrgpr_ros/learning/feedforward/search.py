"""The filter and the kernel that suit a log best."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.gp.basis_functions import Rows, SharedPosterior, fit
from mrgpr_ros.gp.linear import mean_square
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.rows import PathRows, centres
from mrgpr_ros.learning.feedforward.verdict import Evidence
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.model.feedforward import PathFilter

TOO_SHORT = (
    "Too few samples in a row for the feedforward method. Record episodes of some seconds, and "
    "about a minute in all."
)

_LEADS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18)  # in units of `_unit`
_WIDTHS = (1.0, 1.5, 2.2, 3.3)  # likewise
_FINEST = (0.01, 0.02)  # seconds: the unit for torques, and for servos, in a log that is faster
_AS_GOOD = 1.03  # times the least error
_NOISY_ACCELERATION = 0.2  # of its spread; more noise than that would shrink the learned inertia
_SHARPNESS = (1, 1, 1, 2.5)  # of the kernels that are tried in turn, over the usual
_RELEVANCE_ROWS = 400
_BASIS_PER_JOINT = (60, 25)  # for torques, and for servos, whose inertia hardly shows
_MOST_BASIS = 400
_SEARCH_ROWS = 4000
_FEWEST_ROWS = 20  # to fit, and to hold out


@dataclass(frozen=True)
class Search:
    """Chooses the filter and the kernel for `data`, and scores the result."""

    data: Dataset
    servo: bool
    used: Mask  # of the GP's inputs
    seed: int

    def best_filter(self) -> tuple[PathFilter, float]:
        """The lead that a linear model fits best, in the widest filter that costs little.

        Also the longest lead that fits about as well.
        """
        data, dt = self.data, self.data.dt
        unit = max(1.0, _FINEST[self.servo] / dt)

        def affordable(path: PathFilter) -> bool:
            return len(centres(data, path, 1, len(data))) >= 0.6 * len(data)

        widths = [unit * each for each in _WIDTHS if affordable(PathFilter(unit, unit * each, dt))]
        if not widths:
            raise UnusableDataError(TOO_SHORT)
        first = PathFilter(unit, widths[min(1, len(widths) - 1)], dt)
        paths = [replace(first, lead=unit * each) for each in _LEADS]
        paths = [each for each in paths if affordable(each)]
        at = centres(data, replace(paths[-1], width=widths[-1]), unit, _SEARCH_ROWS)
        weights = self.weighted(first, at).rows.weights
        losses = []
        for path in paths:
            rows = replace(PathRows.of(data, path, self.servo, at).rows, weights=weights)
            losses.append(self.loss(self.linear(rows), rows))
        lead, longest = paths[np.argmin(losses)].lead, _last_as_good(paths, losses).lead

        paths = [PathFilter(lead, width, dt) for width in widths]
        if not self.servo:
            return next(
                (each for each in paths[1:] if self._is_quiet(each, at)), paths[-1]
            ), longest
        return _last_as_good(paths, [self._raw_loss(each, at) for each in paths]), longest

    def best_kernel(
        self, rows: PathRows, linear: SharedPosterior, curved: bool, report: Progress
    ) -> tuple[SharedPosterior, Array, int, PathRows]:
        """The best fit on held-out data, its relevance and size, and the rows as it weights them.

        Each fit tells the next which inputs matter, and which rows are noisy.
        """
        size = min(_BASIS_PER_JOINT[self.servo] * len(self.data.wrap), _MOST_BASIS)
        trials = [(linear, self.used.astype(float), 0)]
        relevance = trials[0][1]
        for sharpness in _SHARPNESS if curved else ():
            report(f"kernel {len(trials)} of {len(_SHARPNESS)}")
            seen = rows.rows[rows.fit]
            gp = fit(seen, sharpness * relevance, size, self.seed)
            trials.append((gp, sharpness * relevance, size))
            if sharpness == 1:
                rows, some = rows.reweighted(gp), seen[:: len(seen.x) // _RELEVANCE_ROWS + 1]
                errors = np.sqrt(mean_square((gp.mean(some.x) - some.y) * np.sqrt(some.weights)))
                relevance = self.used * gp.relevance(some.x, errors)
        return *min(trials, key=lambda each: self.loss(each[0], rows.rows[rows.held_out])), rows

    def weighted(self, path: PathFilter, at: Index) -> PathRows:
        rows = PathRows.of(self.data, path, self.servo, at)
        if min(rows.fit.sum(), rows.held_out.sum()) < _FEWEST_ROWS:
            raise UnusableDataError(
                f"Too few samples: they give {len(at)} training rows for the feedforward method. "
                "Record for longer; a minute or two is usual."
            )
        return rows.reweighted(self.linear(rows.rows[rows.fit]))

    def loss(self, gp: SharedPosterior, rows: Rows) -> float:
        """The geometric mean of the weighted RMS errors of the joints that count."""
        return self._pooled((gp.mean(rows.x) - rows.y) * np.sqrt(rows.weights))

    def evidence(self, path: PathFilter, gp: SharedPosterior, linear: SharedPosterior) -> Evidence:
        """How models that have not seen the held-out samples predict their commands."""
        data = self.data
        everything = PathRows.of(data, path, self.servo, centres(data, path, 1))
        rows, at = everything.rows[everything.held_out], everything.at[everything.held_out]
        mean = gp.mean(rows.x)
        if self.servo:
            error, wanted = data.u[at] - data.y[at], self._raw_targets(rows, at)
            smoothed = error - wanted + rows.y
        else:
            wanted = rows.y
            error = smoothed = wanted - everything.rows.y.mean(axis=0)
        smoothed_left = np.sqrt(mean_square(rows.y - mean) / mean_square(smoothed))
        return Evidence(at, error, wanted - mean, wanted - linear.mean(rows.x), smoothed_left)

    def linear(self, rows: Rows) -> SharedPosterior:
        return fit(rows, self.used.astype(float), 0, self.seed)

    def _raw_targets(self, rows: Rows, at: Index) -> Array:
        """What a servo's model should give for the command as it was, unfiltered."""
        return self.data.u[at] - rows.x[:, : len(self.data.wrap)]

    def _raw_loss(self, path: PathFilter, at: Index) -> float:
        rows = self.weighted(path, at).rows
        return self._pooled(self.linear(rows).mean(rows.x) - self._raw_targets(rows, at))

    def _is_quiet(self, path: PathFilter, at: Index) -> bool:
        c = len(self.data.wrap)
        accelerations = PathRows.of(self.data, path, False, at).rows.x[:, 2 * c : 3 * c]
        noise = joints.noise(self.data) * np.linalg.norm(path.matrix[2])
        return bool((noise <= _NOISY_ACCELERATION * accelerations.std(axis=0)).all())

    def _pooled(self, errors: Array) -> float:
        counted = self.used[: errors.shape[1]] | ~self.used[: errors.shape[1]].any()
        return math.exp(np.log(mean_square(errors)[counted]).mean() / 2)


def _last_as_good(paths: list[PathFilter], losses: list[float]) -> PathFilter:
    return paths[np.flatnonzero(np.array(losses) <= _AS_GOOD * min(losses))[-1]]

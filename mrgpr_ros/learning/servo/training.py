"""From a log of servos to an assessed model."""

from dataclasses import replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.gp.basis_functions import Rows
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.assembly import Evidence, assemble
from mrgpr_ros.learning.feedforward.rows import Filters, best, centres, path_rows
from mrgpr_ros.learning.progress import Progress
from mrgpr_ros.learning.result import Training
from mrgpr_ros.learning.servo import gains
from mrgpr_ros.learning.servo.physics import fit_physics
from mrgpr_ros.learning.servo.poses import learn_poses
from mrgpr_ros.learning.servo.screening import Screening
from mrgpr_ros.learning.servo.verdict import HELPS, assess_servos
from mrgpr_ros.model.feedforward import PathFilter

_FINEST = 0.02  # seconds: the unit of the filters, in a log that is faster
_MOST_ROWS = 6000
_BOUND = 2.0  # times the largest following error in the log, but for outliers
_BRISK = 4.0  # the servo's error over its lag, times this, is an ordinary speed after any log
_WIDEST = 0.35  # of the quickest servo's lag: the filter's width in control
_ROUGHNESS = 0.6  # of the recorded path's: what feedback may make of sensor noise


def learn_servos(data: Dataset, seed: int, report: Progress, curved: bool = True) -> Training:
    """Without `curved`, the model is its mean alone: a yardstick for benchmarks."""
    screening = Screening(data)
    used, c = screening.reasons == "", len(data.wrap)

    report("the delay and the filter")
    path, longest = _best_filter(data, screening)
    at, lead = centres(data, path, path.width, _MOST_ROWS), path.lead * data.dt
    rows = _rows(data, path, at, screening)

    report(f"conditioning on {len(at):,} rows")
    physics = fit_physics(rows, lead)
    gp, left, simple_left, expected = learn_poses(rows, physics, used, seed, curved)
    error, jerks = data.u[at] - data.y[at], _jerks(data, rows, at)
    misses = rows.y - gp.mean(rows.x) + jerks
    gained = np.average(error**2 - misses**2, axis=0, weights=physics.weights)
    helped = used & (physics.misfit < HELPS * physics.error) & (gained > 0)
    evidence = Evidence(at, error, np.where(helped, left + jerks, error), simple_left + jerks)

    report("feedback gains")
    roughness = _ROUGHNESS * rows.x[:, 2 * c : 3 * c].std(axis=0) * data.dt**2
    most_noise = roughness / (joints.noise(data) + 1e-300)
    numbers = gp.numbers(rows.x)
    loop = gains.design(numbers, (path.lead, longest.lead), data.dt, helped, most_noise)
    largest = np.percentile(np.abs(data.u - data.y) * ~screening.held_back, 99.5, axis=0)
    lag = max(np.min(physics.lag, where=helped, initial=physics.lag.max()), data.dt)
    # The numbers hold for any filter. In control, a wide one would slow a quick servo down.
    path = replace(path, width=float(np.clip(_WIDEST * lag / data.dt, 1.0, path.width)))
    model = assemble(data, path, rows, gp, loop, evidence)
    model = replace(
        model,
        y_step=np.maximum(model.y_step, helped * _BRISK * physics.error / physics.lag * data.dt),
        bound=helped * _BOUND * largest,
        lag=float(lag),
        hold=data.early,
        share_left=np.where(helped, np.minimum(expected / physics.error, 1.0), 1.0),
    )
    return assess_servos(model, data, loop, evidence, screening, rows, physics)


def _rows(data: Dataset, path: PathFilter, at: Index, screening: Screening) -> Rows:
    rows = path_rows(data, path, at, servo=True)
    return replace(rows, weights=rows.weights * ~screening.held_back[at])


def _jerks(data: Dataset, rows: Rows, at: Index) -> Array:
    """What the filter has taken from the commands, and what it adds to the path."""
    return data.u[at] - rows.x[:, : len(data.wrap)] - rows.y


def _best_filter(data: Dataset, screening: Screening) -> tuple[PathFilter, PathFilter]:
    """The shortest lead that fits, in the widest filter that costs little; and the longest."""
    filters = Filters(data, _FINEST, joints.delay(data))
    counted: Mask = (screening.reasons == "") | (screening.reasons != "").all()

    def loss(path: PathFilter, raw: bool = False) -> float:
        rows = _rows(data, path, filters.at, screening)
        physics = fit_physics(rows, path.lead * data.dt)
        jerks = np.average(_jerks(data, rows, filters.at) ** 2, axis=0, weights=physics.weights)
        squares = (physics.misfit**2 + raw * jerks) * physics.strain**2
        return float(np.exp(np.log(squares[counted]).mean() / 2))

    leads = best(filters.leads, loss)
    return best(filters.widths(leads[1]), lambda each: loss(each, raw=True))[-1], leads[-1]

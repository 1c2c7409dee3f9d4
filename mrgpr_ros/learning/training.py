"""From episodes to an assessed model: the arguments, and the choice of law."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from mrgpr_ros.control.laws import LAWS
from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError, NotFoundError, UnusableDataError
from mrgpr_ros.learning.choice import choose_law
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.rows import SHORTEST, TOO_SHORT
from mrgpr_ros.learning.feedforward.torques import learn_torques
from mrgpr_ros.learning.inverse.recipes import RECIPES
from mrgpr_ros.learning.inverse.training import learn_inverse
from mrgpr_ros.learning.progress import Progress, on_stderr
from mrgpr_ros.learning.result import Training
from mrgpr_ros.learning.servo.screening import disguise
from mrgpr_ros.learning.servo.training import learn_servos
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.regressor import MOST_STEPS

MOST_CHANNELS, MOST_SERVOS = 12, 32


def train(
    episodes: Iterable[Episode],
    method: str | None = None,
    history: int | None = None,
    horizon: int | None = None,
    *,
    wrap: ArrayLike = False,
    seed: int = 0,
    progress: bool = False,
    command_signals: Sequence[str] = (),
    measurement_signals: Sequence[str] = (),
    aux_signals: Sequence[str] = (),
) -> Model:
    """Learn the plant's inverse: which command gives which motion.

    Args:
        episodes: runs of one plant, all with the same period and channels.
        method: "feedforward", "robust" or "paper". None chooses between the first two, and the
            model's findings say why.
        history: the periods that the `robust` or `paper` law looks back. None searches for it.
            With no `method`, giving it selects `robust`.
        horizon: the periods that it looks ahead, likewise.
        wrap: whether a measurement is an angle in radians that wraps: one flag, or one for each.
        seed: the same data and seed give the same model.
        progress: whether to show progress on stderr.
        command_signals: a name for each command, to keep in the model.
        measurement_signals: the same for the measurements. A gripper is known by its name.
        aux_signals: the same for the auxiliary signals.

    Returns:
        A model, whatever its verdict. Read `model.assessment` before it moves anything.

    Raises:
        MrgprError: if the episodes do not agree, or are too short to learn from.
    """
    data = Dataset.of(episodes, wrap).named(command_signals, measurement_signals, aux_signals)
    return learn(data, method, history, horizon, seed, progress).model


def learn(
    data: Dataset,
    method: str | None = None,
    history: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Training:
    """`train`, keeping the evidence for the report."""
    _check_arguments(data, method, history, horizon, seed)
    history, horizon = history and int(history), horizon and int(horizon)
    # The matrices are small: more BLAS threads gain nothing, and would change the rounding.
    with threadpool_limits(1), on_stderr(progress) as report:

        def with_law(method: str) -> Training:
            def stage(what: str) -> None:
                report(f"{method} law, {what}")

            if method not in RECIPES:
                return learn_feedforward(data, seed, stage)
            _check_size(data, MOST_CHANNELS)
            training = learn_inverse(data, RECIPES[method], history, horizon, seed, stage)
            if method == "robust" and len(data.starts(SHORTEST)) and joints.is_servo(data):
                return replace(training, model=replace(training.model, lag=joints.lag(data)))
            return training

        if method:
            return with_law(method)
        return choose_law(data, with_law, bool(history or horizon or any(data.wrap)))


def learn_feedforward(data: Dataset, seed: int, report: Progress, curved: bool = True) -> Training:
    """Without `curved`, the model has no kernel: a yardstick for benchmarks."""
    if any(data.wrap):
        raise MrgprError(
            "The feedforward method takes no angle that wraps. Unwrap it, or use method 'robust'."
        )
    if not len(data.starts(SHORTEST)):
        raise UnusableDataError(TOO_SHORT)
    if joints.is_servo(data) or disguise(data):
        return learn_servos(data, seed, report, curved)
    _check_size(data, MOST_CHANNELS)
    return learn_torques(data, seed, report, curved)


def _check_arguments(
    data: Dataset, method: str | None, history: int | None, horizon: int | None, seed: int
) -> None:
    if method not in (None, *LAWS):
        raise NotFoundError("method", method, LAWS)
    if method not in (None, *RECIPES) and (history or horizon):
        raise MrgprError(f"The {method} method finds its own history and horizon. Leave them out.")
    for name, value in (("history", history), ("horizon", horizon)):
        if value is not None and not (
            isinstance(value, Integral) and 1 <= int(value) <= MOST_STEPS
        ):
            raise MrgprError(f"{name} is {value!r}. Give a whole number from 1 to {MOST_STEPS}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise MrgprError(f"seed is {seed!r}. Give a whole number from 0 up.")
    _check_size(data, MOST_SERVOS)


def _check_size(data: Dataset, most: int) -> None:
    if len(data.wrap) > most:
        raise MrgprError(
            f"The data has {len(data.wrap)} channels. The most are {MOST_SERVOS} position servos, "
            f"or {MOST_CHANNELS} channels of any other kind. Give one row for each sample, and "
            "split a larger machine into groups of joints."
        )

"""Which law suits a log, when the user names none."""

from collections.abc import Callable
from dataclasses import replace

from mrgpr_ros.errors import UnusableDataError
from mrgpr_ros.learning.data.causality import check_causality
from mrgpr_ros.learning.data.dataset import SEARCH_SAMPLES, Dataset
from mrgpr_ros.learning.feedforward import joints
from mrgpr_ros.learning.feedforward.rows import SHORTEST
from mrgpr_ros.learning.result import Training
from mrgpr_ros.learning.servo.screening import disguise
from mrgpr_ros.model.assessment import VERDICTS, Finding

_CONVINCING = 0.2  # the most error that a feedforward model may leave, to beat a doubtful one


def choose_law(data: Dataset, learn: Callable[[str], Training], bound: bool) -> Training:
    """Train the likelier law first, and the other only if validation leaves a doubt.

    bound: whether the user has given options that only the robust law takes.
    """
    if not len(data.starts(SHORTEST)):
        return learn("robust")
    if bound:
        robust = learn("robust")
        why = "--history, --horizon and --wrap select it. Servos usually do better without them"
        return _because(robust, why) if robust.model.lag else robust
    servo = joints.is_servo(data) or bool(disguise(data))
    # One channel that follows its steps may be a motor whose volts resemble its speeds.
    if len(data.wrap) < joints.ARM and not (
        servo and (len(data.wrap) > 1 or joints.is_smooth(data))
    ):
        robust = learn("robust")
        other = _feedforward(learn) if _rank(robust) and not _is_garbled(data) else None
        if other and not _rank(other) and (_rank(robust) > 1 or _left(other) < _CONVINCING):
            return _because(other, f"the robust law's model is {robust.model.assessment.verdict}")
        return robust

    feedforward = _feedforward(learn)
    # A smooth log of servos can flatter the robust law, so there it is no second opinion.
    final = servo and (len(data.wrap) >= joints.ARM or joints.is_smooth(data))
    if feedforward and (final or _rank(feedforward) <= servo):
        return _because(feedforward, _merit(feedforward))
    robust = learn("robust")
    if not feedforward:
        return robust
    better, worse = sorted(
        (robust, feedforward), key=lambda each: (_rank(each), each.model.servo != servo)
    )
    return _because(
        better, f"the {worse.model.method} law's model is {worse.model.assessment.verdict}"
    )


def _merit(training: Training) -> str:
    left = max(_left(training), 0.01)
    if not training.model.servo:
        return f"on held-out data it explains {1 - left:.0%} of the commands' spread"
    share = f", and on other trajectories it should leave {left:.0%} of their error"
    return f"these are position servos{share if training.model.helped.any() else ''}"


def _feedforward(learn: Callable[[str], Training]) -> Training | None:
    try:
        return learn("feedforward")
    except UnusableDataError:
        return None


def _is_garbled(data: Dataset) -> bool:
    """Whether the log is shifted, or lacks a command's sign. No law mends that."""
    return bool(check_causality(data.excerpt(SEARCH_SAMPLES)))


def _left(training: Training) -> float:
    return training.model.assessment.figures["error_left"]


def _rank(training: Training) -> int:
    """0 is good."""
    return VERDICTS.index(training.model.assessment.verdict)


def _because(training: Training, reason: str) -> Training:
    model = training.model
    note = Finding("note", f"Chose the {model.method} law: {reason}.", "--method names another.")
    assessment = replace(model.assessment, findings=(note, *model.assessment.findings))
    return replace(training, model=replace(model, assessment=assessment))

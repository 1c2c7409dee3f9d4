"""Which model a follower starts with."""

import logging
from pathlib import Path

from lerobot_robot_mrgpr.arm import Arm
from mrgpr_ros import LearningController, MrgprError, Stream
from mrgpr_ros.in_use.apprentice import saved_model

_log = logging.getLogger(__name__)
_PERIOD = 1 / 30  # of a model that is learned in use: LeRobot's usual rate of recording


def open_controller(arm: Arm, path: Path, learn: bool) -> tuple[LearningController, float]:
    """One with the model at `path`, or the newer one learned beside it; and its period.

    Raises MrgprError if that model does not suit `arm`, or if there is none and none to `learn`.
    """
    if model := saved_model(path):
        arm.check(model)
        _log.info("mrgpr: Correcting with %r from the folder %s.", model, Path(path).parent)
    elif learn:
        _log.warning(
            "mrgpr: No model yet, so commands are plain for the first 20 s or so of motion."
        )
    else:
        raise MrgprError(
            "There is none. Check --robot.model_path, or teleoperate for a minute to learn one."
        )
    dt, joints = model.dt if model else _PERIOD, arm.signals("pos")
    controller = LearningController(dt, Stream(), arm.low, arm.high, model_path=path, joints=joints)
    controller.frozen = not learn
    return controller, dt

"""The options of our followers, and what they default to in each of LeRobot's programs."""

import logging
from dataclasses import dataclass
from pathlib import Path, PurePath

_log = logging.getLogger(__name__)
_OPERATED = ("lerobot_teleoperate", "lerobot_record")
_REPEATING = ("lerobot_replay", "lerobot_rollout")
_TRAP = (
    "Recorded actions hold the operator's allowance for the lag and the sag of the arm that they "
    "were recorded on. Replay a dataset, and run a policy, with the correction on if the dataset's "
    "robot_type begins with mrgpr_, and off if not. Otherwise the arm misses what was shown."
)


@dataclass(kw_only=True)
class Options:
    """Each is given as `--robot.NAME`. LeRobot's `--help` shows the comments."""

    # Whether to correct. By default only lerobot-teleoperate and lerobot-record do.
    correct: bool | None = None
    # A model from `mrgpr train`. By default, what has been learned in use on this arm.
    model_path: Path | None = None
    # Whether to learn in use. By default yes, but not with a model_path, in replay or in rollout.
    learn: bool | None = None
    # A folder for the log of what was sent. By default meta/ of the dataset being recorded, if any.
    log_dir: Path | None = None

    def corrects(self, program: str) -> bool:
        """Whether to correct in `program`, which is `sys.argv[0]`. It warns of the policy trap."""
        name = _name(program)
        correct = name in _OPERATED if self.correct is None else self.correct
        if self.correct is None and not correct:
            _log.warning("mrgpr: The correction is OFF; --robot.correct=true sets it on. %s", _TRAP)
        elif correct and name != "lerobot_teleoperate":
            _log.warning("mrgpr: The correction is ON. %s", _TRAP)
        return correct

    def learns(self, program: str) -> bool:
        """Whether to learn in `program`. A policy needs the arm to stay as it was recorded."""
        if self.learn is None:
            return self.model_path is None and _name(program) not in _REPEATING
        return self.learn


def _name(program: str) -> str:
    """The same for `lerobot-record`, its `.exe` and `python -m lerobot.scripts.lerobot_record`."""
    return PurePath(program).stem.replace("-", "_")

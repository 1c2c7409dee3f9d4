"""The options of our followers, and what they default to in each of LeRobot's programs."""

import logging
from dataclasses import dataclass
from pathlib import Path, PurePath

from lerobot_robot_mrgpr.callers import recorded_by_us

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

    # Whether to correct. By default in teleoperation, recording and the replay of our datasets.
    correct: bool | None = None
    # A model from `mrgpr train`. By default, what has been learned in use on this arm.
    model_path: Path | None = None
    # Whether to learn in use. By default yes, but not with a model_path, in replay or in rollout.
    learn: bool | None = None
    # A folder for the log of what was sent. By default meta/ of the dataset being recorded, if any.
    log_dir: Path | None = None

    def corrects(self, program: str) -> bool:
        """Whether to correct in `program`, which is `sys.argv[0]`."""
        if self.correct is not None:
            return self.correct
        name = _name(program)
        return name in _OPERATED or (name == "lerobot_replay" and recorded_by_us())

    def warn(self, program: str) -> None:
        """Of the policy trap, wherever actions may be recorded or repeated."""
        if _name(program) != "lerobot_teleoperate":
            state = "ON" if self.corrects(program) else "OFF"
            _log.warning("mrgpr: The correction is %s (--robot.correct). %s", state, _TRAP)

    def learns(self, program: str) -> bool:
        """Whether to learn in `program`. A policy needs the arm to stay as it was recorded."""
        if self.learn is None:
            return self.model_path is None and _name(program) not in _REPEATING
        return self.learn


def _name(program: str) -> str:
    """The same for `lerobot-record`, its `.exe` and `python -m lerobot.scripts.lerobot_record`."""
    return PurePath(program).stem.replace("-", "_")

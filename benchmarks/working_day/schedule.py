"""Which robot does which task, with which model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from benchmarks.working_day import arm_tasks as arm
from benchmarks.working_day import base_tasks as base
from benchmarks.working_day import models
from benchmarks.working_day.shift import Figures, Shift
from benchmarks.working_day.targets import AN_EIGHTH, RUN_ON, Target
from mrgpr_ros.control.floor.joint import Doubt


@dataclass(frozen=True)
class Task:
    """`stream` and `heard` are those of `Start`.

    targets: for the figures that have another than their usual one.
    numbered: whether the joints' names are mere numbers.
    warning: what must be said, and of which joint. An empty name is any joint.
    """

    work: Callable[[Shift], Figures]
    robots: tuple[str, ...] = ("SO-101", "stiff arm")
    targets: Mapping[str, Target] = field(default_factory=dict)
    flaw: models.Flaw | None = None
    stream: bool = False
    heard: bool = True
    numbered: bool = False
    warning: tuple[Doubt, str] | None = None


_misfit = partial(Task, arm.enabling, warning=(Doubt.MISFIT, ""))
_on_the_base = partial(Task, robots=("base",))
_hard_grip = partial(arm.grip, depth=0.2)

TASKS = {
    "planned-moves": Task(arm.planned_moves, targets={"error": AN_EIGHTH}),
    "slow-moves": Task(arm.slow_moves),
    "free-moves": Task(arm.free_moves),
    "rough-moves": Task(arm.rough_moves),
    "too-fast": Task(arm.too_fast),
    "steps": Task(arm.steps),
    "rest": Task(arm.rest),
    "payload": Task(arm.payload),
    "payload-holds": Task(arm.holds),
    "grip": Task(arm.grip),
    "grip-hard": Task(_hard_grip),
    "grip-unnamed": Task(arm.grip, numbered=True),
    "grip-unnamed-hard": Task(_hard_grip, numbered=True),
    "table": Task(arm.table, robots=("SO-101",)),
    "obstacle-below": Task(partial(arm.obstacle, side=1)),
    "obstacle-above": Task(partial(arm.obstacle, side=-1)),
    "blocked": Task(arm.blocked, warning=(Doubt.BLOCKED, "elbow_flex")),
    "held": Task(arm.held, warning=(Doubt.BLOCKED, "")),
    "wave": Task(arm.wave, stream=True),
    "dropout": Task(arm.dropout, stream=True, targets={"overshoot": RUN_ON}),
    "enable-unheard": Task(arm.enabling, heard=False),
    "degrees": _misfit(flaw=models.in_degrees),
    "degrees-unheard": _misfit(flaw=models.in_degrees, heard=False),
    # On servos that are alike, these two models do fit. So no warning is due.
    "joint-order": Task(arm.enabling, flaw=models.in_another_order),
    "calibration": Task(arm.enabling, flaw=models.recalibrated),
    "calibration-of-readings": _misfit(
        flaw=models.read_askew, warning=(Doubt.MISFIT, "shoulder_lift")
    ),
    "stop": _on_the_base(base.told_to_stop),
    "sender-dies": _on_the_base(base.sender_dies),
    "driving": _on_the_base(base.driving),
    "rough-driving": _on_the_base(partial(base.driving, rough=True)),
}

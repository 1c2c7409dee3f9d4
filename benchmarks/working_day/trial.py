"""One task on one robot, done by the plain driver and then by us."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchmarks.working_day.commissioning import set_up
from benchmarks.working_day.drivers import Driver, Guarded, Plain, Start
from benchmarks.working_day.models import model_for
from benchmarks.working_day.robots import ROBOTS, Robot
from benchmarks.working_day.schedule import TASKS
from benchmarks.working_day.shift import Shift
from benchmarks.working_day.targets import MEASURES, Target
from mrgpr_ros.arrays import Array


class Comparison(NamedTuple):
    """`case` says which it is, if the figure has several."""

    plain: float
    ours: float
    score: float
    target: Target
    case: str

    @property
    def excess(self) -> float:
        return self.target.excess(self.score)

    @property
    def met(self) -> bool:
        return self.excess <= 0


class Result(NamedTuple):
    """`named` holds the joints that got the task's warning, and `warned` whether that will do."""

    task: str
    robot: str
    seed: int
    figures: dict[str, Comparison]
    goals: int
    troubles: list[str]
    named: list[str]
    warned: bool


def run(
    name: str,
    robot_name: str,
    seed: int,
    share: float = 1.0,
    hire: Callable[[Start, Array, Array], Driver] = Guarded,
) -> Result:
    task, robot = TASKS[name], ROBOTS[robot_name]
    setup = set_up(robot.numbered() if task.numbered else robot, seed)
    plain = task.work(Shift(setup, lambda *_: Plain(setup), share))
    start = Start(setup, model_for(setup, task.flaw), task.stream, task.heard)
    shift = Shift(setup, partial(hire, start), share)
    figures = {
        key: _worst(plain[key], ours, task.targets.get(key, MEASURES[key].target), robot)
        for key, ours in task.work(shift).items()
    }
    troubles, named, warned = shift.driver.troubles(), [], True
    if task.warning:
        (doubt, joint), said = task.warning, shift.driver.warnings()
        named = [each for each in robot.joints if f"{each} {doubt.value}" in said]
        warned = joint in named if joint else bool(named)
    return Result(name, robot_name, seed, figures, shift.goals, troubles, named, warned)


def _worst(
    plain: float | dict[str, float], ours: float | dict[str, float], target: Target, robot: Robot
) -> Comparison:
    before, after = (each if isinstance(each, dict) else {"": each} for each in (plain, ours))
    cases = (
        Comparison(before[case], value, target.score(before[case], value, robot), target, case)
        for case, value in after.items()
    )
    return max(cases, key=lambda each: each.excess)

"""The results as Markdown tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from benchmarks.common import print_table
from benchmarks.working_day.robots import ROBOTS
from benchmarks.working_day.schedule import TASKS
from benchmarks.working_day.targets import MEASURES
from benchmarks.working_day.trial import Result

_HEADER = ["Task", "Figure", "Plain", "Ours", "Median", "Worst", "Target", "Met"]
_MET = {True: "yes", False: "NO"}


def print_report(title: str, results: Sequence[Result]) -> bool:
    """Returns whether every seed met every target."""
    print(f"## {title}\n\nPlain and Ours are medians. A target must be met by every seed.\n")
    met = True
    for robot in ROBOTS:
        by_task = defaultdict(list)
        for each in results:
            if each.robot == robot:
                by_task[each.task].append(each)
        if rows := [row for seeds in by_task.values() for row in _rows(seeds)]:
            rows.append(_trouble_row([each for seeds in by_task.values() for each in seeds]))
            print(f"### {robot}\n")
            print_table(_HEADER, [[*row, _MET[good]] for row, good in rows])
            met &= all(good for _, good in rows)
    troubles = Counter((r.robot, r.task, r.seed, text) for r in results for text in r.troubles)
    if troubles:
        print("### Faults, refusals, aborts and dropped trajectories\n")
        header = ["Robot", "Task", "Seed", "What was said", "Times"]
        print_table(header, [[*each, count] for each, count in troubles.items()])
    return met


def _rows(seeds: list[Result]) -> Iterator[tuple[list[str], bool]]:
    task = seeds[0].task
    for name in seeds[0].figures:
        found, (unit, scale, _) = [each.figures[name] for each in seeds], MEASURES[name]
        worst = max(found, key=lambda each: each.excess)
        plain, ours, score = map(median, zip(*(each[:3] for each in found), strict=True))
        form, case = worst.target.form.format, f" ({worst.case})" * bool(worst.case)
        sizes = (f"{float(f'{scale * each:.3g}'):g}" for each in (plain, ours))
        cells = [*sizes, form(score), form(worst.score) + case, worst.target.words]
        yield [task, f"{name}, {unit}", *cells], worst.met
    if warning := TASKS[task].warning:
        always = [joint for joint in seeds[0].named if all(joint in each.named for each in seeds)]
        what, wanted = f"named as {warning[0].name.lower()}", warning[1] or "a joint"
        warned = all(each.warned for each in seeds)
        yield [task, what, "", ", ".join(always), "", "", wanted], warned


def _trouble_row(results: list[Result]) -> tuple[list[str], bool]:
    count, goals = sum(len(each.troubles) for each in results), sum(r.goals for r in results)
    what = "faults, refusals, aborts and drops" + f", with {goals} free moves" * bool(goals)
    return ["all", what, "", str(count), "", "", "0"], not count

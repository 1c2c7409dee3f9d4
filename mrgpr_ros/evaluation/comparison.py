"""Judges one run, or two by the same yardstick."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.evaluation.measures import Measures, even_commands, measure
from mrgpr_ros.evaluation.run import Run, common_part


@dataclass(frozen=True)
class Evaluation:
    """The judged part of each run, and `measures[run][channel]`."""

    runs: list[Run]
    measures: list[list[Measures]]
    roughness_period: float
    same_setpoints: bool | None  # None for one run

    @property
    def labels(self) -> list[str]:
        return ["before", "after"] if len(self.runs) > 1 else ["run"]

    @property
    def names(self) -> list[str]:
        """For each channel its joint, or else its measurement."""
        return [
            next((each.joint for each in same if each.joint), same[0].name)
            for same in zip(*(run.channels for run in self.runs), strict=True)
        ]


def evaluate(runs: Sequence[Run], wrap: Sequence[int], notes: list[str]) -> Evaluation:
    """`wrap` has the channels, counted from 1, that are angles which wrap."""
    runs = list(_paired(runs[0], runs[1], notes) if len(runs) > 1 else runs)
    if set(wrap) - set(range(1, len(runs[0].channels) + 1)):
        listed = (f"{k} for {c.joint or c.name}" for k, c in enumerate(runs[0].channels, 1))
        raise MrgprError(f"--wrap takes a channel's number: {', '.join(listed)}.")
    for k, run in enumerate(runs):
        channels = [c.unwrapped() if i in wrap else c for i, c in enumerate(run.channels, 1)]
        runs[k] = replace(run, channels=channels).from_first_move()
        if min(len(each.t) for each in runs[k].channels) < 2 or runs[k].end <= runs[k].start:
            raise MrgprError(f"{run.path}: The channels were not measured at the same time.")
    common = common_part(*runs) if len(runs) > 1 else None
    runs = common or runs
    notes += [
        f"Warning: {run.path} has {len(run.gaps)} pause(s) with no measurement, the longest "
        f"{run.gaps.max():.3g} s. A loop that was disabled or held up spoils the figures."
        for run in runs
        if run.gaps.size
    ]
    period = max(even_commands(each)[1] for run in runs for each in run.channels)
    measures = [[measure(each, period) for each in run.channels] for run in runs]
    return Evaluation(runs, measures, period, bool(common) if len(runs) > 1 else None)


def _paired(before: Run, after: Run, notes: list[str]) -> tuple[Run, Run]:
    """The same channels in the same order: by joint or signal if they have names, else as given."""
    theirs, ours = ({c.joint or c.name: c for c in run.channels} for run in (before, after))
    shared = [name for name in ours if name in theirs]
    if len(shared) == min(len(before.channels), len(after.channels)):
        if left := [name for name in (*theirs, *ours) if name not in shared]:
            notes.append(f"Left out {', '.join(left)}, which only one recording has.")
        return (
            replace(before, channels=[theirs[name] for name in shared]),
            replace(after, channels=[ours[name] for name in shared]),
        )
    if len(before.channels) != len(after.channels):
        raise MrgprError(
            f"{before.path} has {', '.join(theirs)}, but {after.path} has {', '.join(ours)}. "
            "Name the same channels with -r and -y, or record loop_samples too, which names ours."
        )
    if len(pairs := [f"{a} with {b}" for a, b in zip(theirs, ours, strict=False)]) > 1:
        notes.append(f"Paired the channels by their order: {', '.join(pairs)}.")
    return before, after

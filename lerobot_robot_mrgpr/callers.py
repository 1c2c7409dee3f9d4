"""LeRobot tells a robot nothing of the dataset, so look among the variables of our callers."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def meta_of_recording() -> Path | None:
    """The folder `meta` of the dataset that is being written, if there is one."""
    return next((Path(d.root, "meta") for d in _datasets() if getattr(d, "writer", None)), None)


def recorded_by_us() -> bool:
    """Whether the dataset that is open, if any, was recorded with the correction on."""
    return any(str(each.meta.robot_type).startswith("mrgpr_") for each in _datasets())


def _datasets() -> Iterator[Any]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield from [v for v in [*frame.f_locals.values()] if type(v).__name__ == "LeRobotDataset"]

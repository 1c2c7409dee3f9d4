"""The one way in: any mix of bags and tables becomes episodes on one period."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.bags.bag import is_bag
from mrgpr_ros.logs.bags.reading import read_bag
from mrgpr_ros.logs.episodes import Log
from mrgpr_ros.logs.tables.choice import choose
from mrgpr_ros.logs.tables.formats import open_tables
from mrgpr_ros.logs.tables.reading import read_tables
from mrgpr_ros.logs.tables.table import Table

PathName = str | os.PathLike[str]


def load_log(
    paths: PathName | Sequence[PathName],
    commands: Sequence[str] = (),
    measurements: Sequence[str] = (),
    dt: float | None = None,
    time_column: str | None = None,
    shift: int = 0,
    auxiliaries: Sequence[str] = (),
) -> Log:
    """Read bags or tables as `mrgpr train` does.

    Each path gives episodes of its own, but tables that each hold a part of one run are joined.

    Args:
        paths: one, or several.
        commands: `TOPIC:FIELD` in a bag, and a column's name or number in a table. Leave them out
            where the data has usual ones, such as the logger's samples or a column `u`.
        measurements: likewise, one for each command.
        dt: the control period, in seconds. None infers it.
        time_column: `COLUMN` or `COLUMN:UNIT`, for a table whose time is not recognised.
        shift: pairs each command with the measurement that many rows earlier.
        auxiliaries: signals that are measured but not controlled. They may be slower than the loop.

    Returns:
        A log with `episodes` for `train`, and `notes` on all that was dropped, split or assumed.
    """
    names = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
    u, y, aux = (
        [side] if isinstance(side, str) else list(side)
        for side in (commands, measurements, auxiliaries)
    )
    _check_request(names, u, y, dt)
    logs: dict[Path, Log] = {}
    notes: list[str] = []
    if parts := _parts_of_one_run(names, u, y, aux):
        return _checked(read_tables(parts, u, y, aux, dt, time_column, shift))
    for name in names:
        with reading(name) as path:
            if any(path.samefile(other) for other in logs):
                notes.append(f"{name} is named twice; read it once.")
                continue
            if is_bag(path):
                log = read_bag(path, u, y, aux, dt, shift)
            else:
                log = read_tables(open_tables(path), u, y, aux, dt, time_column, shift)
            logs[path] = _checked(log)
        notes += [f"{name}: {note}" if len(names) > 1 else note for note in logs[path].notes]
        samples = sum(len(episode) for log in logs.values() for episode in log.episodes)
        sizes.check_size(
            samples, sizes.MAX_SAMPLES, "samples", "Name fewer files, or a longer --dt."
        )
    return _merge(logs, notes)


def _parts_of_one_run(
    names: list[PathName], u: list[str], y: list[str], aux: list[str]
) -> list[Table]:
    """The tables of several files, if none of them holds all the signals. Otherwise nothing."""
    files: dict[Path, list[Table]] = {}
    for name in names if len(names) > 1 else ():
        with reading(name) as path:
            if path.is_dir() or is_bag(path):
                return []
            tables = files[path.resolve()] = open_tables(path)
        with suppress(MrgprError):
            choose(tables, u, y, aux, [])
            return []
    if len(files) < 2:
        return []
    tables = [table for each in files.values() for table in each]
    used = {choice.table for side in choose(tables, u, y, aux, []) for choice in side}
    if unused := [path.name for path, each in files.items() if used.isdisjoint(each)]:
        raise MrgprError(
            f"{unused[0]} holds none of the signals. Leave it out, or save each run in a folder of "
            "its own and name the folders."
        )
    return tables


def _checked(log: Log) -> Log:
    if max(map(len, log.episodes)) < 2:
        raise MrgprError(f"No two samples in a row are left. {' '.join(log.notes)}")
    return replace(log, notes=list(dict.fromkeys(log.notes)))


@contextmanager
def reading(name: PathName) -> Iterator[Path]:
    """Check that `name` can be read, and put it in front of any error that reading it raises."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises on `~typo`)
    try:
        path.stat()
        if not (path.is_file() or path.is_dir()):
            raise MrgprError("This is a pipe or a device. Save its content to a file.")
        yield path
    except OSError as error:
        raise MrgprError(
            f"Cannot read {error.filename or name}: {error.strerror or error}. "
            "Check the path and its permissions."
        ) from error
    except MrgprError as error:
        error.args = (f"{name}: {error}",)
        raise


def _check_request(paths: list[PathName], u: list[str], y: list[str], dt: float | None) -> None:
    if not paths or not all(map(str, paths)):
        raise MrgprError("Name at least one bag or table.")
    if bool(u) != bool(y):
        raise MrgprError("Name both the command (-u) and the measurement (-y), or neither.")
    if dt is not None and not 1e-9 <= dt < math.inf:
        raise MrgprError(f"dt is {dt:g}. Give the control period, in seconds above zero.")


def _merge(logs: dict[Path, Log], notes: list[str]) -> Log:
    (first_path, first), *_ = logs.items()
    period = first.episodes[0].dt
    for path, log in logs.items():
        if log.signals != first.signals:
            difference = f"{path} holds {_signals(log)}, but {first_path} holds {_signals(first)}."
            reordered = list(map(set, log.signals)) == list(map(set, first.signals))
            if reordered or list(map(len, log.signals)) != list(map(len, first.signals)):
                raise MrgprError(f"{difference} Choose the signals with -u and -y.")
            notes.append(f"{difference} Assumed that they are the same signals.")
        for other in {episode.dt for episode in log.episodes} - {period}:
            difference = (
                f"{path} has a period of {other:g} s, and {first_path} one of {period:g} s."
            )
            if abs(other - period) > 0.02 * period:
                raise MrgprError(f"{difference} Give --dt to sample both on one period.")
            notes.append(f"{difference} Took both as {period:g} s.")
    episodes = [each._replace(dt=period) for log in logs.values() for each in log.episodes]
    return Log(episodes, notes, *first.signals)


def _signals(log: Log) -> str:
    return ", ".join(name for side in log.signals for name in side)

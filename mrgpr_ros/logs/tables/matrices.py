"""NumPy's and MATLAB's files: named arrays, of which those of one length form a table."""

import pickle
import subprocess
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables.foreign import parsing
from mrgpr_ros.logs.tables.table import Table, bare_name
from mrgpr_ros.logs.tables.times import PERIOD_NAMES

_MODEL_MARK = "mrgpr_ros.model".encode("utf-32-le")  # the format that a model's header names
_RATE_NAMES = ("fs", "fps", "sample rate", "sampling rate")  # in Hz
_LOAD_MATLAB = """
import sys
sys.path[:] = filter(None, sys.path)  # import nothing from the working folder
import pickle, scipy.io
pickle.dump(scipy.io.loadmat(sys.stdin.buffer, simplify_cells=True), sys.stdout.buffer)
"""


def is_model(path: Path) -> bool:
    """Whether this is a model, whole or cut short, and not an .npz file of data."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("header.npy") as header:
            return _MODEL_MARK in header.read(2**20)
    except KeyError:
        return False
    except Exception:  # the header is the first member
        with path.open("rb") as file:
            return file.read(40)[30:] == b"header.npy"


def read_numpy(path: Path) -> list[Table]:
    sizes.check_table_bytes(path.stat().st_size)
    with parsing("NumPy file"), path.open("rb") as file:
        content = np.load(file)
        if isinstance(content, np.ndarray):
            return _tables(path, {"" if content.dtype.names else "data": content})
        variables = {}
        for name in content:
            with suppress(ValueError):  # pickled objects, which could run code
                variables[name] = content[name]
    return _tables(path, variables)


def read_matlab(path: Path) -> list[Table]:
    """SciPy reads it in a process of its own, since one wrong byte can crash that."""
    sizes.check_table_bytes(path.stat().st_size)
    with parsing("MATLAB file"), path.open("rb") as file:
        command = [sys.executable, "-c", _LOAD_MATLAB]
        loaded = subprocess.run(command, stdin=file, capture_output=True)
        if loaded.returncode:
            reason = loaded.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(reason or "SciPy crashed on it")
        content = pickle.loads(loaded.stdout)
    return _tables(path, {name: each for name, each in content.items() if name[:2] != "__"})


def _tables(path: Path, variables: Mapping[str, Any]) -> list[Table]:
    by_length: dict[int, dict[str, NDArray[Any]]] = {}
    periods, joints = {}, []
    for name, values in _flattened("", variables):
        if values.dtype.kind in "US" and values.ndim == 1 and "name" in name.lower():
            joints = [each.strip() for each in values.astype(str).tolist()]
        elif values.dtype.kind not in "biufU" or values.ndim > 2 or not values.size:
            continue
        elif values.ndim == 0 and bare_name(short := name.rpartition(".")[2]) in PERIOD_NAMES:
            periods[short] = values
        elif values.ndim == 0 and bare_name(short) in _RATE_NAMES and values.dtype.kind != "U":
            periods |= {"period": 1 / values} if values else {}
        elif values.ndim == 1 or (values.ndim == 2 and values.dtype.kind != "U"):
            values = values.T if len(values) < values.shape[-1] else values  # time is the longer
            sizes.check_rows(len(values))
            by_length.setdefault(len(values), {})[name] = values
    if not by_length:
        raise MrgprError(
            "This file holds no vector or matrix of numbers. Arrays of three axes, and objects "
            "such as MATLAB's timeseries, cannot be read: save the time and each signal as a plain "
            "array, with a row for each sample."
        )
    tables = []
    for length, columns in sorted(by_length.items(), reverse=True):
        columns |= {name: np.full(length, period) for name, period in periods.items()}
        tables.append(Table(path.name if len(by_length) == 1 else f"{length} rows", columns))
        tables[-1].name_entries(joints)
    return tables


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each array, with the fields of a struct named as in `out.signals.values`."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for field, each in value.items():
            yield from _flattened(f"{name}.{field}".strip("."), each)
    elif isinstance(value, list) and all(isinstance(each, Mapping) for each in value):
        for number, each in enumerate(value, 1):
            yield from _flattened(f"{name}({number})", each)
    elif isinstance(value, (np.ndarray, np.generic, int, float)):
        array = np.squeeze(value)
        if array.dtype.kind == "O" and all(isinstance(each, str) for each in array.flat):
            array = array.astype(str)
        elif array.dtype.kind in "mM":
            name, array = (
                f"{name} [s]",
                (array - np.zeros((), array.dtype)) / np.timedelta64(1, "s"),
            )
        yield name, array

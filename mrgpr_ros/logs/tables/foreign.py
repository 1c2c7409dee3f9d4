"""Says why a file cannot be read, and the fix: its format, a missing library, or damage."""

import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any, AnyStr

from mrgpr_ros.errors import MrgprError

UNPACK = "Unpack it, and name what is inside."
_FROM_PYTHON = "Load it in Python, and save the signals with numpy.savez."
SIGNATURES = {  # in the first 512 bytes of a file
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "Save it again with save(name, '-v7')."),
    rb"# Created by Octave[^\n]*\n# name:": ("Octave's text format", "Save it again with -v7."),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as .xlsx or CSV."),
    rb"(?s)PK.{28}mimetype": ("an OpenDocument file", "Save it as .xlsx or CSV."),
    rb"\x1f\x8b": ("compressed with gzip", UNPACK),
    rb"BZh\d1AY": ("compressed with bzip2", UNPACK),
    rb"\xfd7zXZ": ("compressed with xz", UNPACK),
    rb"(?s)7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": ("an archive", UNPACK),
    rb"\x89HDF": ("an HDF5 file", "Read it with h5py, and save the signals with numpy.savez."),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", _FROM_PYTHON),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with: git lfs pull"),
    rb"ARROW1": ("an Arrow or Feather file", "Save it with pyarrow.parquet.write_table."),
    rb"ULog\x01": ("a PX4 log", "Convert it with ulog2csv, from pyulog."),
    rb"\xa3\x95\x80": ("an ArduPilot log", "Convert it with mavlogdump.py --format csv."),
    rb"TDSm": ("a LabVIEW TDMS file", "Export it as CSV, for instance with npTDMS."),
    rb"MDF {5}": ("an ASAM MDF file", "Export it as CSV, for instance with asammdf."),
    rb"\x89PNG|\xff\xd8\xff|%PDF-": ("a picture or a PDF", "Name the data that it was made from."),
}
TEXT_FORMATS = {
    # One line of JSON above a table is a title.
    r'(?!\{.*\}\n\s*[^\s{])\s*(\{\s*["}]|\[\s*([{\[]|"[^"]*"\s*,|$)|\[\s*\n)': (
        "JSON",
        "Convert it to CSV, for instance with pandas: read_json(name).to_csv('log.csv'). "
        "For one object a line, pass lines=True.",
    ),
    r"\s*<(\?xml|!DOCTYPE|html)": ("XML or HTML", "Export the data as CSV."),
    r"((?!---).*\n)+---\n\w+:.*\n((?!---).*\n)*---\n\w+:": (
        "YAML, as `ros2 topic echo` prints it",
        "Record a bag, or add --csv (for rostopic, -p).",
    ),
}


def refuse_foreign(formats: Mapping[AnyStr, tuple[str, str]], start: AnyStr) -> None:
    """Refuse a file whose `start` is that of one of the `formats`."""
    for pattern, (kind, fix) in formats.items():
        if re.match(pattern, start):
            raise MrgprError(f"This is {kind}, which mrgpr does not read. {fix}")


def optional(module: str, extra: str) -> Any:
    """Import a library that only the package's `extra` installs."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MrgprError(
            f"Reading this needs {package} (the extra '{extra}'), but: {error}. "
            f"Install it with: {shlex.quote(sys.executable)} -m pip install {package}"
        ) from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """A library fails in many ways on a damaged file."""
    try:
        yield
    except (MrgprError, PermissionError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise MrgprError(
            f"This {kind} is damaged or cut short ({reason}). Copy or save it again."
        ) from error

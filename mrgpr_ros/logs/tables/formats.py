"""Opens a file or a folder as tables, by what it holds and not by what it is called."""

import re
import zipfile
from functools import partial
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables import matrices, parquet, workbook
from mrgpr_ros.logs.tables.delimited import TextTable
from mrgpr_ros.logs.tables.libraries import parsing
from mrgpr_ros.logs.tables.table import Table
from mrgpr_ros.logs.tables.text import check_table_size, read_lines, read_start

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".mat", ".npy", ".npz", ".parquet", ".xlsx")
_JOINT_LISTS = ("joint_list.txt", "joint_names.txt")  # they name the entries of arrays beside them
_UNPACK = "Unpack it, and name what is inside."
_FROM_PYTHON = "Load it in Python, and save the signals with numpy.savez."
_FOREIGN = {
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "Save it again with save(name, '-v7')."),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as .xlsx or CSV."),
    rb"PK.{28}mimetype": ("an OpenDocument file", "Save it as .xlsx or CSV."),
    rb"\x1f\x8b": ("compressed with gzip", _UNPACK),
    rb"BZh\d1AY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ": ("compressed with xz", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": ("an archive", _UNPACK),
    rb"\x89HDF": ("an HDF5 file", "Read it with h5py, and save the signals with numpy.savez."),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", _FROM_PYTHON),
    rb"ARROW1": ("an Arrow or Feather file", "Save it with pyarrow.parquet.write_table."),
    rb"ULog\x01": ("a PX4 log", "Convert it with ulog2csv, from pyulog."),
    rb"\xa3\x95\x80": ("an ArduPilot log", "Convert it with mavlogdump.py --format csv."),
    rb"TDSm": ("a LabVIEW TDMS file", "Export it as CSV, for instance with npTDMS."),
    rb"MDF {5}": ("an ASAM MDF file", "Export it as CSV, for instance with asammdf."),
    rb"\x89PNG|\xff\xd8\xff|%PDF-": ("a picture or a PDF", "Name the data that it was made from."),
}
_FOREIGN_TEXT = {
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


def open_tables(path: Path) -> list[Table]:
    """One table for each file of a folder, sheet of a workbook, or length of a file's arrays."""
    if parquet.is_lerobot(path):
        return [parquet.read_lerobot(path)]
    tables = _open_folder(path) if path.is_dir() else _open_file(path)
    folder = path if path.is_dir() else path.parent
    for name in _JOINT_LISTS:
        if (folder / name).is_file():
            joints = (folder / name).read_text("utf-8-sig", "replace").replace(",", " ").split()
            for table in tables:
                table.name_entries(joints)
    return tables


def _table_files(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted(path for path in files if path.is_file() and not path.name.startswith("."))


def _open_folder(folder: Path) -> list[Table]:
    tables, problems = [], []
    for path in _table_files(folder):
        try:
            if not (path.name in _JOINT_LISTS or matrices.is_model(path)):
                tables += _open_file(path)
        except MrgprError as error:
            problems.append(f"Skipped {path.name}: {error}")
    if not tables:
        inside = ", ".join(sorted(path.name for path in folder.iterdir())[:20]) or "nothing"
        raise MrgprError(
            "This folder holds no .mcap, .db3 or .bag file, no table and no meta/info.json. Name "
            f"the recordings themselves. It holds: {inside}. {' '.join(problems[:3])}".strip()
        )
    for table in tables:
        table.notes += problems
    return tables


def _open_file(path: Path) -> list[Table]:
    with path.open("rb") as file:
        head = file.read(512)
    for magic, (kind, fix) in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise MrgprError(f"This is {kind}, which mrgpr does not read. {fix}")
    if head.startswith(b"PAR1"):
        return [parquet.read_parquet(path)]
    if head.startswith(b"PK\x03\x04"):
        return _open_zip(path)
    if head.startswith(b"\x93NUMPY"):
        return matrices.read_numpy(path)
    if head.startswith(b"MATLAB 5.0 MAT") or (path.suffix == ".mat" and b"\0" in head[:4]):
        return matrices.read_matlab(path)  # version 4 has no signature
    start = read_start(path)
    for pattern, (kind, fix) in _FOREIGN_TEXT.items():
        if re.match(pattern, start):
            raise MrgprError(f"This is {kind}, which mrgpr does not read. {fix}")
    check_table_size(path)
    return [TextTable(path.name, partial(read_lines, path))]


def _open_zip(path: Path) -> list[Table]:
    if matrices.is_model(path):
        raise MrgprError("This is a model, not a recording. Name the data that it should learn.")
    with parsing("zip archive, workbook or .npz file"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        sizes.check_table_bytes(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in members:
        return workbook.read_workbook(path)
    if all(member.endswith(".npy") for member in members):
        return matrices.read_numpy(path)
    raise MrgprError(f"This is a zip archive, which mrgpr does not read. {_UNPACK}")

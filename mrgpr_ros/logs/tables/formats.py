"""Opens a file or a folder as tables, by what it holds and not by what it is called."""

import zipfile
from functools import partial
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables import matrices, parquet, workbook
from mrgpr_ros.logs.tables.delimited import TextTable
from mrgpr_ros.logs.tables.foreign import SIGNATURES, UNPACK, parsing, refuse_foreign
from mrgpr_ros.logs.tables.table import Table
from mrgpr_ros.logs.tables.text import check_text, read_lines

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".mat", ".npy", ".npz", ".parquet", ".xlsx")
_JOINT_LISTS = ("joint_list.txt", "joint_names.txt")  # they name the entries of arrays beside them


def open_tables(path: Path) -> list[Table]:
    """One table for each file of a folder, sheet of a workbook, or length of a file's arrays."""
    if dataset := parquet.lerobot_folder(path):
        # Our plugin's log of what it sent: the dataset's own actions never reached the servos.
        sent = sorted(dataset.glob(f"meta/{parquet.SENT}"))
        if len(sent) > 1:
            raise MrgprError(
                "It was recorded with more than one calibration, or in different units. Name the "
                f"log of the present one: {' or '.join(map(str, sent))}."
            )
        return _open_file(sent[0]) if sent else [parquet.read_lerobot(dataset)]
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
    refuse_foreign(SIGNATURES, head)
    if head.startswith(b"PAR1"):
        return [Table(path.name, parquet.read_columns([path]))]
    if head.startswith(b"PK\x03\x04"):
        return _open_zip(path)
    if head.startswith(b"\x93NUMPY"):
        return matrices.read_numpy(path)
    if head.startswith(b"MATLAB 5.0 MAT") or (path.suffix == ".mat" and b"\0" in head[:4]):
        return matrices.read_matlab(path)  # version 4 has no signature
    check_text(path)
    table = TextTable(path.name, partial(read_lines, path))
    return [parquet.even_sent(table) if path.match(parquet.SENT) else table]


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
    raise MrgprError(f"This is a zip archive, which mrgpr does not read. {UNPACK}")

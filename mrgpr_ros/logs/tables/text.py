"""Opens a table as text, in whichever encoding it was saved."""

import codecs
from pathlib import Path
from typing import TextIO

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet, a zip archive or a model",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"MATLAB ": "a MATLAB file",
    b"PAR1": "a Parquet file",
}


def open_text(path: Path, notes: list[str]) -> TextIO:
    """Any line ending reads as a newline. Bytes that do not decode cannot pass for digits."""
    fix = "Keep only the columns and rows that you need."
    sizes.check_size(path.stat().st_size, sizes.MAX_TABLE_BYTES, "bytes in a table", fix)
    with path.open("rb") as file:
        head = file.read(2**16)
    return path.open(encoding=_encoding(head, notes), errors="replace")


def _encoding(head: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise MrgprError(f"This is {kind}, not a bag or a text table. Save the data as CSV.")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.rstrip(b"\0")[:1024]:
        raise MrgprError("This is a binary file, not a bag or a text table. Save the data as CSV.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        notes.append("The file is not UTF-8; assumed Windows-1252, which only affects names.")
        return "cp1252"
    return "utf-8"

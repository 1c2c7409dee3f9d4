"""Reads a table's lines, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables.foreign import TEXT_FORMATS, refuse_foreign

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONGEST_LINE = 2**22
_OPEN_QUOTE = re.compile(r'(?![#%])(.*[,;\t|])? *"([^"]|"")*')
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def check_text(path: Path) -> None:
    """Refuse another format, or too much text, before any line is parsed."""
    with path.open("rb") as file:
        head = file.read(2**14)
        refuse_foreign(
            TEXT_FORMATS, head.decode(_encoding(head, []), "replace").replace("\r\n", "\n")
        )
        sizes.check_table_bytes(path.stat().st_size)
        blocks = chain([head], iter(partial(file.read, 2**20), b""))
        sizes.check_rows(sum(block.count(b"\n") or block.count(b"\r") for block in blocks))


def read_lines(path: Path, notes: list[str]) -> Iterator[str]:
    """Each line, whatever ends it. Bytes that do not decode cannot pass for digits.

    A quoted cell with line breaks is joined, and empty lines follow to keep the count.
    """
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(2**16), notes)
    with path.open(encoding=encoding, errors="replace") as file:
        numbered = enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1)
        for number, line in numbered:
            if len(line) > sizes.MAX_COLUMNS:
                _check_width(number, line)
            if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.fullmatch(line):
                if line.endswith("\n"):
                    yield from _joined(number, line, numbered)
                else:
                    notes.append(f"Dropped the last row, line {number}, which is cut short.")
            else:
                yield line.strip("\0\x1a")  # what a power cut and DOS leave at the end


def _check_width(number: int, line: str) -> None:
    """Refuse before any pattern meets the line."""
    if len(line) == _LONGEST_LINE:
        raise MrgprError(
            f"Line {number} is over {_LONGEST_LINE:,} characters long. "
            "Put each signal in a column, and each sample in a row."
        )
    sizes.check_columns(1 + max(map(line.count, ",;\t|")))
    sizes.check_columns(len(line.split()))


def _joined(first: int, line: str, numbered: Iterator[tuple[int, str]]) -> list[str]:
    for number, more in islice(numbered, 100):
        line = f"{line.rstrip()} {more}"
        if line.count('"') % 2 == 0:
            return [line] + [""] * (number - first)
    raise MrgprError(f"Line {first} opens a quote that is never closed. Close or remove it.")


def _encoding(head: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL_BYTE.findall(head.rstrip(b"\0")[:4096])) > 1 + min(len(head), 4096) / 50:
        raise MrgprError("This is a binary file of no known format. Export the data as CSV.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        notes.append("The file is not UTF-8; assumed Windows-1252, which only affects names.")
        return "cp1252"
    return "utf-8"

"""A table of text, such as CSV, with any lists in its cells and arrays that ROS has flattened."""

import re
from array import array
from collections.abc import Callable, Collection, Iterator
from itertools import islice, takewhile

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.tables import arduino
from mrgpr_ros.logs.tables.cells import LIST, decimal_marks, is_text, list_entries, to_numbers
from mrgpr_ros.logs.tables.layout import find_layout, split
from mrgpr_ros.logs.tables.rows import read_rows
from mrgpr_ros.logs.tables.table import Table

Lines = Callable[[list[str]], Iterator[str]]  # starts at the top, and adds to the notes given

_HEAD_LINES = 1000
_BATCH_CELLS = 200_000
_FLAT_ENTRY = re.compile(r"(.+)\[\d+\]|(field\..*\D)\d+")  # the second is rostopic's
_PLOTJUGGLER_JOINT = re.compile(r"(/.+)/([^/]+)/(position|velocity|effort)")
_JOINT_NAMES = re.compile(r"(field\.)?(joint_)?names?")


class TextTable(Table):
    """Opening reads only the first lines; `read` then keeps the columns that are asked for."""

    def __init__(self, name: str, source: Lines) -> None:
        super().__init__(name, {})
        head = list(islice(source([]), _HEAD_LINES))
        self._rewrite, labels = arduino.recognise(head)
        self._source, head = source, list(self._rewrite(head))
        self._layout = layout = find_layout(head, labels)
        self.names = list(layout.names)
        top = layout.first_line if layout.header_line is None else layout.header_line
        if skipped := sum(bool(line.strip()) for line in head[:top]):
            self.notes.append(f"Skipped {skipped} line(s) above the table.")
        self._lines = array("q")  # of each row, from 1
        self._lists: dict[int, int] = {}  # for an entry, the column whose cells hold the lists
        self._naming: list[int] = []  # columns that say in each row which entry is which joint
        rows = (split(line, layout.delimiter) for line in head[layout.first_line :])
        if whole := [row for row in rows if len(row) >= len(layout.names)]:
            self._find_arrays(whole)

    def _find_arrays(self, rows: list[list[str]]) -> None:
        row = rows[len(rows) // 2]
        if len(self.names) > 2 and not any(self.names) and rows[1:] and _begins_with_stamp(rows):
            self.names[:2] = ["sec", "nanosec"]
            self._find_echoed_joints(row)
        for column, name in enumerate(self.names[: len(row)]):
            if _JOINT_NAMES.fullmatch(name) and row[column].startswith(("[", "(")):
                self._naming = [column]
            elif cell := next((each[column] for each in rows if LIST.fullmatch(each[column])), ""):
                self.names[column] = self.label(column)
                entries = self.add_array(self.names[column], len(list_entries(cell)[0]))
                self._lists.update(dict.fromkeys(entries, column))
            elif (match := _FLAT_ENTRY.fullmatch(name)) and match[1] not in self.names:
                self.arrays.setdefault(match[1] or match[2], []).append(column)
            elif match := _PLOTJUGGLER_JOINT.fullmatch(name):
                self.arrays.setdefault(f"{match[1]}:{match[3]}", []).append(column)
                self.joints[column] = match[2]
        for name in filter(_JOINT_NAMES.fullmatch, list(self.arrays)):
            self._naming = self.arrays.pop(name)
        self.name_entries([j for k in self._naming for j in re.findall(r"[^][()'\", ]+", row[k])])

    def _find_echoed_joints(self, row: list[str]) -> None:
        """In `ros2 topic echo --csv`, a JointState's names follow the stamp and the frame."""
        count = len(list(takewhile(is_text, row[3:])))
        self._naming = list(range(3, 3 + count))
        if count and len(row) == 3 + 4 * count:  # with fewer, it is unknown which array is empty
            for place, field in enumerate(("position", "velocity", "effort"), 1):
                self.arrays[field] = [column + place * count for column in self._naming]

    def read(self, columns: Collection[int]) -> None:
        self._lines = array("q")
        remarks: list[int] = []
        lines = self._rewrite(self._source(self.notes))
        rows = read_rows(lines, self._layout, self._lines, remarks, self.notes)
        wanted = [*(self._lists.get(column, column) for column in columns), *self._naming]
        parts: dict[int, list[str]] = {column: [] for column in wanted}
        while batch := list(islice(rows, 1 + _BATCH_CELLS // len(self.names))):
            for column, texts in parts.items():
                texts.append("\n".join([row[column].strip() for row in batch]))
        if not self._lines:
            raise MrgprError("The table has no complete row. Check that the file is whole.")
        self.cells = {column: "\n".join(texts) for column, texts in parts.items()}
        self.rows, self.restarts = len(self._lines), np.searchsorted(self._lines, remarks).tolist()
        plain = [texts[0] for k, texts in parts.items() if k not in self._lists.values()]
        self._marks = self._decimal_marks(plain)

    def _decimal_marks(self, columns: list[str]) -> set[str]:
        marks = {mark for column in columns for mark in decimal_marks(column)}
        if not marks and self._layout.delimiter == ";" and any("," in each for each in columns):
            self.notes.append("Assumed that commas are decimal marks, as usual with semicolons.")
            return {","}
        return marks

    def numbers(self, column: int) -> Array:
        if column in self._lists and column not in self.cells:
            self._split_lists(self._lists[column])
        if self._naming and (column in self.joints or not self.names[column]):
            self._require_fixed_joints()
        return super().numbers(column)

    def _split_lists(self, column: int) -> None:
        entries = self.arrays[self.names[column]]
        lists = list_entries(self.text(column))
        for row, cells in enumerate(lists):
            if len(cells) not in (0, len(entries)):
                raise MrgprError(
                    f"{self.locate(column, row)}: the list has {len(cells)} entries, and the first "
                    f"had {len(entries)}. Correct or empty that cell."
                )
        for index, entry in enumerate(entries):
            self.cells[entry] = "\n".join([cells[index] if cells else "" for cells in lists])

    def _require_fixed_joints(self) -> None:
        for column in self._naming:
            first, *cells = self.text(column).split("\n")
            if row := next((k for k, cell in enumerate(cells, 1) if cell != first), 0):
                raise MrgprError(
                    f"{self.locate(column, row)} names {cells[row - 1][:60]}, and the first row "
                    f"{first[:60]}, so a column mixes joints. Keep only the rows that name the "
                    "same joints in the same order, or record a bag."
                )

    def locate(self, column: int, row: int) -> str:
        return f"Line {self._lines[row]}, {self.label(column)}"


def _begins_with_stamp(rows: list[list[str]]) -> bool:
    """`ros2 topic echo --csv` writes no header; a stamp is seconds, then nanoseconds that wrap."""
    marks = decimal_marks("\n".join(rows[-1]))
    try:
        seconds, nanoseconds = (
            to_numbers("\n".join(r[k] for r in rows), marks, str) for k in (0, 1)
        )
    except MrgprError:
        return False
    if not all(
        np.isfinite(each).all() and (each % 1 == 0).all() for each in (seconds, nanoseconds)
    ):
        return False
    rising = np.mean(np.diff(seconds + nanoseconds / 1e9) > 0) > 0.4  # two publishers may tie
    since_1970 = 9e8 < seconds[0] < 4e9
    subsecond = nanoseconds.max() >= 1e7 and np.median(np.diff(seconds)) == 0
    framed = all(not row[2] or is_text(row[2]) for row in rows)
    return bool(rising and nanoseconds.max() < 1e9 and sum([since_1970, subsecond, framed]) >= 2)

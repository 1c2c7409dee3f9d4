"""Works out from a table's first lines its delimiter, its header and where its data begins."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.tables.cells import is_text, is_value

COMMENT_MARKS = ("#", "%", "//")
WHITESPACE = " "
_DELIMITERS = (";", "\t", "|", ",", WHITESPACE)  # ties go to the first
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mnuµμ]?s|sec(ond)?s?|min|V|mV|A|mA|N|Nm|mm|rad(/s)?|deg|rpm|°C|%"
)


@dataclass(frozen=True)
class Layout:
    """`names` has an entry for each column, empty where there is no header."""

    delimiter: str
    names: list[str]
    header_line: int | None  # lines count from 0
    first_line: int
    numeric: list[int]  # columns that hold numbers or times


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without quotes and padding."""
    if delimiter == WHITESPACE:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\[ *[-\d][^][]*\]|\S+', line)]
    if "[" in line and '"' not in line:  # a list holds delimiters, even where nobody quoted it
        line = re.sub(rf"(?<![^{delimiter}]) *(\[[^][]*\])(?=\s*([{delimiter}]|$))", r'"\1"', line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def find_layout(lines: list[str], labels: list[str] | None = None) -> Layout:
    """The last of `lines` show what a row of data looks like; the header is above the first.

    `labels` are the names of columns that have no header.
    """
    content = {
        k: line for k, line in enumerate(lines) if line.strip(" \t\n,;") and not is_comment(line)
    }
    with_digits = [line for line in content.values() if re.search(r"\d", line)]
    sample = with_digits[len(with_digits) // 2 :][-40:]
    delimiter = _find_delimiter(sample, list(content.values()))
    rows = [split(line, delimiter) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    sizes.check_columns(width)
    values = Counter(k for row in rows for k, cell in enumerate(row) if is_value(cell))
    texts = Counter(k for row in rows for k, cell in enumerate(row) if is_text(cell))
    numeric = sorted(k for k in values if values[k] >= texts[k])

    def is_data(number: int, following: int) -> bool:
        row, below = (split(lines[k], delimiter) for k in (number, following))
        cells = [row[k] for k in numeric if k < len(row) and row[k]]
        if len(row) < min(width, 2) or len(cells) <= 2 * sum(map(is_text, cells)):
            return False
        if sum(map(is_text, below)) >= len(numeric) > 1 and not any(map(is_value, below)):
            return False  # a setting above the header
        counts = [cell for cell in row if cell] == [str(k) for k in range(len(row) - (not row[0]))]
        if counts and number == min(content) and all("." in cell for cell in below[not row[0] :]):
            return False  # pandas numbers the columns that have no name
        # `time,1,2` is a header, unless there is one above it: then it is a row with a bad cell.
        above = _find_header(lines[:number], delimiter, numeric, width)[1]
        return not is_text(cells[0]) or any(map(is_text, above[1:]))

    pairs = pairwise([*content, max(content, default=0)])
    first = next((number for number, following in pairs if is_data(number, following)), None)
    if first is None:
        raise MrgprError(
            "Found no rows of numbers. A table needs a column for each signal, separated by "
            "commas, semicolons, tabs or spaces, and a row for each sample."
        )
    if labels:
        return Layout(delimiter, labels, None, first, numeric)
    header_line, names = _find_header(lines[:first], delimiter, numeric, width)
    if header_line is None:
        width = max(k + 1 for row in rows for k, cell in enumerate(row) if cell)
    while names and not names[-1]:
        names.pop()
    return Layout(delimiter, names or [""] * width, header_line, first, numeric)


def _find_delimiter(sample: list[str], content: list[str]) -> str:
    def score(delimiter: str) -> float:
        rows = [split(line, delimiter) for line in sample]
        cells = [cell for row in rows for cell in row if cell]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows) or not cells:
            return 0.0
        return sum(not is_text(cell) for cell in cells) / len(cells)

    # Spaces also occur in text cells, so they only win by a margin.
    scores = {each: score(each) - 0.1 * (each == WHITESPACE) for each in _DELIMITERS}
    best = max(scores, key=lambda each: scores[each]) if max(scores.values()) > 0 else ","
    if best == "\t":  # tabs that only pad the columns, as many as it takes
        padded = [line.strip() for line in content if "\t" in line]
        by_tabs, by_space = ({len(split(line, d)) for line in padded} for d in ("\t", WHITESPACE))
        if len(by_tabs) > 1 and len(by_space) == 1:
            return WHITESPACE
    return best


def _find_header(
    lines: list[str], delimiter: str, numeric: list[int], width: int
) -> tuple[int | None, list[str]]:
    """The nearest line above the data that names its columns, joined with a row of units."""
    candidates = []
    for number, line in enumerate(lines):
        bare = line.strip("\n").lstrip("#% ") if is_comment(line) else line
        row = _split_header(bare, delimiter, width)
        cells = [row[k] for k in numeric if k < len(row) and row[k]]
        named = len(cells) if len(cells) == len(numeric) else sum(map(is_text, cells))
        fits = (
            len(row) == width
            if delimiter == WHITESPACE or is_comment(line)
            else len(row) >= min(2, width)
        )
        if fits and any(map(is_text, row)) and named >= min(2, len(numeric)):
            candidates.append((not is_comment(line), number, row))
    if not candidates:
        return None, []
    *others, (_, number, row) = sorted(candidates)
    if others and others[-1][1] == number - 1 and any(_UNIT.fullmatch(cell) for cell in row):
        _, number, names = others[-1]
        if len(names) == len(row):
            units = [unit.strip("()[]") for unit in row]
            return number, [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=True)]
        number += 1
    return number, row


def _split_header(line: str, delimiter: str, width: int) -> list[str]:
    row = split(line, delimiter)
    if delimiter == WHITESPACE and len(row) == width - 1 and line.startswith('"'):
        return ["", *row]  # R does not name its column of row numbers
    if delimiter == WHITESPACE and len(row) != width:  # names with spaces, or with units
        for pattern in (r"\s{2,}|\t", r"\s+(?![\s(\[])"):
            if len(names := re.split(pattern, line.strip())) == width:
                return names
    return [cell.lstrip("\ufeff") for cell in row]

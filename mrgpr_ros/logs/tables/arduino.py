"""Rewrites what Arduino's serial monitor and plotter show as plain rows, line for line."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from mrgpr_ros.logs.tables.cells import is_value
from mrgpr_ros.logs.tables.layout import find_layout, split

Rewrite = Callable[[Iterable[str]], Iterator[str]]

_RECEIVED = "received"  # the monitor's clock; a time that the sketch prints is more exact
_MONITOR = re.compile(r"\[?(\d\d:\d\d:\d\d[.:]\d{3})(?: ->|\]) ?")
_LABEL = r"[^\W\d][\w./%()\[\]-]*(?: [\w./%()\[\]-]+){0,3}"
_UNIT = rf" ?[A-Za-z°%µ][\w/]*(?= *(?:[,;|\t]|$)| +{_LABEL} *[:=])"
_PAIR = re.compile(
    rf"[\s,;|>]*({_LABEL}) *[:=]\s*"
    rf"(?:([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)(?![\d.:])(?:{_UNIT})?|(-?[^\W\d]+)\b(?! *[:=]))"
)
_LONGEST_LINE = 2000  # a serial port prints no more in one period
_RARE = 0.1  # of the commonest label's count: a rarer one is a message, or was garbled
_SLOW_SIGNAL = 5  # but one that comes with a number this often is a slow signal


def recognise(head: list[str]) -> tuple[Rewrite, list[str]]:
    """How to rewrite a file with these first lines, and the names that its labels give."""
    lines = [line for line in head if line.strip()]
    sample = lines[len(lines) // 2 :]
    timed = 2 * sum(bool(_MONITOR.match(line)) for line in sample) > len(sample)
    if 2 * sum(bool(_pairs(line)) for line in sample) > len(sample):
        counts = Counter(label for line in lines for label in _pairs(line))
        least = max(min(2, len(lines)), _RARE * max(counts.values()))
        numbers = Counter(k for line in lines for k, cell in _pairs(line).items() if is_value(cell))
        labels = [k for k, count in counts.items() if count >= least or numbers[k] >= _SLOW_SIGNAL]
        if labels:
            return partial(_labelled, labels, timed), [_RECEIVED] * timed + labels
    if timed:
        delimiter = find_layout([_MONITOR.sub("", line, 1) for line in head]).delimiter
        return partial(_timed, delimiter), []
    return iter, []


def _timed(delimiter: str, lines: Iterable[str]) -> Iterator[str]:
    """`14:03:07.020 -> 216,78`: the clock becomes the first cell."""
    for line in lines:
        if match := _MONITOR.match(line):
            rest = line[match.end() :]
            cells = [cell for cell in split(rest, delimiter) if cell]
            data = 2 * sum(map(is_value, cells)) >= len(cells)
            line = f"{match[1] if data else _RECEIVED}{delimiter}{rest}" if cells else ""
        yield line


def _labelled(labels: list[str], timed: bool, lines: Iterable[str]) -> Iterator[str]:
    """`pwm:216,rpm:78`. A row may take several lines: it ends once a label would come twice."""
    row: dict[str, str] = {}
    others: list[str] = []  # stand for the row's further lines, so that lines keep their numbers
    names = [_RECEIVED] * timed + labels
    for line in lines:
        pairs = {label: value for label, value in _pairs(line).items() if label in labels}
        if row and (pairs.keys() & row.keys() or labels[0] in pairs):
            yield from (",".join(row.get(name, "") for name in names), *others)
            row, others = {}, []
        if row:
            others.append("" if pairs or not line.strip() else "text")
        elif not pairs:
            yield "text" if line.strip() else ""
        elif match := _MONITOR.match(line):
            row[_RECEIVED] = match[1]
        row.update(pairs)
    if row:
        yield from (",".join(row.get(name, "") for name in names), *others)


def _pairs(line: str) -> dict[str, str]:
    """The labels and values of a line that holds nothing else."""
    line, pairs = line.rstrip(" ,;|\t\n"), {}
    position = clock.end() if (clock := _MONITOR.match(line)) else 0
    while len(line) < _LONGEST_LINE and (pair := _PAIR.match(line, position)):
        pairs[pair[1]], position = pair[2] or pair[3], pair.end()
    return pairs if position == len(line) else {}

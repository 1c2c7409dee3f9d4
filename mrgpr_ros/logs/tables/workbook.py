"""Excel workbooks. Each sheet is read as the text that saving it with tabs would give."""

import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.tables.delimited import TextTable
from mrgpr_ros.logs.tables.foreign import optional, parsing
from mrgpr_ros.logs.tables.table import Table


def read_workbook(path: Path) -> list[Table]:
    """The sheets that hold a table. A formula gives the value that was saved with it."""
    openpyxl = optional("openpyxl", "excel")
    sheets = {}
    with parsing("workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs declare a wrong size
            rows = ["\t".join(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
            tabs = max((row.count("\t") for row in rows), default=0)
            sheets[sheet.title] = [row + "\t" * (tabs - row.count("\t")) for row in rows]
    tables: list[Table] = []
    problems = []
    for title, lines in sheets.items():
        try:
            tables.append(_table(title, lines))
        except MrgprError as error:
            problems.append(f"Sheet '{title}': {error}")
    if not tables:
        raise MrgprError(problems[0] if problems else "The workbook has no sheet of cells.")
    if len(tables) == 1:
        tables[0].name = path.name
    return tables


def _table(title: str, lines: list[str]) -> Table:
    return TextTable(title, lambda notes: iter(lines))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # exact, and never to be mistaken for grouped thousands
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(0, value.seconds, value.microseconds)}"
    return "" if value is None else " ".join(str(value).replace('"', "").split())

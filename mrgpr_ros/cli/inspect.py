"""`mrgpr inspect`: what a bag, a table or a model holds."""

import argparse
import json
import textwrap
from collections.abc import Iterator
from typing import Any

from mrgpr_ros.control.laws import model_from_bytes
from mrgpr_ros.logs.bags.bag import is_bag
from mrgpr_ros.logs.bags.contents import describe_bag
from mrgpr_ros.logs.loading import reading
from mrgpr_ros.logs.tables.contents import describe_tables
from mrgpr_ros.logs.tables.matrices import is_model
from mrgpr_ros.model.file import MOST_BYTES
from mrgpr_ros.text import printable


def run(args: argparse.Namespace) -> int:
    with reading(args.path) as path:
        if is_bag(path):
            content = describe_bag(path)
            lines = [*_bag_lines(content), *content["notes"]]
        elif path.is_file() and is_model(path):
            with path.open("rb") as file:
                model = model_from_bytes(file.read(MOST_BYTES), "This")
            content = {"kind": "model", **model.describe()}
            lines = model.summary().splitlines()
        else:
            content = describe_tables(path)
            lines = [
                line
                for each in content.get("tables", [content])
                for line in _table_lines(each, each is not content)
            ]
    print(json.dumps(content, indent=2) if args.json else "\n".join(map(printable, lines)))
    return 0


def _bag_lines(bag: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{bag['format']} bag: {bag['messages']:,} messages in {bag['duration']:.4g} s, "
        f"{len(bag['files'])} file(s)"
    )
    for topic in bag["topics"]:
        facts = [f"{topic['messages']:,} messages"]
        if topic["rate"]:
            facts.append(f"{topic['rate']:.4g} Hz")
        if abs(offset := topic["stamp_offset"] or 0) > 0.05:
            facts.append(f"first stamps {offset:+.3f} s from receive time")
        yield f"{topic['name']}  {topic['type']}  {', '.join(facts)}"
        for detail in ("  ".join(topic["fields"]), topic["problem"] or ""):
            yield from (f"    {line}" for line in textwrap.wrap(detail, 96, break_on_hyphens=False))


def _table_lines(table: dict[str, Any], by_name: bool) -> Iterator[str]:
    period = f"period {table['period']:g} s" if table["period"] else "no period found"
    title = table["name"] if by_name else "table"
    yield f"{title}: {table['rows']:,} rows, {len(table['columns'])} columns, {period}"
    width = min(60, max((len(column["name"]) for column in table["columns"]), default=0))
    for column in table["columns"]:
        facts = [column["role"], column["problem"]]
        if column["values"]:
            facts.append(f"{column['min']:.6g} to {column['max']:.6g}")
            if column["values"] < table["rows"]:
                facts.append(f"in {column['values']:,} of the rows")
        described = ", ".join(filter(None, facts)) or "empty"
        yield f"{column['number']:>3}  {column['name']:<{width}}  {described}"
    yield from table["notes"]

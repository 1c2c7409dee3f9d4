"""Imports point one way, and the light paths stay light."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "mrgpr_ros"
LAYERS = [
    ["gp"],
    ["model", "paths"],
    ["control"],
    ["experiments", "supervision"],
    ["learning", "logs", "plants"],
    ["commissioning", "evaluation", "in_use"],
    ["nodes"],
    ["demo"],
    ["cli"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", RANK)
def test_a_layer_imports_only_from_below_and_only_nodes_and_their_demo_import_ros(layer):
    names = {name for path in (PACKAGE / layer).rglob("*.py") for name in imports(path)}
    used = {name.split(".")[1] for name in names if name.startswith("mrgpr_ros.")}
    assert used
    assert not {other for other in used - {layer} if RANK.get(other, -1) >= RANK[layer]}
    ros = {name for name in names if re.match(r"(rclpy|\w+_(msgs|srvs))\b", name)}
    assert bool(ros) == (layer in ("nodes", "demo"))


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import mrgpr_ros.cli.main as m; m.build_parser()", {"numpy", "scipy", "rclpy"}),
        ("from mrgpr_ros import Controller, load_model", {"matplotlib", "tqdm", "rclpy", "yaml"}),
        ("from mrgpr_ros import train", {"matplotlib", "rclpy", "mujoco", "sklearn"}),
    ],
)
def test_an_entry_point_loads_nothing_that_it_does_not_need(code, heavy):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not heavy & set(subprocess.check_output(command, cwd=ROOT, text=True).split())


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "examples/README.md", *ROOT.glob("docs/**/*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in titles]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"

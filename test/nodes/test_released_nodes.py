"""The parameters, topics and parameter files of a release keep working."""

import json

import pytest
import yaml
from released import surface

from benchmarks.ros_session import ROOT, wait_until

HERE = ROOT / "test" / "released"
CONFIG = HERE / "config"  # by release; `mrgpr setup` wrote those named setup_*
RELEASED = json.loads((HERE / "surface.json").read_text())


@pytest.mark.parametrize("node", RELEASED["parameters"])
def test_every_released_parameter_keeps_its_default_and_its_values(node):
    now = surface.parameters()[node]
    for name, (default, live, choices) in RELEASED["parameters"][node].items():
        assert repr(now[name].default) == default
        assert now[name].live or not live
        assert [now[name].parse(each) for each in choices] == choices


@pytest.mark.parametrize("title", RELEASED["topics"])
def test_every_released_topic_and_service_is_in_the_manual_that_is_held_to_the_nodes(title):
    section = (ROOT / "docs" / "nodes.md").read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]
    for endpoint, kind in RELEASED["topics"][title].items():
        role, name = endpoint.split()
        assert f"| {role} | `{name}` | `{kind}` |" in section


def test_every_released_node_runs_as_a_module_with_its_released_name(ros):
    needs = {"u_min": -1, "u_max": 1, "models_from_topic": True}
    processes = {node: ros.start(node, **needs) for node in RELEASED["parameters"]}
    for node, process in processes.items():
        wait_until(lambda n=node, p=process: p.poll() is not None or f"/{n}" in ros._statuses)
        assert process.poll() is None, process.log


@pytest.mark.parametrize(
    "path", sorted(CONFIG.rglob("*.yaml")), ids=lambda path: str(path.relative_to(CONFIG))
)
def test_a_released_parameter_file_starts_the_nodes_and_no_setting_is_lost(ros, path):
    parameters = surface.parameters()
    for section, content in yaml.safe_load(path.read_text()).items():
        nodes = surface.NODES if section == "/**" else [section.removeprefix("/**/")]
        for name, value in content["ros__parameters"].items():
            parsed = [
                parameters[each][name].parse(value) for each in nodes if name in parameters[each]
            ]
            assert parsed or name == "use_sim_time"

    nodes = ["controller", "data_logger", "exciter", "trainer"]
    words = ["--params-file", str(path), "-p", "models_from_topic:=true"]
    processes = [ros.spawn(ros.command(node) + words) for node in nodes]
    for node, process in zip(nodes, processes, strict=True):
        wait_until(lambda n=node, p=process: p.poll() or f"/{n}" in ros._statuses)
        assert process.poll() is None, process.log
